//! A surplus with what the Wiener–Hopf engines cannot take: interest, jumps of either sign, and Cox arrivals.

use std::sync::Arc;

use super::{Cell, Gains, Loss, LossStream, Model, Penalty, Premium, Size};
use crate::error::{Error, Result, require};
use crate::numerics::arrivals::Arrivals;
use crate::numerics::roots::rising_root;
use crate::range::{Range, check_length};

/// Poisson arrivals of normal losses. A negative one is a gain.
#[derive(Debug, Clone, Copy)]
pub(crate) struct NormalJumps {
    pub rate: f64,
    pub mean: f64,
    pub std_dev: f64,
}

/// Independent claims that arrive at a random or changing intensity.
#[derive(Debug, Clone)]
pub(crate) struct Cox {
    pub arrivals: Arc<dyn Arrivals>,
    pub size: Size,
}

/// Any stream of losses.
pub(crate) enum AnyLoss {
    Classical(LossStream),
    Normal(NormalJumps),
    Cox(Cox),
}

/// dX = interest·X dt, plus the change in `model`, less the other losses.
#[derive(Debug, Clone)]
pub(crate) struct Surplus {
    /// It is the whole surplus only if [`Self::classical`] says so.
    pub(in crate::insurance) model: Model,
    pub(in crate::insurance) interest: f64,
    pub(in crate::insurance) normal: Vec<NormalJumps>,
    pub(in crate::insurance) cox: Vec<Cox>,
}

impl AnyLoss {
    pub fn normal_jumps(rate: f64, mean: f64, std_dev: f64) -> Result<Self> {
        let (rate, std_dev) =
            (Range::NON_NEGATIVE.check("rate", rate)?, Range::NON_NEGATIVE.check("std_dev", std_dev)?);
        if rate == 0.0 || std_dev == 0.0 && mean >= 0.0 {
            let loss = Loss::compound_poisson(if mean > 0.0 { rate } else { 0.0 }, Size::constant(mean.abs())?)?;
            return Ok(Self::Classical(LossStream::Levy(loss)));
        }
        let is_in_range = (1e-140..1e140).contains(&mean.hypot(std_dev)) && rate < 1e140;
        if is_in_range { Ok(Self::Normal(NormalJumps { rate, mean, std_dev })) } else { Err(Error::overflow("")) }
    }
}

impl NormalJumps {
    /// ln E e^(tilt·Y).
    fn cumulant(self, tilt: f64) -> f64 {
        tilt * (self.mean + 0.5 * tilt * self.std_dev * self.std_dev)
    }

    /// With each loss y weighted by e^(tilt·y), which leaves them normal.
    pub(in crate::insurance) fn tilted(self, tilt: f64) -> Self {
        Self { rate: self.rate * self.cumulant(tilt).exp(), mean: self.mean + tilt * self.std_dev.powi(2), ..self }
    }
}

impl From<Model> for Surplus {
    fn from(model: Model) -> Self {
        Self { model, interest: 0.0, normal: Vec::new(), cox: Vec::new() }
    }
}

impl Surplus {
    pub fn new(
        premium: Premium,
        volatility: f64,
        losses: Vec<AnyLoss>,
        gains: Option<Gains>,
        interest: f64,
    ) -> Result<Self> {
        let interest = Range::SHARE.check("interest", interest)?;
        require(interest == 0.0 || interest >= 1e-12, "interest", "must be 0, or at least 1e-12")?;
        check_length("losses", losses.len(), 0, Model::MOST_LOSSES)?;
        let (mut classical, mut normal, mut cox) = (Vec::new(), Vec::new(), Vec::new());
        for loss in losses {
            match loss {
                AnyLoss::Classical(loss) => classical.push(loss),
                AnyLoss::Normal(loss) => normal.push(loss),
                AnyLoss::Cox(loss) => cox.push(loss),
            }
        }
        let is_renewal = classical.iter().any(|loss| matches!(loss, LossStream::Renewal { .. }));
        require(!is_renewal || normal.is_empty() && cox.is_empty(), "losses", "a renewal loss must be the only loss")?;
        let premium = match premium {
            Premium::Loading(_) if !cox.is_empty() => {
                let detail = "the mean of a cox loss changes from year to year, so no one drift loads it; give drift";
                return Err(Error::unsupported("loading", detail));
            }
            Premium::Loading(loading) if !normal.is_empty() => {
                let of_classical =
                    |loss: &LossStream| if let LossStream::Levy(loss) = loss { loss.mean() } else { 0.0 };
                let mean = classical.iter().map(of_classical).sum::<f64>() + mean_of(&normal);
                require(
                    mean > 0.0 && mean.is_finite(),
                    "loading",
                    "the losses have no positive, finite mean to load; give drift instead",
                )?;
                Premium::Drift((1.0 + loading) * mean)
            }
            premium => premium,
        };
        Ok(Self { model: Model::new(premium, volatility, classical, gains)?, interest, normal, cox })
    }

    /// The model, if it is the whole surplus.
    pub fn classical(&self) -> Option<&Model> {
        (self.is_homogeneous() && self.normal.is_empty()).then_some(&self.model)
    }

    /// Whether it moves in the same way from every height and in every year.
    pub(in crate::insurance) fn is_homogeneous(&self) -> bool {
        self.interest == 0.0 && self.cox.is_empty()
    }

    /// Whether it earns interest, and its values for ever solve a Volterra equation.
    pub(in crate::insurance) fn has_equation(&self) -> bool {
        self.interest > 0.0 && self.normal.is_empty() && self.cox.is_empty() && self.model.wait.is_none()
    }

    /// The surplus less `level`, which also earns the interest on that.
    pub fn above(&self, level: f64) -> Self {
        Self { model: self.model.clone().with_more_drift(self.interest * level), ..self.clone() }
    }

    /// The mean change in a year, before interest. There is none with a Cox loss, and it is −∞ if the losses have no mean.
    pub fn mean_drift(&self) -> Option<f64> {
        self.cox.is_empty().then(|| self.moments(1.0).0)
    }

    /// The mean and variance of a year's change before interest, with Cox claims at their mean rate up to `horizon`.
    pub(in crate::insurance) fn moments(&self, horizon: f64) -> (f64, f64) {
        let mut mean = self.model.mean_drift() - mean_of(&self.normal);
        let of_normal = |loss: &NormalJumps| loss.rate * (loss.mean.powi(2) + loss.std_dev.powi(2));
        let mut variance = self.model.variance() + self.normal.iter().map(of_normal).sum::<f64>();
        for Cox { arrivals, size } in &self.cox {
            let rate = arrivals.mean_count(horizon) / horizon;
            (mean, variance) = (mean - rate * size.mean(), variance + rate * size.second_moment());
        }
        (mean, variance)
    }

    /// A typical amount of money.
    pub(in crate::insurance) fn scale(&self) -> f64 {
        let normal = self.normal.iter().map(|loss| loss.mean.hypot(loss.std_dev));
        let cox = self.claims().flat_map(|loss| loss.scales());
        self.model.scales().chain(normal).chain(cox).reduce(f64::max).unwrap_or(self.model.scale())
    }

    /// One claim a year of each Cox loss.
    fn claims(&self) -> impl Iterator<Item = Loss> {
        self.cox.iter().map(|cox| Loss::CompoundPoisson { rate: 1.0, size: cox.size.clone() })
    }

    /// The order from which the moments of a loss are infinite.
    pub(in crate::insurance) fn tail_index(&self) -> f64 {
        self.claims().map(|loss| loss.tail_index()).fold(self.model.tail_index(), f64::min)
    }

    pub(in crate::insurance) fn can_fall(&self) -> bool {
        self.model.can_fall() || !self.cox.is_empty() || self.normal.iter().any(|loss| loss.std_dev > 0.0)
    }

    /// Whether every capital is ruined in the end. Interest lets a large one escape any losses.
    pub(in crate::insurance) fn is_ruin_certain(&self) -> bool {
        self.is_homogeneous() && self.can_fall() && self.moments(1.0).0 <= 0.0
    }

    /// As [`Model::cumulant`], leaving out the interest and the Cox losses.
    pub(in crate::insurance) fn cumulant(&self, tilt: f64) -> f64 {
        self.model.cumulant(tilt) + self.normal.iter().map(|loss| loss.rate * loss.cumulant(tilt).exp_m1()).sum::<f64>()
    }

    /// The positive tilt at which that cumulant is `discount`.
    pub(in crate::insurance) fn neutral_tilt(&self, discount: f64) -> Option<f64> {
        let abscissa = self.model.abscissa();
        if abscissa == 0.0 || discount == 0.0 && self.moments(1.0).0 <= 0.0 {
            return None;
        }
        rising_root(|tilt| (self.cumulant(tilt) - discount) / tilt, 1.0 / self.scale(), abscissa)
    }

    /// The rate at which ruin falls with capital, if it falls at one rate.
    pub fn adjustment_coefficient(&self) -> Option<f64> {
        match self.classical() {
            Some(model) => model.adjustment_coefficient(0.0),
            None => self.is_homogeneous().then(|| self.neutral_tilt(0.0))?,
        }
    }

    /// As [`Model::lundberg_exponent`]. With interest or a Cox loss there is none.
    pub fn lundberg_exponent(&self, discount: f64) -> Option<f64> {
        let pole = self.model.gains.map_or(f64::INFINITY, |gains| 1.0 / gains.mean);
        match self.classical() {
            Some(model) => model.lundberg_exponent(discount),
            None if !self.is_homogeneous() => None,
            None if discount == 0.0 && self.moments(1.0).0 >= 0.0 => Some(0.0),
            None => rising_root(|s| (self.cumulant(-s) - discount) / s, 1.0 / self.scale(), pole),
        }
    }

    /// The answer, where it follows from the way that paths move.
    pub(in crate::insurance) fn settled(
        &self,
        penalty: &Penalty,
        discount: f64,
        Cell { capital, horizon }: Cell,
    ) -> Option<f64> {
        if capital < 0.0 || capital == 0.0 && self.model.falls_at_once() {
            return Some(penalty.at_zero());
        } else if horizon == 0.0 || !self.can_fall() && !matches!(penalty, Penalty::Running(_)) {
            return Some(0.0);
        }
        let is_certain = horizon.is_infinite() && self.is_ruin_certain();
        (is_certain && discount == 0.0 && matches!(penalty, Penalty::One)).then_some(1.0)
    }
}

/// Of a year's total.
fn mean_of(losses: &[NormalJumps]) -> f64 {
    losses.iter().map(|loss| loss.rate * loss.mean).sum()
}
