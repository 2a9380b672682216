//! Finds the maximum of a likelihood by Newton's method, and how sure it is.
//!
//! The Hessian's eigenvalues are made positive and the step is halved until it leads uphill (Nocedal and Wright 2006,
//! section 3.4).

use std::array::from_fn;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::families::Model;
use super::jet::Jet;
use super::sample::{Point, Sample, Seen};
use crate::budget::Budget;
use crate::error::Result;

/// Points summed by one task. It is fixed, so that the thread count changes no result.
pub(super) const CHUNK: usize = 2048;
/// The rounding error of a log-likelihood, in units in the last place of the sum of its terms' sizes. Chosen, and
/// checked against an independent sum by benches/coverage_fitting.py.
const ROUNDING_UNITS: f64 = 256.0;

/// The log-likelihood at one value of the parameters.
#[derive(Clone, Copy)]
struct Evaluation<const N: usize> {
    total: Jet<N>,
    /// The sum of the outer products of each claim's gradient.
    scatter: [[f64; N]; N],
    /// The sum of the sizes of the terms, which sets the rounding error.
    magnitude: f64,
}

impl<const N: usize> Evaluation<N> {
    fn of(term: Jet<N>, weight: f64) -> Self {
        let scatter = from_fn(|i| from_fn(|j| weight * term.gradient[i] * term.gradient[j]));
        let size = 1.0 + term.value.abs() + (0..N).map(|i| term.hessian[i][i].abs()).sum::<f64>();
        Self { total: term * weight, scatter, magnitude: weight * size }
    }

    fn plus(self, other: Self) -> Self {
        let scatter = from_fn(|i| from_fn(|j| self.scatter[i][j] + other.scatter[i][j]));
        Self { total: self.total + other.total, scatter, magnitude: self.magnitude + other.magnitude }
    }

    /// The sum over each chunk of the points.
    fn over(points: &[Point], term: impl Fn(Point) -> Jet<N> + Sync, budget: &Budget) -> Result<Vec<Self>> {
        let zero = Self::of(Jet::constant(0.0), 0.0);
        let chunk = |points: &[Point]| {
            budget.check()?;
            Ok(points.iter().map(|&point| Self::of(term(point), point.weight)).fold(zero, Self::plus))
        };
        points.par_chunks(CHUNK).map(chunk).collect()
    }

    /// None outside the region where the model makes sense.
    fn at<M: Model<N>>(parameters: [f64; N], sample: &Sample, budget: &Budget) -> Result<Option<Self>> {
        if !parameters.iter().all(|parameter| parameter.abs() < 300.0) {
            return Ok(None);
        }
        let model = M::new(Jet::variables(parameters));
        let zero = Self::of(Jet::constant(0.0), 0.0);
        let rounded = sample.at_threshold.map(|point| Self::of(model.ln_cdf(point) + -point.ln_x, point.weight));
        // A claim at its limit has the tail for its density, and each is conditional on passing its deductible.
        let sums = [
            Self::over(&sample.points, |point| model.ln_density(point), budget)?,
            Self::over(&sample.at_limit, |point| model.ln_tail(point), budget)?,
            Self::over(&sample.deductibles, |point| -model.ln_tail(point), budget)?,
        ];
        let sum = sums.into_iter().flatten().chain(rounded).fold(zero, Self::plus);
        Ok((sum.magnitude.is_finite() && sum.total.gradient.iter().all(|slope| slope.is_finite())).then_some(sum))
    }

    fn rounding(&self) -> f64 {
        ROUNDING_UNITS * f64::EPSILON * self.magnitude
    }

    /// The inverse of minus the Hessian, with each eigenvalue made positive so that a step leads uphill,
    /// and whether they all were positive already.
    fn inverse_curvature(&self) -> Option<(DMatrix<f64>, bool)> {
        const FLATTEST: f64 = 1e-10;
        let hessian = &self.total.hessian;
        let scale: [f64; N] = from_fn(|i| hessian[i][i].abs().max(1e-12).sqrt());
        let scaled = DMatrix::from_fn(N, N, |i, j| -hessian[i][j] / (scale[i] * scale[j]));
        let mut eigen = scaled.try_symmetric_eigen(f64::EPSILON, 500)?;
        let is_peak = eigen.eigenvalues.iter().all(|&value| value > FLATTEST);
        eigen.eigenvalues.apply(|value| *value = value.abs().max(FLATTEST).recip());
        Some((eigen.recompose().map_with_location(|i, j, entry| entry / (scale[i] * scale[j])), is_peak))
    }
}

/// A strict local maximum.
pub(super) struct Peak<const N: usize> {
    pub parameters: [f64; N],
    pub height: f64,
    /// How far the true height of this peak may be from `height`.
    pub error: f64,
    /// The inverse of the observed information.
    covariance: DMatrix<f64>,
    scatter: DMatrix<f64>,
}

impl<const N: usize> Peak<N> {
    /// With covers, a claim's gradient is that of its own term less its deductible's, which the sums hold apart.
    pub fn pair_with_deductibles<M: Model<N>>(&mut self, model: &M, sample: &Sample, budget: &Budget) -> Result<()> {
        let of_claim = |claim: &Seen| {
            let own = match (claim.x, sample.at_threshold) {
                (0.0, Some(point)) if claim.limit > 0.0 => model.ln_cdf(point),
                (0.0, _) => Jet::constant(0.0),
                (x, _) if x < claim.limit => model.ln_density(Point::new(x, 1.0)),
                (x, _) => model.ln_tail(Point::new(x, 1.0)),
            };
            let entered = (claim.deductible > 0.0).then(|| model.ln_tail(Point::new(claim.deductible, 1.0)));
            Evaluation::of(entered.map_or(own, |entered| own - entered), 1.0)
        };
        let chunks = sample
            .claims
            .par_chunks(CHUNK)
            .map(|claims| budget.check().map(|()| claims.iter().map(of_claim).reduce(Evaluation::plus)));
        if let Some(sum) = chunks.collect::<Result<Vec<_>>>()?.into_iter().flatten().reduce(Evaluation::plus) {
            self.scatter = DMatrix::from_fn(N, N, |i, j| sum.scatter[i][j]);
        }
        Ok(())
    }

    /// What each of N independent normal shocks adds to a function of the parameters, if the family is right.
    pub fn loadings(&self, gradient: [f64; N]) -> Vec<f64> {
        let eigen = self.covariance.clone().symmetric_eigen();
        let along = eigen.eigenvectors.tr_mul(&DVector::from_column_slice(&gradient));
        along.iter().zip(&eigen.eigenvalues).map(|(along, variance)| along * variance.max(0.0).sqrt()).collect()
    }

    /// Of a function of the parameters: the larger of the variance that holds if the family is right, and
    /// the sandwich variance, which holds for a large sample even if it is not (White 1982).
    pub fn std_error(&self, gradient: [f64; N]) -> f64 {
        let gradient = DVector::from_column_slice(&gradient);
        let influence = &self.covariance * &gradient;
        gradient.dot(&influence).max(influence.dot(&(&self.scatter * &influence))).sqrt()
    }
}

/// The highest peak that the model's starts lead to on the coarse sample, if any.
pub(super) fn search<M: Model<N>, const N: usize>(
    sample: &Sample,
    coarse: &Sample,
    budget: &Budget,
) -> Result<Option<Peak<N>>> {
    let peaks = M::starts(sample).into_par_iter().map(|start| climb::<M, N>(start, coarse, budget));
    let peaks = peaks.collect::<Result<Vec<_>>>()?;
    Ok(peaks.into_iter().flatten().max_by(|a, b| a.height.total_cmp(&b.height)))
}

/// None if the likelihood keeps rising towards an edge of the family, or is flat.
pub(super) fn climb<M: Model<N>, const N: usize>(
    mut parameters: [f64; N],
    sample: &Sample,
    budget: &Budget,
) -> Result<Option<Peak<N>>> {
    const MOST_STEPS: usize = 100;
    let Some(mut here) = Evaluation::at::<M>(parameters, sample, budget)? else { return Ok(None) };
    for _ in 0..MOST_STEPS {
        let is_degenerate = M::new(Jet::variables(parameters)).is_degenerate();
        let Some((covariance, is_peak)) = here.inverse_curvature().filter(|_| !is_degenerate) else { break };
        let gradient = DVector::from_column_slice(&here.total.gradient);
        let step = &covariance * &gradient;
        // Twice the rise that the step promises, and its squared length in standard errors.
        let decrement = gradient.dot(&step);
        if is_peak && step.amax() < 1e-7 && decrement < 1e-8 {
            let scatter = DMatrix::from_fn(N, N, |i, j| here.scatter[i][j]);
            let (height, error) = (here.total.value, decrement + here.rounding());
            return Ok(Some(Peak {
                parameters: from_fn(|i| parameters[i] + step[i]),
                height,
                error,
                covariance,
                scatter,
            }));
        }
        let Some(next) = advance::<M, N>(parameters, &here, &step, sample, budget)? else { break };
        (parameters, here) = next;
    }
    Ok(None)
}

/// The longest of `step`, its half, its quarter and so on that does not lead downhill.
fn advance<M: Model<N>, const N: usize>(
    from: [f64; N],
    here: &Evaluation<N>,
    step: &DVector<f64>,
    sample: &Sample,
    budget: &Budget,
) -> Result<Option<([f64; N], Evaluation<N>)>> {
    const LONGEST: f64 = 2.0;
    for halvings in 0..30 {
        let share = (LONGEST / step.amax()).min(1.0) * 0.5f64.powi(halvings);
        let to = from_fn(|i| from[i] + share * step[i]);
        let there = Evaluation::at::<M>(to, sample, budget)?;
        if let Some(there) = there.filter(|there| there.total.value >= here.total.value - here.rounding()) {
            return Ok(Some((to, there)));
        }
    }
    Ok(None)
}
