//! A model in the form that simulation needs: drift, diffusion and finitely many jumps.

use std::f64::consts::PI;

use super::jumps::Jumps;
use super::sampler::Sampler;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::engines::answer::Answer;
use crate::insurance::model::{Cell, Loss, Model, Penalty, Size};
use crate::numerics::random::Stream;

/// The size below which jumps are replaced, as a share of the smallest amount that matters. What is left out has a
/// variance of the order cut², cut^1.5, and for a stable loss, whose variance is kept (Asmussen and Rosiński 2001), a
/// third moment of the order cut^(3 − alpha). Chosen, against a number of jumps that grows as the cut falls.
const GAMMA_CUT: f64 = 1e-5;
const INVERSE_GAUSSIAN_CUT: f64 = 1e-3;
const STABLE_CUT: f64 = 0.02;

#[derive(Debug, Clone)]
pub(crate) struct Dynamics {
    pub drift: f64,
    pub volatility: f64,
    pub jumps: Jumps,
    /// The waits between jumps, under renewal arrivals.
    waits: Option<Jumps>,
    /// Jumps a year.
    pub rate: f64,
    /// The largest of the sizes below which jumps were replaced by their mean and variance.
    pub cut: Option<f64>,
}

impl Dynamics {
    /// The model under the Esscher transform that weights a fall of x by e^(tilt·x) (Asmussen and Albrecher 2010).
    ///
    /// `resolution` is the smallest amount of money that matters to the question. It sets the size below
    /// which the endless small jumps of the gamma, inverse Gaussian and stable processes are replaced.
    pub fn new(model: &Model, tilt: f64, resolution: f64, budget: &Budget) -> Result<Self> {
        let mut dynamics = Self {
            drift: model.drift - tilt * model.volatility.powi(2),
            volatility: model.volatility,
            jumps: Jumps::default(),
            waits: None,
            rate: 0.0,
            cut: None,
        };
        for loss in &model.losses {
            dynamics.add_loss(loss, tilt, resolution, budget)?;
        }
        if let Some(gains) = model.gains {
            let kept = 1.0 / (1.0 + tilt * gains.mean);
            dynamics.jumps.add(gains.rate * kept, 0.0, Sampler::Erlang { shape: 1, mean: -gains.mean * kept });
        }
        dynamics.rate = dynamics.jumps.rate();
        if let Some(wait) = &model.wait {
            dynamics.set_waits(wait, model.cumulant(tilt) + model.drift * tilt, budget)?;
        }
        let is_sound = (dynamics.rate + dynamics.drift + dynamics.volatility).is_finite() && dynamics.rate >= 0.0;
        if is_sound { Ok(dynamics) } else { Err(Error::overflow("model")) }
    }

    /// The same jumps with another drift, and with each wait weighted by e^(−wait_tilt·wait).
    pub(super) fn with_waits_tilted(&self, model: &Model, wait_tilt: f64, drift: f64, budget: &Budget) -> Result<Self> {
        let mut tilted = Self { drift, rate: self.rate + wait_tilt, ..self.clone() };
        model.wait.as_ref().map_or(Ok(()), |wait| tilted.set_waits(wait, wait_tilt, budget)).map(|()| tilted)
    }

    fn set_waits(&mut self, wait: &Size, wait_tilt: f64, budget: &Budget) -> Result<()> {
        let step = 1e-4 * wait_tilt;
        let tilted_mean = || (wait.cumulant(step - wait_tilt) - wait.cumulant(-wait_tilt)) / step;
        self.rate = 1.0 / if wait_tilt == 0.0 { wait.mean() } else { tilted_mean() };
        Jumps::of(wait, -wait_tilt, budget).map(|waits| self.waits = Some(waits))
    }

    fn add_loss(&mut self, loss: &Loss, tilt: f64, resolution: f64, budget: &Budget) -> Result<()> {
        // `lost` is the yearly mean of the jumps that are left out.
        let (cut, tilted, draw, lost) = match *loss {
            Loss::CompoundPoisson { rate, ref size } => return self.jumps.add_size(rate, size, tilt, budget),
            Loss::GammaProcess { shape, rate } => {
                let rate = rate - tilt;
                let cut = GAMMA_CUT * resolution.min(1.0 / rate);
                let lost = -shape * (-rate * cut).exp_m1() / rate;
                (cut, Loss::GammaProcess { shape, rate }, Sampler::GammaJump { rate, cut }, lost)
            }
            Loss::InverseGaussian { activity, rate } => {
                let rate = rate - tilt;
                let cut = INVERSE_GAUSSIAN_CUT * resolution.min(1.0 / rate);
                let lost = activity * (PI / rate).sqrt() * libm::erf((rate * cut).sqrt());
                (cut, Loss::InverseGaussian { activity, rate }, Sampler::InverseGaussianJump { rate, cut }, lost)
            }
            Loss::TemperedStable(plain) => {
                let (loss, added) = plain.tilted(tilt);
                let is_compensated = loss.alpha > 1.0;
                let cut = match is_compensated {
                    true => STABLE_CUT * resolution.min(1.0 / loss.rate),
                    false => tempered_cut(plain.rate, resolution),
                };
                let lost = if is_compensated { added - loss.mean_above(cut) } else { loss.moment_below(1, cut) };
                if is_compensated {
                    self.volatility = self.volatility.hypot(loss.moment_below(2, cut).sqrt());
                }
                let draw = Sampler::TemperedJump { alpha: loss.alpha, rate: loss.rate, cut };
                (cut, Loss::TemperedStable(loss), draw, lost)
            }
            Loss::Stable { alpha, .. } => {
                let cut = STABLE_CUT * resolution;
                let above = loss.tail(cut).value;
                self.volatility = self.volatility.hypot(cut * (above * alpha / (2.0 - alpha)).sqrt());
                (
                    cut,
                    loss.clone(),
                    Sampler::Pareto { power: 1.0 / alpha, scale: cut },
                    -above * cut * alpha / (alpha - 1.0),
                )
            }
        };
        let shift = if matches!(draw, Sampler::Pareto { .. }) { cut } else { 0.0 };
        self.jumps.add(tilted.tail(cut).value, shift, draw);
        self.drift -= lost;
        self.cut = Some(self.cut.unwrap_or(0.0).max(cut));
        Ok(())
    }

    /// The time to the next jump; infinite if there are none.
    #[inline]
    pub fn wait(&self, stream: &mut Stream) -> f64 {
        match &self.waits {
            Some(waits) => waits.draw(stream),
            None => stream.exponential() / self.rate,
        }
    }

    /// Expected elementary steps in a path of `years`.
    pub fn cost(&self, years: f64) -> f64 {
        let waiting = self.waits.as_ref().map_or(1.0, Jumps::cost);
        (1.0 + self.rate * years) * (waiting + self.jumps.cost() + if self.volatility > 0.0 { 4.0 } else { 1.0 })
    }

    /// Says that small jumps were approximated, if they were.
    pub fn warning(&self) -> Option<Warning> {
        self.cut.map(small_jumps_warning)
    }
}

/// For a tempered stable loss with an index below 1.
fn tempered_cut(rate: f64, resolution: f64) -> f64 {
    INVERSE_GAUSSIAN_CUT * resolution.min(1.0 / rate)
}

/// With an index near 1, much of a tempered stable loss lies below any cut. From a capital of 0, that part alone ruins at
/// once, with the chance that is its share of the drift. No path shows this, so it is added to the error there.
pub(super) fn allow_for_small_jumps(
    model: &Model,
    penalty: &Penalty,
    resolution: f64,
    cells: &[Cell],
    answers: &mut [Answer],
) {
    let lost = |loss: &Loss| match *loss {
        Loss::TemperedStable(loss) if loss.alpha < 1.0 => loss.moment_below(1, tempered_cut(loss.rate, resolution)),
        _ => 0.0,
    };
    let lost: f64 = model.losses.iter().map(lost).sum();
    let paid =
        if let Penalty::AtRuin(payment) = penalty { payment.at(0.0, f64::MIN_POSITIVE) } else { penalty.at_zero() };
    for (_, Answer { estimate, .. }) in cells.iter().zip(answers).filter(|(cell, _)| cell.capital == 0.0 && lost > 0.0)
    {
        estimate.error += lost / model.drift.max(lost) * (paid - estimate.value).abs();
    }
}

pub(super) fn small_jumps_warning(cut: f64) -> Warning {
    let message = format!(
        "losses below {cut:.2e} are endless in number, so they were replaced by their mean, and for a stable \
         loss their variance; abs_error leaves out the small bias that this brings"
    );
    Warning::new("small_jumps_approximated", message)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::Scheme;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::Question;
    use crate::insurance::model::testing::*;

    #[test]
    fn small_jumps_are_approximated_with_a_warning() {
        for loss in [Loss::gamma_process(1.0, 1.0), Loss::inverse_gaussian(1.0, 2.0), Loss::stable(1.5, 0.7)] {
            let model = levy(1.3, 0.0, &[loss.unwrap()]);
            let plain = assert_simulates(Question::ruin(&model), &cells(&[1.0], 2.0), Scheme::Plain, 50_000, 0.03);
            assert_eq!(plain.warnings[0].code, "small_jumps_approximated");
            assert_simulates(Question::ruin(&model), &cells(&[1.0], FOREVER), Scheme::Importance, 10_000, 0.05);
        }
    }
}
