//! A Lundberg-type bound on ruin under the best strategy (Fernández et al. 2008).

use super::Investor;
use crate::insurance::model::{Gains, Model, Premium};

impl Investor {
    /// A bound on the probability of ruin before the horizon, in a Black–Scholes market with interest of at least 0.
    ///
    /// Discounted wealth has the drift (c − ρβθ)·e^(−rt) + θ·a and the variance a² + β²(1 − ρ²)·e^(−2rt), where
    /// a = θ·e^(−rT)/γ, θ is the Sharpe ratio, and c and β are the surplus's drift and volatility. Its jumps are the
    /// surplus's, discounted. Taking each term at its worst time gives an exponent h, and if h(δ) = 0 for some δ > 0
    /// then e^(−δ·wealth) is a supermartingale. With compound Poisson claims alone this is the published bound.
    pub fn ruin_bound(&self) -> Option<f64> {
        let (model, market) = (&self.model, self.market);
        if market.factor().is_some() || market.rate < 0.0 {
            return None;
        }
        let (sharpe, discount) = (market.sharpe_ratio(0.0), (-market.rate * self.horizon).exp());
        let (risk, premium) =
            (sharpe * discount / self.risk_aversion, model.drift - market.correlation * model.volatility * sharpe);
        let drift = premium.min(premium * discount) + sharpe * risk;
        let volatility = risk.hypot(model.volatility * market.unshared_variance().sqrt());
        let gains = model.gains.map(|gains| Gains { mean: gains.mean * discount, ..gains });
        let worst = Model::levy(Premium::Drift(drift), volatility, model.losses.clone(), gains).ok()?;
        Some((-worst.adjustment_coefficient(0.0)? * self.capital).exp())
    }
}
