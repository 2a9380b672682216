//! Scott's stochastic volatility (Badaoui and Fernández 2013), with any correlation.
//!
//! With α, m and σ the factor's speed of reversion, mean and volatility, θ the Sharpe ratio and τ the time to go,
//!
//! ```text
//! v_τ = ½σ²v_zz − ½σ²(1 − ρ²)v_z² + (α(m − z) − ρσθ)v_z + ½θ²,        v = 0 at τ = 0.
//! ```
//!
//! Two solvers share the work. [`differences`] takes v itself, and suits a factor that varies little or a v that is large.
//! [`spectral`] takes the exponential of v that makes the equation linear, and suits a volatile factor, under which v
//! develops a steep front.

mod differences;
mod spectral;

use super::Investor;
use super::strategy::Solution;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::investment::Factor;
use crate::numerics::Estimate;
use differences::Differences;

/// Updates of a node in one sweep: at first a few milliseconds' worth, and as a last resort many more.
const FEW_UPDATES: f64 = 2e5;
const MOST_UPDATES: f64 = 2e7;
/// Past this relative error, the estimate of the error is itself in doubt.
const WORST_ERROR: f64 = 1e-3;

#[derive(Clone, Copy)]
pub(super) struct Scott<'a> {
    investor: &'a Investor,
    factor: Factor,
    /// The least and the greatest size of the Sharpe ratio along the factor's expected path.
    sharpe_range: (f64, f64),
    tolerance: f64,
    budget: &'a Budget,
}

impl<'a> Scott<'a> {
    pub fn new(investor: &'a Investor, factor: Factor, tolerance: f64, budget: &'a Budget) -> Self {
        let [now, last] = [0.0, investor.horizon].map(|time| investor.market.sharpe_ratio(factor.at(time, 0.0)).abs());
        Self { investor, factor, sharpe_range: (now.min(last), now.max(last)), tolerance, budget }
    }

    pub fn solve(&self) -> Result<Solution> {
        if !(self.sharpe_range.1.powi(2).is_finite() && self.investor.shock_spacing().powi(4).is_normal()) {
            return Err(Error::overflow("market.factor"));
        }
        let factor_deviation = self.factor.volatility * self.factor.shock_deviation(self.investor.horizon);
        let mut best = match factor_deviation {
            ..0.25 => Differences::new(self, 5.0 * FEW_UPDATES).solve()?,
            ..0.5 => Differences::new(self, FEW_UPDATES).solve()?,
            _ => None,
        };
        for stage in 0..spectral::STAGES {
            if self.relative_error(&best) > self.tolerance {
                best = self.better(best, spectral::solve(self, stage)?);
            }
        }
        if self.relative_error(&best) > 10.0 * self.tolerance {
            best = self.better(best, Differences::new(self, MOST_UPDATES).solve()?);
        }
        let is_sound = self.relative_error(&best) <= WORST_ERROR;
        best.filter(|_| is_sound).ok_or_else(|| {
            let detail = "the value is infinite or out of reach: it rests on volatilities so low that the asset is \
                          nearly an arbitrage; lower the factor's volatility, the correlation or the horizon, or raise \
                          its mean reversion, and note that the factor is the logarithm of the volatility";
            Error::no_solution("market.factor", detail)
        })
    }

    fn better(&self, old: Option<Solution>, new: Option<Solution>) -> Option<Solution> {
        if self.relative_error(&new) < self.relative_error(&old) { new } else { old }
    }

    /// The larger of the relative errors of v and of the amounts.
    fn relative_error(&self, solution: &Option<Solution>) -> f64 {
        let Some(Solution { gain, hedges, .. }) = solution else { return f64::INFINITY };
        let size = hedges.iter().map(|hedge| hedge.value.abs()).fold(self.sharpe_range.1, f64::max);
        let hedges = hedges.iter().map(|hedge| Estimate::new(size, hedge.error));
        let errors = hedges.chain([*gain]).map(Estimate::relative_error);
        errors.map(|error| if error.is_nan() { f64::INFINITY } else { error }).fold(0.0, f64::max)
    }

    /// How far below and above 0 the shock can matter, for a `margin` of 1 or more: some standard deviations beyond
    /// the reply's shocks, and as far as the best strategy tilts the shock's law. The multiples are chosen. No error
    /// rests on them: both solvers compare two margins, and count the difference as error.
    fn extent(&self, margin: f64) -> (f64, f64) {
        let (Factor { mean_reversion, volatility, .. }, horizon) = (self.factor, self.investor.horizon);
        let deviation = self.factor.shock_deviation(horizon);
        let spread = 2.0 * self.investor.shock_spacing() + (5.0 + 2.5 * margin.ln()) * deviation;
        let tilt = margin * self.sharpe_range.1 * horizon.min(mean_reversion.recip());
        let below = spread + 2.0 * volatility * deviation * deviation + self.adverse_correlation() * tilt;
        (below.min(self.barrier(margin)), spread + tilt.min((volatility * tilt).ln_1p() / volatility))
    }

    /// The fall of the shock past which θ is so large that no path which goes there has any weight in u = e^(−δv).
    fn barrier(&self, margin: f64) -> f64 {
        let volatility = self.factor.volatility;
        // A path's weight falls like e^(−(1 − ρ)·θ/σ), for an adverse correlation ρ. At 1 no depth is enough.
        let depth =
            if self.adverse_correlation() < 1.0 { (1.0 - self.adverse_correlation()).recip().min(20.0) } else { 2.0 };
        let rise = 10.0 * margin * depth * volatility / self.sharpe_range.0;
        ((2.0 * volatility * self.investor.shock_spacing()).exp() + rise).ln() / volatility
    }

    /// The correlation, if its sign makes the strategy's own gains pull the volatility down.
    fn adverse_correlation(&self) -> f64 {
        let market = self.investor.market;
        (market.correlation * market.excess_return(0.0).signum()).max(0.0)
    }
}
