//! What lies beyond the end of the mesh: how much of ψ is left there, and how sure that is.

use super::equation::Equation;
use super::march::{PAYOFF, Solution};
use super::mesh::Mesh;

/// No mesh ends farther out than this many typical losses.
pub(super) const FARTHEST: f64 = 1e30;
/// A probability below this, times the payoff, is given as 0.
pub(super) const NEGLIGIBLE: f64 = 1e-302 * PAYOFF;
/// A new panel is as wide as u takes to fall by this many factors of e. Eight modes follow that to 1e-9.
const FALL_PER_PANEL: f64 = 3.0;
/// This many times beyond every scale of the problem, u is taken to be a power of capital with a slowly moving index.
const POWER_LAW_FROM: f64 = 1e4;
/// The uncertainty of the remainder is stated as this multiple of its estimate. Chosen, and checked by
/// benches/coverage_investment.py.
const SAFETY: f64 = 4.0;

pub(super) struct Remainder {
    end: f64,
    /// ψ/u at the end, as it is if u goes on falling like the power of capital that it follows there.
    pub decay_length: f64,
    /// How far ψ at the end may be from that.
    uncertainty: f64,
    /// The rate at which u falls, for each unit of capital.
    decay_rate: f64,
    /// The power of capital that this rate follows: −1 if u is a power, 0 if it is an exponential.
    decay_trend: f64,
}

impl Remainder {
    pub fn of(equation: &Equation<'_>, mesh: &Mesh<'_>, solution: &Solution) -> Self {
        let end = mesh.end();
        // With a discount or gains, what is assumed at the end bends u on the last panel.
        let panels = mesh.panels.iter().zip(&solution.profile.series).rev().skip(usize::from(equation.looks_ahead()));
        let mut edges: Vec<(f64, f64)> = Vec::new();
        for (panel, series) in panels.filter(|(panel, _)| !panel.is_step && panel.width() > 1e-5 * panel.to).take(3) {
            edges.push((panel.to, series.sum()));
        }
        let index = |at: usize| match edges.get(at..at + 2) {
            Some(&[(far, less), (near, more)]) => (more / less).ln() / (far / near).ln(),
            _ => f64::NAN,
        };
        let (last, before) = (index(0), index(1));
        let decay_rate = if last.is_nan() { 0.0 } else { last / edges[0].0.midpoint(edges[1].0) };
        let trend = edges.get(2).map_or(0.0, |third| 2.0 * (last / before).ln() / (edges[0].0 / third.0).ln() - 1.0);
        let decay_trend = if trend.is_nan() { 0.0 } else { trend.clamp(-1.0, 1.0) };
        let mut remainder = Self { end, decay_length: 0.0, uncertainty: 0.0, decay_rate, decay_trend };
        if end >= equation.goal {
            return remainder;
        }
        let (is_integrable, density) = (last > 1.001, solution.profile.density.abs());
        let is_power_law =
            end > POWER_LAW_FROM * equation.longest_scale() && equation.goal.is_infinite() && !equation.looks_ahead();
        remainder.decay_length = match is_integrable {
            true if is_power_law => end / (last - 1.0),
            _ => remainder.decay_length_at(end, equation),
        };
        let reach = match is_integrable {
            // The remainder is u·x/(index − 1), and the index is carried on at the rate at which it is changing.
            true if is_power_law && before > 1.0 => {
                let change = (last - before).abs() / (edges[0].0 / edges[1].0).ln();
                remainder.decay_length * (change / (last - 1.0) * (last - 1.0).recip().max(1.0)).min(1.0)
            }
            true => end * (last - 1.0).recip().max(weight_of_larger_losses(equation, end)),
            // A u that is not yet seen to fall may have fallen too far for its rounding to show it.
            false => 1e6 * FARTHEST,
        };
        let density =
            if equation.looks_ahead() { density.max(edges.first().map_or(0.0, |edge| edge.1.abs())) } else { density };
        remainder.uncertainty = (SAFETY * density * reach).min(if mesh.has_source() { 1e100 * PAYOFF } else { PAYOFF });
        remainder
    }

    fn decay_rate_at(&self, capital: f64) -> f64 {
        self.decay_rate * (capital / self.end).powf(self.decay_trend)
    }

    /// For a new panel that begins at `capital`.
    pub fn width_at(&self, capital: f64) -> f64 {
        FALL_PER_PANEL / self.decay_rate_at(capital).abs()
    }

    /// A rough ψ/u for a mesh that ends at `end`.
    pub fn decay_length_at(&self, end: f64, equation: &Equation<'_>) -> f64 {
        self.decay_rate_at(end).max(1.0 / end).recip().min(equation.goal - end)
    }

    /// The error that the end of the mesh brings to ψ at a capital below it.
    pub fn error_at(&self, mesh: &Mesh<'_>, solution: &Solution, capital: f64) -> f64 {
        self.uncertainty * solution.sensitivities[mesh.locate(capital) + 1].min(1.0)
    }

    /// The most that ψ can be beyond the mesh.
    pub fn bound(&self, solution: &Solution) -> f64 {
        solution.probabilities[solution.probabilities.len() - 1].abs() + self.uncertainty
    }

    /// Whether the mesh must go on, for ψ at the highest of `capitals` to be within `tolerance`.
    pub fn matters(&self, mesh: &Mesh<'_>, solution: &Solution, capitals: &[f64], tolerance: f64) -> bool {
        let highest = capitals[capitals.len() - 1];
        let is_open = self.end < FARTHEST && self.bound(solution) > 1e-8 * NEGLIGIBLE;
        let is_felt = || self.error_at(mesh, solution, highest) > tolerance * solution.size(mesh, highest);
        is_open && (highest >= self.end || is_felt())
    }
}

/// Losses far larger than `capital` keep u up long after small ones have ceased to matter. This is the most that
/// y·ν̄(y) exceeds its value there, out to well beyond the largest typical loss.
fn weight_of_larger_losses(equation: &Equation<'_>, capital: f64) -> f64 {
    let (limit, here) = (1e3 * capital.max(equation.largest_size()), capital * equation.kernel.tail(capital));
    let sizes = std::iter::successors(Some(capital), |size| Some(2.0 * size)).take_while(|&size| size < limit);
    sizes.map(|size| size * equation.kernel.tail(size) / here).fold(1.0, f64::max)
}
