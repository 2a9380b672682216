//! The yearly rate ν̄(y) of losses above y, and its integrals against the polynomials of one panel or two.

use super::atoms::Atoms;
use super::blocks;
use super::legendre::{MODES, Matrix, Rule, Vector, integrals};
use super::moments::{MOMENTS, Moments, add_steps};
use super::tail::{Tail, between};
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::size::Law;
use crate::insurance::model::{Loss, Model};
use crate::numerics::simd::vectorized;
use crate::numerics::table::Table;

/// The tail is not taken for smooth over a range that holds more edges of a table than this.
const MOST_TABLE_EDGES: usize = 3;

/// From one capital to another.
pub(super) type Span = (f64, f64);

/// Sizes are in a `unit` of money, which is a power of 2 so that it moves no atom across an edge.
pub(super) struct Kernel {
    unit: f64,
    /// The stable losses with an index above 1, if there are any.
    stable: Option<Tail>,
    /// All others but the constant and empirical sizes, likewise.
    continuous: Option<Tail>,
    /// The constant and empirical sizes.
    discrete: Atoms,
    /// Those, and the limits of capped sizes.
    pub atoms: Atoms,
    /// Where the tail or its slope jumps, rising.
    pub kinks: Vec<f64>,
    /// A block is found by sampling if its highest modes are below this share of its mean.
    smoothness: f64,
}

impl Kernel {
    /// For capitals up to `reach`, in money, and answers within `tolerance`.
    pub fn new(model: &Model, unit: f64, reach: f64, tolerance: f64, budget: &Budget) -> Result<Self> {
        let (mut continuous, mut discrete) = (model.clone(), Vec::new());
        continuous.losses.retain_mut(|loss| {
            let Loss::CompoundPoisson { rate, size } = loss else { return true };
            for part in size.parts.extract_if(.., |part| matches!(part.law, Law::Atoms(_))) {
                discrete.extend(part.atoms().into_iter().map(|(size, mass)| (size / unit, *rate * mass)));
            }
            !size.parts.is_empty()
        });
        budget.afford(500.0 * discrete.len() as f64, "model.losses")?;
        let mut kinks: Vec<f64> = model.kinks().into_iter().map(|kink| kink / unit).collect();
        kinks.sort_unstable_by(f64::total_cmp);
        kinks.dedup();
        let atoms = model.atoms().into_iter().map(|(size, rate)| (size / unit, rate)).collect();
        let (discrete, atoms) = rayon::join(|| Atoms::new(discrete), || Atoms::new(atoms));
        let smoothness = (0.01 * tolerance.sqrt()).min(1e-4);
        let stable: Vec<Loss> = continuous.losses.extract_if(.., |loss| loss.stable_index().is_some()).collect();
        let table = |losses: &[Loss]| {
            let part = Model { losses: losses.to_vec(), ..continuous.clone() };
            (!losses.is_empty()).then(|| part.tabulate_tail(reach, 0.0, budget)).transpose()
        };
        Ok(Self {
            unit,
            stable: table(&stable)?.map(|table| Tail::of_stable(table, stable)),
            continuous: table(&continuous.losses)?.map(|table| Tail::new(table, true)),
            discrete,
            atoms,
            kinks,
            smoothness,
        })
    }

    /// For the series of any other function of the capital.
    pub fn of_table(table: Table, kinks: &[f64], unit: f64) -> Self {
        let mut kinks: Vec<f64> = kinks.iter().map(|kink| kink / unit).collect();
        kinks.sort_unstable_by(f64::total_cmp);
        kinks.dedup();
        let ([discrete, atoms], continuous) = ([(); 2].map(|()| Atoms::new(Vec::new())), Some(Tail::new(table, false)));
        Self { unit, stable: None, continuous, discrete, atoms, kinks, smoothness: 0.0 }
    }

    fn tails(&self) -> impl Iterator<Item = &Tail> {
        self.stable.iter().chain(&self.continuous)
    }

    fn tabulated(&self, size: f64) -> f64 {
        self.tails().map(|tail| tail.table.at(size * self.unit)).sum()
    }

    /// The drift that the stable losses are worth across a `width`, in order of magnitude.
    pub fn stable_drift(&self, width: f64) -> f64 {
        self.stable.as_ref().map_or(0.0, |tail| width * tail.table.at(width * self.unit))
    }

    pub fn tail(&self, size: f64) -> f64 {
        self.tabulated(size) + self.discrete.rate_from(size.next_up())
    }

    /// ∫ν̄ from 0 to `limit`: the yearly mean of the losses, each cut off at the limit. For stable losses it is a finite part.
    pub fn limited_mean(&self, limit: f64) -> f64 {
        limit * self.moments(0.0, limit)[0]
    }

    /// Of the integrals. Gauss's rule is exact to twice the degree that it resolves, so sampling adds the square.
    pub fn relative_error(&self) -> f64 {
        self.tails().map(|tail| tail.table.relative_error(f64::INFINITY)).sum::<f64>() + self.smoothness.powi(2)
    }

    pub fn kinks_between(&self, from: f64, to: f64) -> &[f64] {
        between(&self.kinks, from, to)
    }

    /// The Legendre series of x ↦ ν̄(x − `origin`) on a panel.
    pub fn series(&self, (from, to): Span, origin: f64) -> Vector {
        let moments = self.moments(from - origin, to - from);
        Vector::from_fn(|k, _| (2 * k + 1) as f64 * moments[k])
    }

    /// The mean square, over a panel, of what its series leaves out of the steps of ν̄.
    pub fn unresolved_variance(&self, (from, to): Span) -> f64 {
        let (mut above, mut right, mut square, mut moments) = (0.0, to, 0.0, Vector::zeros());
        for &(size, rate) in self.atoms.between(from, to).iter().rev().chain([&(from, 0.0)]) {
            square += above * above * (right - size) / (to - from);
            (above, right) = (above + rate, size);
        }
        self.atoms.visit(from, to, &mut |(size, rate)| {
            moments += rate * Vector::from(integrals((size - from) / (to - from)))
        });
        (square - (0..MODES).map(|k| (2 * k + 1) as f64 * moments[k] * moments[k]).sum::<f64>()).max(0.0)
    }

    /// The map from the series of u on the `source` panel to that of ∫ν̄(x − z)u(z)dz on the `target`, which is the
    /// same panel or lies above it. None stands for zero.
    pub fn block(&self, target: Span, source: Span) -> Option<Matrix> {
        let (gap, widths) = (target.0 - source.1, (target.1 - target.0, source.1 - source.0));
        if gap > 0.0 && self.tail(gap) == 0.0 {
            return None;
        }
        self.sampled_block(gap, widths).or_else(|| {
            Some(vectorized(
                #[inline(always)]
                || blocks::integrated(gap, widths, |from, length| self.moments(from, length)),
            ))
        })
    }

    /// By Gauss's rule in both variables, where the tail is smooth enough for that.
    fn sampled_block(&self, gap: f64, (target, source): (f64, f64)) -> Option<Matrix> {
        let (far, rule) = (gap + target + source, Rule::of(MODES));
        let is_smooth = gap > 0.1 * target.max(source)
            && self.kinks_between(gap, far).is_empty()
            && self
                .tails()
                .all(|it| between(it.table.edges(), gap * self.unit, far * self.unit).len() <= MOST_TABLE_EDGES);
        if !is_smooth {
            return None;
        }
        let discrete = self.discrete.rate_from(0.5 * (gap + far));
        if self.tails().next().is_none() {
            return Some(Matrix::from_fn(|k, l| if k + l == 0 { discrete * source } else { 0.0 }));
        }
        let size = |x: usize, z: usize| gap + target * rule.nodes[x].0 + source * (1.0 - rule.nodes[z].0);
        let samples = Matrix::from_fn(|x, z| self.tabulated(size(x, z)) + discrete);
        let series = rule.to_series * samples * rule.to_series.transpose();
        let highest = series[(MODES - 1, 0)].abs().max(series[(0, MODES - 1)].abs());
        (highest <= self.smoothness * series[(0, 0)])
            .then(|| Matrix::from_fn(|k, l| series[(k, l)] * source / (2 * l + 1) as f64))
    }

    /// The means of ν̄ times each Legendre polynomial of the range that begins at `from`.
    fn moments(&self, from: f64, length: f64) -> Moments {
        const BATCH: usize = 64;
        let (to, mut moments) = (from + length, [0.0; MOMENTS]);
        moments[0] = self.discrete.rate_from(to.max(from.next_up()));
        let (mut shares, mut rates, mut held) = ([0.0; BATCH], [0.0; BATCH], 0);
        let mut add = |shares: &[f64], rates: &[f64]| {
            vectorized(
                #[inline(always)]
                || add_steps(&mut moments, shares, rates),
            );
        };
        self.discrete.visit(from, to, &mut |(size, rate)| {
            (shares[held], rates[held], held) = ((size - from) / length, rate, (held + 1) % BATCH);
            if held == 0 {
                add(&shares, &rates);
            }
        });
        if held > 0 {
            add(&shares[..held], &rates[..held]);
        }
        for tail in self.tails() {
            vectorized(
                #[inline(always)]
                || tail.add_moments(&mut moments, from * self.unit, length * self.unit),
            );
        }
        moments
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::investment::least_ruin::galerkin::legendre::value;
    use crate::insurance::model::testing::{constant, exponential, levy, poisson};

    fn kernel(loss: Loss) -> Kernel {
        Kernel::new(&levy(1.0, 0.0, &[loss]), 1.0, 50.0, 1e-6, &Budget::default()).unwrap()
    }

    #[test]
    fn blocks_give_the_convolution_of_an_exponential_tail_with_a_line() {
        let kernel = kernel(poisson(3.0, exponential(2.0)));
        for (target, source) in
            [((1.0, 1.5), (1.0, 1.5)), ((3.0, 3.1), (1.0, 3.0)), ((3.0, 3.5), (2.9, 3.0)), ((5.0, 5.5), (1.0, 2.0))]
        {
            let (mut line, x): (_, f64) = (Vector::zeros(), 0.3 * target.0 + 0.7 * target.1);
            (line[0], line[1]) = (0.5 * (source.1 + source.0), 0.5 * (source.1 - source.0));
            let antiderivative = |z: f64| 6.0 * (z - 2.0) * f64::exp(0.5 * (z - x));
            let exact = antiderivative(x.min(source.1)) - antiderivative(source.0);
            let got = value(&(kernel.block(target, source).unwrap() * line), 0.7);
            assert!((got - exact).abs() < 1e-11, "{target:?} from {source:?}: {got}, not {exact}");
        }
    }

    #[test]
    fn a_step_inside_a_block_cuts_off_a_triangle() {
        let kernel = kernel(poisson(1.0, constant(2.5)));
        // Of the rectangle 3 < x < 5, 0 < z < 1, the part with x − z < 2.5 has an area of 1/8.
        assert!((kernel.block((3.0, 5.0), (0.0, 1.0)).unwrap()[(0, 0)] - 1.0 / 16.0).abs() < 1e-14);
        assert!(kernel.block((3.6, 5.0), (0.0, 1.0)).is_none());
        assert!(kernel.unresolved_variance((2.0, 3.0)) > 0.01 && kernel.unresolved_variance((2.5, 3.0)) == 0.0);
    }
}
