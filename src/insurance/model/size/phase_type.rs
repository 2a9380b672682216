//! The time that a Markov chain takes to leave a finite set of states (Neuts 1981).

use nalgebra::{DMatrix, DVector};

use crate::error::{Error, Result, require};
use crate::numerics::complex::{Complex, Transform, ZERO, real};
use crate::range::check_length;

#[derive(Debug, Clone)]
pub(crate) struct PhaseType {
    /// The weight of each starting state.
    pub initial: DVector<f64>,
    pub generator: DMatrix<f64>,
}

impl PhaseType {
    pub const MOST_PHASES: usize = 100;

    /// Checks the chain and drops the states that it never visits.
    pub fn new(initial: &[f64], generator: &[Vec<f64>]) -> Result<Self> {
        let order = initial.len();
        check_length("initial", order, 1, Self::MOST_PHASES)?;
        require(initial.iter().all(|&weight| weight >= 0.0), "initial", "must hold no negative probability")?;
        let total: f64 = initial.iter().sum();
        require(total > 0.0 && total <= 1.0 + 1e-6, "initial", "must sum to more than 0 and at most 1")?;
        require(generator.len() == order, "generator", "must have a row for each entry of initial")?;
        for (state, row) in generator.iter().enumerate() {
            let field = format!("generator[{state}]");
            require(row.len() == order, &field, "must have an entry for each entry of initial")?;
            let has_signs = row.iter().enumerate().all(|(to, &rate)| (rate < 0.0) == (to == state));
            require(has_signs, &field, "must be negative on the diagonal and nowhere else")?;
            require(row.iter().sum::<f64>() <= -1e-9 * row[state], &field, "must sum to 0 or less")?;
        }
        let mut visited: Vec<usize> = (0..order).filter(|&state| initial[state] > 0.0).collect();
        let mut next = 0;
        while let Some(&from) = visited.get(next) {
            let new: Vec<usize> = (0..order).filter(|to| generator[from][*to] > 0.0 && !visited.contains(to)).collect();
            visited.extend(new);
            next += 1;
        }
        visited.sort_unstable();
        let chain = Self {
            initial: DVector::from_fn(visited.len(), |i, _| initial[visited[i]] / total.max(1.0)),
            generator: DMatrix::from_fn(visited.len(), visited.len(), |i, j| generator[visited[i]][visited[j]]),
        };
        if !chain.has_moment(1e-13 * chain.slowest_rate()) {
            return Err(Error::invalid(
                "generator",
                "must let the chain leave from every state; some row must sum below 0",
            ));
        }
        Ok(chain)
    }

    pub fn erlang(shape: usize, rate: f64) -> Self {
        let entry = |from: usize, to: usize| rate * (f64::from(to == from + 1) - f64::from(to == from));
        let initial = DVector::from_fn(shape, |state, _| f64::from(state == 0));
        Self { initial, generator: DMatrix::from_fn(shape, shape, entry) }
    }

    /// The chains side by side, each with its weight, if they have few enough phases together.
    pub fn mixture(chains: &[(f64, Self)]) -> Option<Self> {
        let order = chains.iter().map(|(_, chain)| chain.order()).sum();
        (order <= Self::MOST_PHASES).then(|| {
            let mut all = Self { initial: DVector::zeros(order), generator: DMatrix::zeros(order, order) };
            let mut start = 0;
            for (weight, chain) in chains {
                let size = chain.order();
                all.initial.rows_mut(start, size).copy_from(&(&chain.initial * *weight));
                all.generator.view_mut((start, start), (size, size)).copy_from(&chain.generator);
                start += size;
            }
            all
        })
    }

    pub fn order(&self) -> usize {
        self.initial.len()
    }

    /// The rate of leaving from each state.
    pub fn exits(&self) -> DVector<f64> {
        self.generator.column_sum().map(|sum| (-sum).max(0.0))
    }

    fn slowest_rate(&self) -> f64 {
        -self.generator.diagonal().max()
    }

    /// The LU factors of s − T, row by row. Zeros are skipped, so a triangular generator costs O(n²).
    /// There is no pivoting: wherever the transform converges, the matrix is diagonally dominant up to scaling.
    fn factors(&self, s: Complex) -> Vec<Vec<Complex>> {
        let entry = |i: usize, j: usize| if i == j { s } else { ZERO } - self.generator[(i, j)];
        let mut rows: Vec<Vec<Complex>> = Vec::with_capacity(self.order());
        for i in 0..self.order() {
            let mut row: Vec<Complex> = (0..self.order()).map(|j| entry(i, j)).collect();
            for (k, above) in rows.iter().enumerate() {
                if row[k] != ZERO {
                    let factor = row[k] / above[k];
                    row[k] = factor;
                    row.iter_mut().zip(above).skip(k + 1).for_each(|(entry, pivot_row)| *entry -= factor * pivot_row);
                }
            }
            rows.push(row);
        }
        rows
    }

    /// `weights`·(s − T)⁻¹: the discounted time spent in each state.
    pub fn occupation(&self, s: Complex, weights: impl Iterator<Item = Complex>) -> Vec<Complex> {
        let (factors, mut x): (_, Vec<Complex>) = (self.factors(s), weights.collect());
        for (k, row) in factors.iter().enumerate() {
            let solved = x[k] / row[k];
            x[k] = solved;
            x.iter_mut().zip(row).skip(k + 1).for_each(|(entry, upper)| *entry -= solved * upper);
        }
        for (k, row) in factors.iter().enumerate().rev() {
            let solved = x[k];
            x.iter_mut().zip(row).take(k).for_each(|(entry, lower)| *entry -= solved * lower);
        }
        x
    }

    pub fn start(&self) -> impl Iterator<Item = Complex> {
        self.initial.iter().map(|&weight| real(weight))
    }

    /// det(s − T), over the product of the rates on the diagonal.
    pub fn determinant(&self, s: Complex) -> Complex {
        self.factors(s).iter().enumerate().map(|(k, row)| row[k] / -self.generator[(k, k)]).product()
    }

    /// The transform of the tail.
    pub fn transform(&self, s: Complex) -> Transform {
        let occupation = self.occupation(s, self.start());
        let integrated: Complex = self.occupation(ZERO, occupation.iter().copied()).iter().sum();
        Transform { value: occupation.iter().sum(), complement: s * integrated }
    }

    pub fn mean(&self) -> f64 {
        self.transform(ZERO).value.re
    }

    pub fn second_moment(&self) -> f64 {
        2.0 * self.occupation(ZERO, self.occupation(ZERO, self.start()).into_iter()).iter().sum::<Complex>().re
    }

    /// Whether E e^(rate·Y) is finite.
    fn has_moment(&self, rate: f64) -> bool {
        self.factors(real(-rate)).iter().enumerate().all(|(k, row)| row[k].re > 0.0)
    }

    /// The rate at which the tail decays.
    pub fn abscissa(&self) -> f64 {
        let (mut low, mut high) = (0.0, self.slowest_rate());
        for _ in 0..64 {
            let middle = 0.5 * (low + high);
            if self.has_moment(middle) { low = middle } else { high = middle }
        }
        low
    }
}

/// The state of the chain at any time, by uniformisation and repeated squaring. Every term is
/// positive, so the far tail keeps its digits.
#[derive(Debug)]
pub(super) struct Evolution {
    /// Twice the fastest rate of leaving a state.
    rate: f64,
    /// The transposed transition matrix of the uniformised chain.
    step: DMatrix<f64>,
    /// The transposed transition matrices over 2^k/rate.
    doublings: Vec<DMatrix<f64>>,
}

impl Evolution {
    pub fn new(chain: &PhaseType) -> Self {
        let (rate, identity) =
            (-2.0 * chain.generator.diagonal().min(), DMatrix::identity(chain.order(), chain.order()));
        let step = &identity + chain.generator.transpose() / rate;
        let mut evolution = Self { rate, step, doublings: Vec::new() };
        let mut matrix = evolution.briefly(identity, 1.0);
        while matrix.max() > 1e-305 && evolution.doublings.len() < 64 {
            let squared = &matrix * &matrix;
            evolution.doublings.push(std::mem::replace(&mut matrix, squared));
        }
        evolution
    }

    /// Moves the columns of `state` on by `events` expected events, at most 1.
    fn briefly(&self, state: DMatrix<f64>, events: f64) -> DMatrix<f64> {
        let (mut term, mut next, mut total) = (state.clone(), state.clone(), state);
        for k in 1..=18 + self.step.nrows() {
            next.gemm(events / k as f64, &self.step, &term, 0.0);
            std::mem::swap(&mut term, &mut next);
            total += &term;
        }
        total * (-events).exp()
    }

    /// The probability of each state at time `x`.
    pub fn state(&self, chain: &PhaseType, x: f64) -> DMatrix<f64> {
        let events = self.rate * x;
        let start = DMatrix::from_column_slice(chain.order(), 1, chain.initial.as_slice());
        if events >= 2f64.powi(self.doublings.len() as i32) {
            return start * 0.0;
        }
        let used = self.doublings.iter().enumerate().filter(|(bit, _)| (events as u64 >> bit) & 1 == 1);
        used.fold(self.briefly(start, events.fract()), |state, (_, matrix)| matrix * state)
    }

    /// The relative error of a state at time `x`.
    pub fn rounding(&self, x: f64) -> f64 {
        f64::EPSILON * (16.0 + self.rate * x)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::testing::assert_close;

    #[test]
    fn an_erlang_chain_has_the_gamma_transform_moments_and_far_tail() {
        let (chain, s) = (PhaseType::erlang(3, 2.0), Complex::new(0.4, 1.5));
        assert!((chain.transform(s).value * s - (1.0 - (1.0 + s / 2.0).powi(-3))).norm() < 1e-15);
        assert_eq!((chain.mean(), chain.second_moment()), (1.5, 3.0));
        assert_close(chain.abscissa(), 2.0, 1e-12);
        assert_close(Evolution::new(&chain).state(&chain, 200.0).sum(), (-400f64).exp() * 80_401.0, 1e-12);
    }
}
