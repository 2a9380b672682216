//! An intensity that jumps, as a chain with a few states.
//!
//! Over each time step the jump part of the intensity is held at its level in the middle of the step, which is the
//! splitting of Strang (1968). Its states are the nodes of a Gauss–Radau rule for a gamma law like its own: one at 0,
//! where it stays until the first jump, and the others at the roots of a Laguerre polynomial. A value is the polynomial
//! through its states, and the mean of that polynomial one step later has a closed form. So the chain has the exact
//! conditional moments below the number of its states, and converges geometrically on a smooth value. Some of its
//! transition weights are negative.

use nalgebra::DMatrix;

use crate::bank::market::credit::{JumpOu, LongRun};
use crate::numerics::special::exprel;

/// The share of a value that extrapolation may fail to recover from steps that end `times_left` before `maturity`.
///
/// Holding the intensity still for a step Δ overstates half the variance of its integral by var·Δ²·g(θΔ), where
/// g(x) = ½·coth(x/2) − 1/x. Extrapolation leaves x³/156 of g where x is small, and up to all of its ½ where the
/// steps are too long for the decay. The cubic term is given a margin of five.
pub(super) fn splitting_error(process: &JumpOu, maturity: f64, times_left: &[f64]) -> f64 {
    let (shape, scale) = process.matching_gamma(maturity);
    let of_step = |years: f64| (scale * years).powi(2) * ((process.mean_reversion * years).powi(3) / 32.0).min(0.5);
    shape * times_left.windows(2).map(|step| of_step((step[1] - step[0]) * maturity)).sum::<f64>()
}

/// How far `count` states miss E exp(−∫λ), on steps that end `times_left` before `maturity`.
///
/// The limit on those steps has a closed form, so this shows when a spread is too high for the states to resolve.
/// The polynomial then swings below 0, where the pricing equation charges another cost, so it is tried both ways.
pub(super) fn survival_error(process: JumpOu, count: usize, maturity: f64, times_left: &[f64]) -> f64 {
    let edges: Vec<f64> = [0.0].iter().chain(times_left).map(|left| (1.0 - left) * maturity).chain([0.0]).collect();
    let error = |spares_negatives: bool| {
        let mut name = Jumps::new(process, count, edges[1], edges[0]);
        // The exact survival is exp(−`constant` − `slope`·jump part).
        let (mut survivals, mut constant, mut slope) = (vec![1.0; count], 0.0, 0.0);
        for edge in edges.windows(3) {
            let (length, later) = ((edge[0] - edge[1]) * name.averaging, name.time);
            for (state, survival) in survivals.iter_mut().enumerate().filter(|it| *it.1 > 0.0 || !spares_negatives) {
                *survival *= (-length * name.jump_part(state)).exp();
            }
            survivals = name.step_back(edge[2], edge[1]).iter().map(|row| dot(row, &survivals)).collect();
            constant += process.jump_exponent(slope + length, later - name.time);
            slope = (slope + length) * (-process.mean_reversion * (later - name.time)).exp();
        }
        (survivals[0] - (-constant).exp()).abs() * (-process.initial * process.area(maturity)).exp()
    };
    error(false).max(error(true))
}

/// One name's states over one step.
pub(super) struct Jumps {
    process: JumpOu,
    /// The middle of the step, in years.
    time: f64,
    /// The mean over the step of what is left of today's intensity.
    certain: f64,
    /// The mean jump part over the step, as a share of that in its middle. It matters where the decay is fast.
    averaging: f64,
    /// The jump part in the first state.
    least: f64,
    /// The gamma law whose Gauss nodes are the other states, measured from `least`.
    shape: f64,
    scale: f64,
    /// Every state, from `least` and in units of `scale`.
    nodes: Vec<f64>,
}

impl Jumps {
    /// Any states give exact moments. These constants only make the chain converge sooner, and were chosen on its
    /// error in a survival probability.
    pub fn new(process: JumpOu, count: usize, from: f64, to: f64) -> Self {
        /// The first state is at most this many standard deviations below the mean.
        const REACH: f64 = 8.0;
        /// Well below this shape the law has the tail of one jump, and well above it the variance of the jump part.
        const MANY_JUMPS: f64 = 30.0;
        let (time, years) = (0.5 * (from + to), to - from);
        let (matching, unit) = process.matching_gamma(time);
        // In `unit`s: the mean above the first state, and the variance over that mean.
        let (mean, dispersion) = (matching.min(REACH * matching.sqrt()), (matching.sqrt() / REACH).max(1.0));
        let one_jump = (process.rate * unit).recip().max(0.5);
        let scale = dispersion * (one_jump + (1.0 - one_jump) * (matching / (matching + MANY_JUMPS)));
        // Radau's free nodes are Gauss's for the law weighted by the distance from the fixed one, which has this mean.
        let shape = (mean + dispersion) / scale;
        // Golub and Welsch (1969): they are the eigenvalues of the matrix of the polynomials' recurrence.
        let jacobi = DMatrix::from_fn(count - 1, count - 1, |row, column| {
            match (row.abs_diff(column), row.max(column) as f64) {
                (0, order) => 2.0 * order + shape,
                (1, order) => (order * (order - 1.0 + shape)).sqrt(),
                _ => 0.0,
            }
        });
        let nodes = [0.0].iter().chain(&jacobi.symmetric_eigenvalues()).copied().collect();
        let certain = process.decayed(from) * exprel(-process.mean_reversion * years);
        let (settled, decay) = (|time: f64| -(-process.mean_reversion * time).exp_m1(), process.mean_reversion * years);
        let over_step = settled(from) + (1.0 - settled(from)) * (1.0 - exprel(-decay));
        let averaging = if decay > 1e-8 { over_step / settled(time) } else { 1.0 };
        Self { process, time, certain, averaging, least: (matching - mean) * unit, shape, scale: scale * unit, nodes }
    }

    /// The mean intensity over the step, in `state`.
    pub fn intensity(&self, state: usize) -> f64 {
        self.certain + self.averaging * self.jump_part(state)
    }

    fn jump_part(&self, state: usize) -> f64 {
        self.least + self.scale * self.nodes[state]
    }

    /// Becomes the step before, and returns the weights of its old states in each new one.
    ///
    /// A value is v₀ + x·q(x), where x is the distance from the first state and q goes through (vⱼ − v₀)/xⱼ.
    pub fn step_back(&mut self, from: f64, to: f64) -> Vec<Vec<f64>> {
        let count = self.nodes.len();
        let later = std::mem::replace(self, Self::new(self.process, count, from, to));
        let (bases, gap) = (later.lagrange_bases(), later.time - self.time);
        let row = |state| {
            let start = self.jump_part(state) * (-self.process.mean_reversion * gap).exp();
            let means = later.laguerre_means((start - later.least) / later.scale, gap);
            // The mean of x·Lₙ(x), by the polynomials' recurrence.
            let times_x = |order: usize| {
                let (n, below) = (order as f64, if order == 0 { 0.0 } else { means[order - 1] });
                (2.0 * n + later.shape) * means[order] - (n + 1.0) * means[order + 1] - (n - 1.0 + later.shape) * below
            };
            let means: Vec<f64> = (0..count - 1).map(times_x).collect();
            let others: Vec<f64> =
                bases.iter().zip(&later.nodes[1..]).map(|(basis, node)| dot(basis, &means) / node).collect();
            [vec![1.0 - others.iter().sum::<f64>()], others].concat()
        };
        (0..count).map(row).collect()
    }

    /// For each node but the first, the Laguerre coefficients of the polynomial that is 1 there and 0 at the others.
    fn lagrange_bases(&self) -> Vec<Vec<f64>> {
        let basis = |&node: &f64| {
            let (values, mut mean_square) = (self.laguerre_means(node, 0.0), 1.0);
            let mut coefficients = Vec::with_capacity(values.len());
            for (order, value) in (0..).map(f64::from).zip(&values[..values.len() - 1]) {
                coefficients.push(value / mean_square);
                mean_square *= (self.shape + order) / (order + 1.0);
            }
            let at_node = dot(&coefficients, &values);
            coefficients.iter().map(|coefficient| coefficient / at_node).collect()
        };
        self.nodes[1..].iter().map(basis).collect()
    }

    /// The mean of each Laguerre polynomial Lₙ(x), where x is `start` plus what the jumps of `gap` years leave.
    ///
    /// With s the shape, Σ Lₙ(x)·zⁿ = (1 − z)^(−s)·exp(−xz/(1 − z)). So the logarithm of the means' generating
    /// function is Σ cₖzᵏ/k, with cₖ = s − k·start + a·(the kth of [`Self::jump_terms`]).
    fn laguerre_means(&self, start: f64, gap: f64) -> Vec<f64> {
        let (mut means, mut terms) = (vec![1.0], Vec::new());
        for (order, from_jumps) in (1..).map(f64::from).zip(self.jump_terms(gap)) {
            terms.push(self.shape - order * start + self.process.shape * from_jumps);
            means.push(terms.iter().zip(means.iter().rev()).map(|(term, mean)| term * mean).sum::<f64>() / order);
        }
        means
    }

    /// The coefficients of zᵏ/k, from k = 1, in the logarithm of the Laplace transform of what the jumps leave, over a.
    ///
    /// With q = 1 − 1/(b·scale) and p = 1 − e^(−θ·gap)/(b·scale), that logarithm is ln((1 − pz)/(1 − qz)) for a gamma
    /// law, and 2(√(1 − pz) − √(1 − qz))/√(1 − z) for an inverse Gaussian one.
    fn jump_terms(&self, gap: f64) -> Vec<f64> {
        let (gone, jump) = (-(-self.process.mean_reversion * gap).exp_m1(), (self.process.rate * self.scale).recip());
        let (q, p) = (1.0 - jump, 1.0 - (1.0 - gone) * jump);
        let (mut differences, mut difference, mut power) = (Vec::new(), 0.0, 1.0);
        for _ in 1..self.nodes.len() {
            (difference, power) = (q * difference - gone * jump * power, power * p);
            differences.push(difference);
        }
        if self.process.law == LongRun::Gamma {
            return differences;
        }
        // The coefficients of 1/√(1 − z). Those of −2√(1 − z) are the one before over k.
        let mut inverse_root = vec![1.0];
        (1..differences.len()).for_each(|k| inverse_root.push(inverse_root[k - 1] * (1.0 - 0.5 / k as f64)));
        let roots: Vec<f64> =
            (0..differences.len()).map(|k| differences[k] * inverse_root[k] / (k + 1) as f64).collect();
        let product = |k: usize| roots.iter().zip(inverse_root[..=k].iter().rev()).map(|(a, b)| a * b).sum::<f64>();
        (0..roots.len()).map(|k| (k + 1) as f64 * product(k)).collect()
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::testing::assert_close;

    #[test]
    fn a_step_keeps_the_conditional_cumulants() {
        for shape in [1e-4, 0.7, 30.0, 1e4] {
            let process = JumpOu::gamma(0.1, 0.8, shape, 4.0).unwrap();
            let mut name = Jumps::new(process, 6, 2.0, 3.0);
            let (later, decay) = ((0..6).map(|state| name.jump_part(state)).collect::<Vec<_>>(), f64::exp(-0.8));
            for (state, row) in name.step_back(1.0, 2.0).iter().enumerate() {
                let mean = dot(row, &later);
                let central =
                    |order| dot(row, &later.iter().map(|level| (level - mean).powi(order)).collect::<Vec<_>>());
                assert_close(mean, decay * name.jump_part(state) + shape * (1.0 - decay) / 4.0, 1e-8);
                assert_close(central(2), shape * (1.0 - decay.powi(2)) / 16.0, 1e-5);
                assert_close(central(3), 2.0 * shape * (1.0 - decay.powi(3)) / 64.0, 1e-4);
            }
        }
    }
}
