//! X(t) = capital + drift·t + volatility·B(t) − losses + gains.

use super::cell::Cell;
use super::loss::Loss;
use super::size::{Law, Part, PhaseType, Size};
use crate::error::{Error, Result, require};
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, Transform, real, sum_each};
use crate::numerics::roots::rising_root;
use crate::range::{Range, check_length};

/// How the drift is given.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Premium {
    Drift(f64),
    /// The drift is 1 + this, times the mean losses in a year.
    Loading(f64),
}

impl Premium {
    /// From the one of the two that is given.
    pub fn new(drift: Option<f64>, loading: Option<f64>) -> Result<Self> {
        match (drift, loading) {
            (Some(drift), None) => Ok(Self::Drift(drift)),
            (None, Some(loading)) => Ok(Self::Loading(loading)),
            (None, None) => Err(Error::invalid("drift", "give drift or loading")),
            (Some(_), Some(_)) => Err(Error::invalid("loading", "give drift or loading, not both")),
        }
    }
}

/// Poisson arrivals of exponential upward jumps.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Gains {
    pub rate: f64,
    pub mean: f64,
}

/// One of a model's streams of losses.
#[derive(Debug, Clone)]
pub(crate) enum LossStream {
    Levy(Loss),
    /// Claims with independent waits between them.
    Renewal {
        wait: Size,
        size: Size,
    },
}

#[derive(Debug, Clone)]
pub(crate) struct Model {
    pub drift: f64,
    pub volatility: f64,
    /// Under renewal arrivals, one compound Poisson loss of rate 1 that stands for a single claim.
    pub losses: Vec<Loss>,
    pub gains: Option<Gains>,
    /// The wait between claims, if they arrive as a renewal process (Sparre Andersen 1957).
    pub wait: Option<Size>,
    /// The mean change in a year, with its rounding error. It is −∞ if the losses have no mean.
    pub(in crate::insurance) mean_drift: Estimate,
}

impl Gains {
    pub fn new(rate: f64, mean: f64) -> Result<Self> {
        Ok(Self { rate: Range::NON_NEGATIVE.check("rate", rate)?, mean: Range::POSITIVE.check("mean", mean)? })
    }
}

impl Model {
    pub(super) const MOST_LOSSES: usize = 64;

    pub fn new(premium: Premium, volatility: f64, losses: Vec<LossStream>, gains: Option<Gains>) -> Result<Self> {
        Range::NON_NEGATIVE.check("volatility", volatility)?;
        check_length("losses", losses.len(), 0, Self::MOST_LOSSES)?;
        let (count, gains, mut levy) = (losses.len(), gains.filter(|gains| gains.rate > 0.0), Vec::new());
        for loss in losses {
            match loss {
                LossStream::Levy(Loss::CompoundPoisson { rate: 0.0, .. }) => {}
                LossStream::Levy(loss) => levy.push(loss),
                LossStream::Renewal { wait, size } => {
                    require(count == 1, "losses", "a renewal loss must be the only loss")?;
                    require(volatility == 0.0, "volatility", "must be 0 with a renewal loss")?;
                    require(gains.is_none(), "gains", "cannot be given with a renewal loss")?;
                    return Self::renewal(premium, wait, size);
                }
            }
        }
        Self::levy(premium, volatility, levy, gains)
    }

    /// From parts that have been checked.
    pub(in crate::insurance) fn levy(
        premium: Premium,
        volatility: f64,
        losses: Vec<Loss>,
        gains: Option<Gains>,
    ) -> Result<Self> {
        let mean_losses = losses.iter().map(Loss::mean).sum();
        let mut model = Self { volatility, losses, gains, ..Self::earning(premium, mean_losses)? };
        model.mean_drift = model.mean_drift + Estimate::exact(model.mean_gains()).rounded(1.0);
        let is_in_range = |value: &f64| *value == 0.0 || (1e-140..1e140).contains(&value.abs());
        let mut sizes: Vec<f64> = model.scales().chain([model.drift, volatility]).collect();
        sizes.extend(gains.iter().flat_map(|gains| [gains.rate, gains.mean]));
        if sizes.iter().all(is_in_range) { Ok(model) } else { Err(Error::overflow("")) }
    }

    fn renewal(premium: Premium, wait: Size, size: Size) -> Result<Self> {
        let mean_losses = size.mean() / wait.mean();
        require(wait.mean().is_finite(), "losses[0].wait", "must have a finite mean")?;
        let losses = vec![Loss::CompoundPoisson { rate: 1.0, size }];
        Ok(Self { losses, wait: Some(wait), ..Self::earning(premium, mean_losses)? })
    }

    fn earning(premium: Premium, mean_losses: f64) -> Result<Self> {
        let (drift, mean_drift) = match premium {
            Premium::Drift(drift) if mean_losses.is_infinite() => (drift, Estimate::exact(f64::NEG_INFINITY)),
            Premium::Drift(drift) => (drift, Estimate::exact(drift) - Estimate::exact(mean_losses).rounded(2.0)),
            Premium::Loading(loading) => {
                require(
                    mean_losses.is_finite(),
                    "loading",
                    "the losses have no finite mean to load; give drift instead",
                )?;
                require(
                    mean_losses > 0.0,
                    "loading",
                    "the losses have mean 0, so there is nothing to load; give drift instead",
                )?;
                ((1.0 + loading) * mean_losses, Estimate::exact(loading * mean_losses).rounded(2.0))
            }
        };
        Ok(Self { drift, volatility: 0.0, losses: Vec::new(), gains: None, wait: None, mean_drift })
    }

    /// The same with `extra` added to the drift.
    pub(in crate::insurance) fn with_more_drift(self, extra: f64) -> Self {
        Self { drift: self.drift + extra, mean_drift: self.mean_drift + Estimate::exact(extra).rounded(1.0), ..self }
    }

    /// The mean change in a year; −∞ if the losses have no mean.
    pub fn mean_drift(&self) -> f64 {
        self.mean_drift.value
    }

    fn mean_gains(&self) -> f64 {
        self.gains.map_or(0.0, |gains| gains.rate * gains.mean)
    }

    /// The variance of a year's change, in the long run; it may be infinite.
    pub fn variance(&self) -> f64 {
        if let Some((wait, size)) = self.wait.as_ref().zip(self.claim_size()) {
            let spread = |size: &Size| size.second_moment() - size.mean().powi(2);
            let variance = (spread(size) + (size.mean() / wait.mean()).powi(2) * spread(wait)) / wait.mean();
            return if variance.is_nan() { f64::INFINITY } else { variance.max(0.0) };
        }
        let gains = self.gains.map_or(0.0, |gains| 2.0 * gains.rate * gains.mean.powi(2));
        self.volatility.powi(2) + gains + self.losses.iter().map(Loss::variance).sum::<f64>()
    }

    /// The size of a claim, if there is just one compound loss.
    pub(in crate::insurance) fn claim_size(&self) -> Option<&Size> {
        match self.losses.as_slice() {
            [Loss::CompoundPoisson { size, .. }] => Some(size),
            _ => None,
        }
    }

    /// ψ(s)/s for the Laplace exponent ψ(s) = ln E e^(sX₁), less the pole that gains bring.
    pub(in crate::insurance) fn regular_slope(&self, s: Complex) -> Complex {
        let (losses, diffusion) = (self.tail_transform(s), 0.5 * self.volatility.powi(2) * s);
        if self.mean_drift().abs() + losses.complement.l1_norm() < self.drift.abs() + losses.value.l1_norm() {
            self.mean_drift() + losses.complement + diffusion
        } else {
            self.drift + self.mean_gains() - losses.value + diffusion
        }
    }

    /// ψ(s)/s at a real point.
    pub(in crate::insurance) fn slope(&self, s: f64) -> f64 {
        let pole = self.gains.map_or(0.0, |gains| self.mean_gains() * s / (1.0 / gains.mean - s));
        self.regular_slope(real(s)).re + pole
    }

    /// The yearly growth rate of E e^(−rate·X), which is ψ(−rate), for a rate from 0 up to the abscissa.
    pub fn cumulant(&self, rate: f64) -> f64 {
        let Some((wait, size)) = self.wait.as_ref().zip(self.claim_size()) else { return -rate * self.slope(-rate) };
        // Under renewal arrivals it is the q with E e^(−(q + drift·rate)·W)·E e^(rate·Y) = 1.
        let claim = size.cumulant(rate);
        let fading = rising_root(|z| -wait.cumulant(-z) - claim, claim / wait.mean(), f64::INFINITY);
        // The wait's transform cannot be told from zero much past e^(−25).
        let fading = fading.filter(|_| claim < 25.0);
        if rate == 0.0 { 0.0 } else { fading.unwrap_or(f64::INFINITY) - self.drift * rate }
    }

    /// The rate below which the losses have an exponential moment; 0 for a heavy tail.
    pub fn abscissa(&self) -> f64 {
        self.losses.iter().map(Loss::abscissa).fold(f64::INFINITY, f64::min)
    }

    /// The R > 0 with ψ(−R) = `discount`: the rate at which discounted ruin falls with capital.
    pub fn adjustment_coefficient(&self, discount: f64) -> Option<f64> {
        let abscissa = self.abscissa();
        if abscissa == 0.0 || discount == 0.0 && self.mean_drift() <= 0.0 {
            return None;
        }
        let excess = |rate: f64| match self.wait.as_ref().zip(self.claim_size()) {
            Some((wait, size)) if self.drift > 0.0 => {
                size.cumulant(rate) + wait.cumulant(-discount - self.drift * rate)
            }
            _ => self.cumulant(rate) - discount,
        };
        rising_root(|rate| excess(rate) / rate, 1.0 / self.scale(), abscissa)
    }

    /// The θ at which the bound exp(−θ·capital + growth·horizon) on discounted ruin is least, and that
    /// growth, (ψ(−θ) − discount)⁺.
    pub(in crate::insurance) fn saddle(&self, discount: f64, Cell { capital, horizon }: Cell) -> (f64, f64) {
        let growth = |tilt: f64| (self.cumulant(tilt) - discount).max(0.0);
        if capital == 0.0 || self.abscissa() == 0.0 {
            return (0.0, 0.0);
        }
        // Far beyond this limit the bound has underflowed, or nothing can bring ruin in time.
        let limit = (self.abscissa() * (1.0 - 1e-9)).min(1e4 / capital);
        let bound = |tilt: f64| horizon * growth(tilt) - tilt * capital;
        let (mut low, mut high) = (0.0, limit);
        while (high - low) * capital > 0.05 {
            let (left, right) = (low + 0.45 * (high - low), low + 0.55 * (high - low));
            if bound(right) < bound(left) && self.cumulant(right).is_finite() { low = left } else { high = right }
        }
        (low, if low == 0.0 { 0.0 } else { growth(low) })
    }

    /// The least Φ ≥ 0 with ψ(Φ) = `discount` and ψ rising there. A surplus that never rises has none.
    pub fn lundberg_exponent(&self, discount: f64) -> Option<f64> {
        if discount == 0.0 && self.mean_drift() >= 0.0 {
            return Some(0.0);
        }
        if !self.creeps_up() && self.gains.is_none() {
            return None;
        }
        if let Some((wait, size)) = self.wait.as_ref().zip(self.claim_size()) {
            let excess = |s: f64| (wait.cumulant(self.drift * s - discount) + size.cumulant(-s)) / s;
            return rising_root(excess, 1.0 / self.scale(), (wait.abscissa() + discount) / self.drift);
        }
        let pole = self.gains.map_or(f64::INFINITY, |gains| 1.0 / gains.mean);
        rising_root(|s| self.slope(s) - discount / s, 1.0 / self.scale(), pole)
    }

    /// Whether the small losses are those of a stable process, tempered or not, with an index above 1.
    pub(in crate::insurance) fn is_stable(&self) -> bool {
        self.stable_index().is_some()
    }

    /// The least such index.
    pub(in crate::insurance) fn stable_index(&self) -> Option<f64> {
        self.losses.iter().filter_map(Loss::stable_index).reduce(f64::min)
    }

    /// Whether the surplus can rise without a jump.
    pub fn creeps_up(&self) -> bool {
        self.drift > 0.0 || self.volatility > 0.0 || self.is_stable()
    }

    /// Whether the surplus falls below its start at once.
    pub fn falls_at_once(&self) -> bool {
        self.drift < 0.0
            || self.volatility > 0.0
            || self.is_stable()
            || self.drift == 0.0 && self.loss_rate().is_infinite()
    }

    /// Whether the surplus can fall at all.
    pub fn can_fall(&self) -> bool {
        match self.wait.as_ref().zip(self.claim_size()) {
            Some((wait, size)) => size.greatest() > self.drift * wait.least(),
            None => !self.losses.is_empty() || self.falls_at_once(),
        }
    }

    /// Losses a year; infinite for the gamma, inverse Gaussian and stable processes.
    pub(in crate::insurance) fn loss_rate(&self) -> f64 {
        let rate = |loss: &Loss| if loss.parts().is_empty() { f64::INFINITY } else { loss.tail(0.0).value };
        self.losses.iter().map(rate).sum()
    }

    /// The yearly rate of losses above `y`.
    pub(in crate::insurance) fn tail(&self, y: f64) -> Estimate {
        self.losses.iter().map(|loss| loss.tail(y)).sum()
    }

    pub(in crate::insurance) fn density(&self, y: f64) -> f64 {
        self.losses.iter().map(|loss| loss.density(y)).sum()
    }

    pub(in crate::insurance) fn tail_transform(&self, s: Complex) -> Transform {
        self.losses.iter().map(|loss| loss.transform(s)).sum()
    }

    /// The same at `points` that rise along a vertical line.
    pub(in crate::insurance) fn tail_transforms(&self, points: &[Complex]) -> Vec<Transform> {
        sum_each(points.len(), self.losses.iter().map(|loss| loss.transforms(points)))
    }

    /// The order from which the moments of a loss are infinite.
    pub fn tail_index(&self) -> f64 {
        self.losses.iter().map(Loss::tail_index).fold(f64::INFINITY, f64::min)
    }

    pub(in crate::insurance) fn parts(&self) -> impl Iterator<Item = &Part> {
        self.losses.iter().flat_map(Loss::parts)
    }

    /// The sizes at which the tail or its slope jumps.
    pub(in crate::insurance) fn kinks(&self) -> Vec<f64> {
        self.parts().flat_map(Part::kinks).collect()
    }

    /// The sizes of loss that have a rate of their own, with that rate.
    pub fn atoms(&self) -> Vec<(f64, f64)> {
        let mut atoms = Vec::new();
        for loss in &self.losses {
            if let Loss::CompoundPoisson { rate, size } = loss {
                atoms.extend(size.parts.iter().flat_map(Part::atoms).map(|(value, mass)| (value, rate * mass)));
            }
        }
        atoms.retain(|atom| atom.0 > 0.0);
        atoms
    }

    /// Whether there are losses, and all of them take only fixed values.
    pub fn has_only_atoms(&self) -> bool {
        !self.losses.is_empty()
            && self.loss_rate().is_finite()
            && self.parts().all(|part| matches!(part.law, Law::Atoms(_)))
    }

    pub(in crate::insurance) fn scales(&self) -> impl Iterator<Item = f64> {
        self.losses.iter().flat_map(Loss::scales)
    }

    /// A typical amount of money: the largest typical loss, or else a year's movement.
    pub fn scale(&self) -> f64 {
        let movement = self.volatility + self.drift.abs() + self.mean_gains();
        self.scales().reduce(f64::max).unwrap_or(if movement > 0.0 { movement } else { 1.0 })
    }

    /// All losses as one chain whose starting weights are yearly rates, if the exponent is rational.
    pub(in crate::insurance) fn as_phase_type(&self) -> Option<PhaseType> {
        let chain = |loss: &Loss| match loss {
            Loss::CompoundPoisson { rate, size } => Some((*rate, size.as_phase_type()?)),
            _ => None,
        };
        PhaseType::mixture(&self.losses.iter().map(chain).collect::<Option<Vec<_>>>()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::testing::*;

    /// With drift 1.5, one exponential claim a year and discount 0.1, Lundberg's equation is 1.5s² + 0.4s − 0.1 = 0.
    #[test]
    fn the_two_exponents_are_the_roots_of_lundbergs_equation() {
        let (model, spread) = (loaded(0.5, exponential(1.0)), 0.76f64.sqrt());
        assert_close(model.lundberg_exponent(0.1).unwrap(), (spread - 0.4) / 3.0, 1e-14);
        assert_close(model.adjustment_coefficient(0.1).unwrap(), (spread + 0.4) / 3.0, 1e-14);
        assert_eq!(loaded(0.5, pareto(3.0, 2.0)).adjustment_coefficient(0.0), None);
    }

    /// For Brownian motion the bound is least at (capital/horizon + drift)/variance.
    #[test]
    fn the_saddle_point_is_that_of_the_exponential_bound() {
        let (tilt, growth) = levy(1.0, 2.0, &[]).saddle(0.0, Cell { capital: 30.0, horizon: 2.0 });
        assert_close(tilt, 4.0, 1e-3);
        assert_close(growth, 28.0, 2e-3);
    }

    #[test]
    fn a_renewal_loss_stands_alone() {
        let renewed = LossStream::Renewal { wait: constant(1.0), size: constant(1.0) };
        let field = |volatility, losses| Model::new(Premium::Drift(2.0), volatility, losses, None).unwrap_err().field;
        assert_eq!(field(1.0, vec![renewed.clone()]), "volatility");
        assert_eq!(field(0.0, vec![renewed.clone(), renewed]), "losses");
    }
}
