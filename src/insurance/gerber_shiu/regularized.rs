//! The regularized Laplace inverse of Chauveau, van Rooij and Ruymgaart (1994), as Shimizu applies it.
//!
//! The Mellin transform of a Laplace transform is Γ(z) times that of the function at 1 − z. The
//! regularized inverse divides by Γ(½ + ix) only for |x| ≤ acosh(π·cutoff)/π, and drops the rest.

use std::f64::consts::PI;

use super::Valuation;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::engines::{Solver, transform};
use crate::insurance::model::{Cell, Model, Question};
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, ZERO, gamma};
use crate::numerics::quadrature::gauss_legendre;
use crate::range::Range;

/// The step in the logarithm of the transform's argument, and how far past the model's scales it runs.
const STEP: f64 = 0.2;
const MARGIN: f64 = 50.0;
/// The relative error of a sample of the transform, a little above that of the tables behind it. Dividing by the gamma
/// function magnifies it by up to about the cutoff.
const SAMPLE_ERROR: f64 = 1e-11;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Regularization {
    pub cutoff: f64,
    /// Per unit of money.
    pub shift: f64,
}

impl Regularization {
    /// Shimizu's Theorem 2 has the cutoff grow like √(T/ln T), and the shift above discount/mean drift.
    pub fn by_theorem(model: &Model, period: f64, discount: f64) -> Self {
        let least = if model.mean_drift() > 0.0 {
            discount / model.mean_drift()
        } else {
            model.lundberg_exponent(discount).unwrap_or(0.0)
        };
        Self { cutoff: (period / period.ln().max(1.0)).sqrt().max(1.0), shift: (1.5 * least).max(0.1 / model.scale()) }
    }

    /// With whichever settings are given in place of its own. Below a cutoff of 1/π nothing would be kept.
    pub fn with(self, cutoff: Option<f64>, shift: Option<f64>) -> Result<Self> {
        Ok(Self {
            cutoff: Range::at_least(0.32).at_most(1e6).check_given("cutoff", cutoff)?.unwrap_or(self.cutoff),
            shift: Range::POSITIVE.check_given("shift", shift)?.unwrap_or(self.shift),
        })
    }

    pub(super) fn values(self, valuation: Valuation<'_>, model: &Model, budget: &Budget) -> Result<Vec<Estimate>> {
        if valuation.cells.iter().any(|cell| cell.horizon.is_finite()) {
            return Err(Error::unsupported("method", "regularized has no finite horizon; use plug_in"));
        }
        let question = Question { model, penalty: &valuation.finite_penalty(model)?, discount: valuation.discount };
        let spread = (self.shift * model.scale()).ln();
        let first = spread.min(0.0) - MARGIN;
        let logs = (0..((spread.abs() + 2.0 * MARGIN) / STEP) as u32).map(|index| first + STEP * f64::from(index));
        // Money is in units of the model's scale from here on.
        let arguments: Vec<f64> = logs.map(f64::exp).collect();
        let points: Vec<f64> = arguments.iter().map(|argument| argument / model.scale() + self.shift).collect();
        let samples = transform(question, &points, budget)?;
        let samples: Vec<f64> =
            samples.iter().zip(&arguments).map(|(sample, argument)| sample * argument.sqrt() / model.scale()).collect();
        let (fine, coarse) = (self.mellin(&samples, first, 1, 64), self.mellin(&samples, first, 2, 48));
        let rounding =
            SAMPLE_ERROR * self.cutoff * samples.iter().fold(0.0, |largest, sample| sample.abs().max(largest));
        // The inverse is singular at capital 0, where the plug-in value has a closed form.
        let at_zero = Solver::new(None, 1e-6, budget).values(question, &[Cell::forever(0.0)])?[0];
        let value = |cell: &Cell| {
            budget.check()?;
            let capital = cell.capital / model.scale();
            let invert = |mellin: &[(f64, Complex)]| {
                mellin.iter().map(|(x, term)| (term * Complex::cis(x * capital.ln())).re).sum::<f64>()
            };
            let smoothed = Estimate::new(invert(&fine), (invert(&fine) - invert(&coarse)).abs() + rounding);
            Ok(if capital == 0.0 { at_zero } else { smoothed * ((self.shift * cell.capital).exp() / capital.sqrt()) })
        };
        let values = valuation.cells.iter().map(value).collect::<Result<Vec<Estimate>>>()?;
        if values.iter().all(|value| (value.value + value.error).is_finite()) {
            return Ok(values);
        }
        Err(Error::no_solution("method", "exp(shift·capital) overflows; lower the shift, or use plug_in"))
    }

    /// At each node x of a Gauss rule, its weight times the function's Mellin transform, from every
    /// `stride`th sample.
    fn mellin(self, samples: &[f64], first: f64, stride: usize, nodes: usize) -> Vec<(f64, Complex)> {
        let (limit, step) = ((PI * self.cutoff).acosh() / PI, STEP * stride as f64);
        let term = |&(node, weight): &(f64, f64)| {
            let x = limit * node;
            let turn = Complex::cis(x * step);
            let sum = samples.iter().step_by(stride).rev().fold(ZERO, |sum, sample| sum * turn + sample);
            (x, sum * Complex::cis(x * first) * (step * limit * weight / PI) / gamma(Complex::new(0.5, x)))
        };
        gauss_legendre(nodes).iter().map(term).collect()
    }
}
