//! The renewal equation of the falling ladder, from one upward factor.

use super::factor::{Upward, Walk};
use crate::error::Result;
use crate::insurance::engines::lattice::equation::{Equation, Solution};
use crate::insurance::engines::lattice::grids::place_of;
use crate::insurance::engines::source::Source;
use crate::numerics::Estimate;
use crate::numerics::complex::real;
use crate::numerics::fft::{Fft, powers, tilted};
use crate::numerics::table::{DicksonHipp, Table};

/// Nodes past the largest capital, for the stencils there.
const SPARE_CELLS: usize = 40;
/// A tail is tilted up to this many e-folds above its value at 0, so that the FFT keeps its digits far out.
const HEADROOM: f64 = 3.0;

type Cells = Vec<[f64; 2]>;

/// A function f of the surplus before a claim, to be turned into ∫ f(a + y) U(dy).
#[derive(Clone, Copy)]
enum Integrand<'a> {
    Table(&'a Table),
    Point { at: f64, mass: f64 },
}

impl Integrand<'_> {
    /// As [`Table::cell_integrals`].
    fn cells(self, step: f64, count: usize) -> Cells {
        match self {
            Self::Table(table) => table.cell_integrals(step, count),
            Self::Point { at, mass } => {
                // Half of each node's share lies on either side of it, so that a surplus of 0 gets only its own half.
                let (mut cells, place) = (vec![[0.0; 2]; count], place_of(at, step));
                let shares =
                    [(place as usize, 1.0 - place.fract()), ((place as usize).saturating_add(1), place.fract())];
                for (node, share) in shares.into_iter().filter(|&(node, _)| node < count) {
                    cells[node][0] += 0.5 * mass * share;
                    cells[node.saturating_sub(1)][node.min(1)] += 0.5 * mass * share;
                }
                cells
            }
        }
    }

    /// a ↦ ∫ e^(−rate·y) f(from + a + y) dy, up to `end`. None if it is 0.
    fn beyond(self, from: f64, rate: f64, end: f64, walk: &Walk<'_>) -> Result<Option<Table>> {
        let budget = walk.task.budget;
        match self {
            Self::Table(table) if table.end() > from => {
                let rest = table.section(from, f64::INFINITY);
                let operator = DicksonHipp::new(&rest, real(rate));
                let edges: Vec<f64> =
                    rest.edges().iter().copied().take_while(|&edge| edge < end).chain([end.min(rest.end())]).collect();
                Table::of(&edges, budget, |a| Estimate::exact(operator.at(a).re)).map(Some)
            }
            Self::Point { at, mass } if at > from => Table::of(&[0.0, end.min(at - from)], budget, |a| {
                Estimate::exact(mass * (rate * (a + from - at)).exp())
            })
            .map(Some),
            _ => Ok(None),
        }
    }
}

/// The answer on one lattice.
pub(super) struct Level {
    pub step: f64,
    pub solution: Solution,
    /// The probability that the ladder takes one more step.
    pub going_on: f64,
}

/// Solves up to the capital `top`, on a lattice that is `stride` times coarser than the factor's.
pub(super) fn solve(walk: &Walk<'_>, upward: &Upward, stride: usize, top: f64, tolerance: f64) -> Result<Level> {
    let (task, step) = (walk.task, upward.step * stride as f64);
    let count = ((top / step) as usize + SPARE_CELLS).next_power_of_two().max(128);
    let masses = coarsened(&upward.masses, stride);
    task.spend(500.0 * (count + masses.len()) as f64)?;
    let operator = Operator::new(walk, upward, &masses, stride, count);
    // Far out, a light tail is below the FFT's rounding, which must not make it negative.
    let tail: Cells =
        operator.apply(Integrand::Table(walk.claims))?.iter().map(|cell| cell.map(|side| side.max(0.0))).collect();
    let mut source = match *task.source {
        Source::Table(ref table) => operator.apply(Integrand::Table(table))?,
        Source::Point { at, mass } => operator.apply(Integrand::Point { at, mass })?,
        _ => tail.clone(),
    };
    for (cell, [left, right]) in source.iter_mut().enumerate() {
        // Nothing is paid from above the bound on the minimum.
        let kept = (task.minimum / step - cell as f64).clamp(0.0, 1.0);
        (*left, *right) = (*left * kept * (2.0 - kept), *right * kept * kept);
    }
    let jumps = (tail[0][0] + tail[0][1]) / step;
    let (killing, total_rate) = (upward.killing, upward.killing + jumps);
    let equation = Equation { impulse: 0.0, killing, total_rate, layer: 0.0, decays: true, is_kinked: false };
    let solution = equation.solve(&[source, tail], step, tolerance, task.budget)?;
    Ok(Level { step, solution, going_on: jumps / total_rate })
}

/// Shares each mass between the two coarse nodes about it, so as to keep its mean.
fn coarsened(masses: &[f64], stride: usize) -> Vec<f64> {
    let mut coarse = vec![0.0; masses.len() / stride + 2];
    for (node, mass) in masses.iter().enumerate() {
        let share = (node % stride) as f64 / stride as f64;
        coarse[node / stride] += mass * (1.0 - share);
        coarse[node / stride + 1] += mass * share;
    }
    coarse
}

/// f ↦ the cell integrals of ∫ f(a + y) U(dy), for the first `count` cells.
struct Operator<'a> {
    walk: &'a Walk<'a>,
    upward: &'a Upward,
    masses: &'a [f64],
    stride: usize,
    count: usize,
    /// For each cell.
    tilt: f64,
    fft: Fft,
}

impl<'a> Operator<'a> {
    fn new(walk: &'a Walk<'a>, upward: &'a Upward, masses: &'a [f64], stride: usize, count: usize) -> Self {
        let (step, cells, claims) = (upward.step * stride as f64, count + masses.len(), walk.claims);
        let end = (step * cells as f64).min(claims.end().next_down());
        let allowed = |x: f64| (HEADROOM - (claims.at(x) / claims.at(0.0)).max(1e-280).ln()) / x;
        let by_tail = (1..=64).map(|part| allowed(end * f64::from(part) / 64.0)).fold(f64::INFINITY, f64::min);
        let tilt = by_tail.max(walk.task.decay()).min(600.0 / end) * step;
        Self { walk, upward, masses, stride, count, tilt, fft: Fft::new(Fft::length_for(cells)) }
    }

    fn apply(&self, integrand: Integrand<'_>) -> Result<Cells> {
        let Self { upward, masses, count, tilt, ref fft, .. } = *self;
        let step = upward.step * self.stride as f64;
        let cells = integrand.cells(step, count + masses.len());
        let weights = fft.forward(tilted(masses.iter().copied(), -tilt));
        let support = cells.iter().rposition(|cell| *cell != [0.0; 2]).map_or(0, |last| last + 1);
        let mut result = vec![[0.0; 2]; count];
        for side in 0..2 {
            self.walk.task.budget.check()?;
            let spectrum = fft.forward(tilted(cells[..support].iter().map(|cell| cell[side]), tilt));
            let product =
                spectrum.into_iter().zip(&weights).map(|(value, weight)| value * weight.conj() / fft.len() as f64);
            for ((cell, sum), power) in
                result.iter_mut().zip(fft.inverse(product.collect())).zip(powers(-tilt)).take(support)
            {
                cell[side] = sum * power;
            }
        }
        if self.stride > 1 {
            result[0][0] += self.lost_in_coarsening(integrand, &cells);
        }
        let from = upward.step * (upward.masses.len() - 1) as f64;
        let far = if upward.far_density == 0.0 {
            None
        } else {
            integrand.beyond(from, upward.far_rate, step * count as f64, self.walk)?
        };
        for (cell, far) in result.iter_mut().zip(far.iter().flat_map(|far| far.cell_integrals(step, count))) {
            *cell = [0, 1].map(|side| cell[side] + upward.far_density * far[side]);
        }
        Ok(result)
    }

    /// What moving U to the coarse nodes took from the integral of the result. It is lost where f bends most, which
    /// is at the start, and it matters because it holds the mean of the ladder's jumps.
    fn lost_in_coarsening(&self, integrand: Integrand<'_>, coarse_cells: &[[f64; 2]]) -> f64 {
        let below = |masses: &[f64], cells: &[[f64; 2]]| {
            let integrals =
                cells.iter().scan(0.0, |sum, [left, right]| Some(std::mem::replace(sum, *sum + left + right)));
            masses.iter().zip(integrals).map(|(mass, integral)| mass * integral).sum::<f64>()
        };
        let fine = &self.upward.masses;
        below(self.masses, coarse_cells) - below(fine, &integrand.cells(self.upward.step, fine.len()))
    }
}
