//! The best amount at one capital: the one that maximises drift over variance (Pestien and Sudderth 1985).

use super::Holdings;

/// Wealth x that takes a `risk`, the amount times the asset's volatility, has the drift
/// `drift` + `rate`·x + `sharpe`·risk and the variance (risk + `shared`)² + `unhedgeable`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Control {
    pub drift: f64,
    pub rate: f64,
    pub sharpe: f64,
    /// Of the asset.
    pub volatility: f64,
    pub shared: f64,
    pub unhedgeable: f64,
    pub holdings: Holdings,
    /// Capital is counted from this wealth, which may be invested too.
    pub level: f64,
}

/// Which limit on the amount binds. The solution is smooth for as long as this stays the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Regime {
    Free,
    /// A free choice that is infinite, or that leaves no variance.
    Extreme,
    Nothing,
    Everything,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Choice {
    pub risk: f64,
    /// The local adjustment coefficient: twice the drift over the variance.
    pub coefficient: f64,
    pub regime: Regime,
}

impl Control {
    /// The risk when all wealth is in the asset.
    pub fn most(&self, capital: f64) -> f64 {
        self.volatility * (capital + self.level)
    }

    /// The best choice at `capital`, with `extra_drift` added to the drift.
    pub fn best(&self, capital: f64, extra_drift: f64) -> Choice {
        let drift = self.drift + self.rate * capital + extra_drift;
        let holding = |risk: f64, regime| {
            let (drift, variance) = (drift + self.sharpe * risk, (risk + self.shared).powi(2) + self.unhedgeable);
            let coefficient = if variance == 0.0 && drift == 0.0 { f64::INFINITY } else { 2.0 * drift / variance };
            Choice { risk, coefficient, regime }
        };
        if self.holdings == Holdings::Nothing {
            return holding(0.0, Regime::Nothing);
        }
        let (free, most) = (self.free(drift), self.most(capital));
        if self.holdings == Holdings::Any || (0.0..=most).contains(&free.risk) {
            return free;
        }
        // The ratio has one peak, so away from it the best is at an end, though not always the nearer one.
        let (nothing, everything) = (holding(0.0, Regime::Nothing), holding(most, Regime::Everything));
        if everything.coefficient > nothing.coefficient { everything } else { nothing }
    }

    /// With A the drift when fully hedged, u the unhedgeable variance and θ the Sharpe ratio, the coefficient is the
    /// positive root of u·η² − 2A·η − θ², and the risk beyond the hedge is θ/η.
    fn free(&self, drift: f64) -> Choice {
        let hedged = drift - self.shared * self.sharpe;
        let root = hedged.hypot(self.sharpe * self.unhedgeable.sqrt());
        let coefficient = match hedged < 0.0 {
            true => self.sharpe * self.sharpe / (root - hedged),
            false if self.unhedgeable == 0.0 => f64::INFINITY,
            false => (hedged + root) / self.unhedgeable,
        };
        let beyond = match self.sharpe == 0.0 {
            true if hedged < 0.0 => f64::INFINITY,
            true => 0.0,
            false => self.sharpe / coefficient,
        };
        let regime = if coefficient.is_finite() && beyond.is_finite() { Regime::Free } else { Regime::Extreme };
        Choice { risk: beyond - self.shared, coefficient, regime }
    }

    /// The risk, among those allowed at `capital`, that leaves the least variance.
    pub fn hedge(&self, capital: f64) -> f64 {
        match self.holdings {
            Holdings::Any => -self.shared,
            Holdings::WithinCapital => (-self.shared).min(self.most(capital)).max(0.0),
            Holdings::Nothing => 0.0,
        }
    }

    /// The least capital from which ruin can be ruled out, by a perfect hedge under which wealth does not fall.
    pub fn safe_level(&self) -> Option<f64> {
        let affordable = match self.holdings {
            _ if self.unhedgeable > 0.0 => return None,
            Holdings::Any => 0.0,
            Holdings::WithinCapital if self.shared < 0.0 => (-self.shared / self.volatility - self.level).max(0.0),
            _ => (self.shared == 0.0).then_some(0.0)?,
        };
        let hedged = self.drift - self.shared * self.sharpe;
        if hedged + self.rate * affordable >= 0.0 {
            return Some(affordable);
        }
        (self.rate > 0.0).then(|| -hedged / self.rate)
    }

    /// The variance with nothing invested.
    pub fn own_variance(&self) -> f64 {
        self.shared * self.shared + self.unhedgeable
    }

    /// An amount of money that is at least each of those on which the choice changes.
    pub fn scale(&self, discount: f64) -> f64 {
        let (variance, drift) = (self.own_variance(), self.drift.abs());
        let rates = [self.rate.abs(), discount, self.volatility.powi(2), (self.sharpe * self.volatility).abs()];
        let by_rate = rates.map(|rate| drift / rate + (variance / rate).sqrt());
        by_rate.into_iter().chain([variance / drift]).filter(|scale| scale.is_finite()).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_allowed_risk_on_a_fine_grid_beats_the_choice() {
        for (drift, sharpe, shared) in [(1.0, 0.3, 0.0), (-0.5, 0.3, -0.8), (0.2, -0.4, 0.5), (-1.0, -0.04, 0.8)] {
            for (holdings, from, to) in [(Holdings::Any, -60.0, 60.0), (Holdings::WithinCapital, 0.0, 0.5)] {
                let control = Control {
                    drift,
                    rate: 0.0,
                    sharpe,
                    volatility: 0.25,
                    shared,
                    unhedgeable: 0.5,
                    holdings,
                    level: 0.0,
                };
                let ratio = |risk: f64| 2.0 * (drift + sharpe * risk) / ((risk + shared).powi(2) + 0.5);
                let grid = (0..=100_000).map(|step| ratio(from + (to - from) * f64::from(step) / 1e5));
                let (choice, highest) = (control.best(2.0, 0.0), grid.fold(f64::MIN, f64::max));
                assert!((-1e-12..1e-5).contains(&(ratio(choice.risk) - highest)), "{choice:?} against {highest}");
                assert!((choice.coefficient - ratio(choice.risk)).abs() < 1e-12);
            }
        }
    }
}
