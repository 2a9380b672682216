//! Finite differences for v, in the factor's shock ξ:
//!
//! ```text
//! v_τ = ½v_ξξ − ½(1 − ρ²)v_ξ² − (αξ + ρθ)v_ξ + ½θ²
//! ```
//!
//! This stays regular as the factor's volatility vanishes, and nothing underflows. Steps are those of Crank and Nicolson
//! (1947), with the square taken as the product of the old and new slopes, so that each is one tridiagonal
//! solve.

use super::Scott;
use crate::error::Result;
use crate::insurance::investment::utility::mesh::{Accuracy, Figures, Mesh, extrapolate};
use crate::insurance::investment::utility::strategy::{HedgeTable, Solution};
use crate::numerics::Estimate;
use crate::numerics::tridiagonal::{Row, Tridiagonal};

/// Gaps between nodes, at level 0, from one of the reply's shocks to the next.
const GAPS_PER_SPACING: usize = 4;
const MOST_WIDENINGS: u32 = 4;
/// Domains are compared on this level, and a simulation follows the strategy found on it.
const ROUGH_LEVEL: u32 = 1;

pub(super) struct Differences<'a> {
    scott: &'a Scott<'a>,
    /// The gap between nodes at level 0.
    gap: f64,
    most_updates: f64,
}

/// How many gaps of level 0 lie below a shock of 0, and above it. Both ends reflect.
#[derive(Clone, Copy)]
struct Domain {
    below: usize,
    above: usize,
}

/// A domain, its time steps, and a rough solution whose errors are what widening to that domain changed.
struct Layout {
    domain: Domain,
    mesh: Mesh,
    rough: Option<Solution>,
}

impl<'a> Differences<'a> {
    pub fn new(scott: &'a Scott<'a>, most_updates: f64) -> Self {
        Self { scott, gap: scott.investor.shock_spacing() / GAPS_PER_SPACING as f64, most_updates }
    }

    pub fn solve(&self) -> Result<Option<Solution>> {
        let Some(Layout { domain, mesh, rough: Some(rough) }) = self.layout()? else { return Ok(None) };
        let last_level = (0..).take_while(|&level| self.affords(domain, &mesh, level)).last().unwrap_or(0);
        let accuracy =
            Accuracy { tolerance: 0.5 * self.scott.tolerance, gain_floor: 0.0, hedge_floor: self.scott.sharpe_range.1 };
        let limit = extrapolate(last_level, accuracy, |level| self.sweep(domain, &mesh, level, None).map(Some))?;
        let widened = |(fine, rough): (Estimate, Estimate)| Estimate::new(fine.value, fine.error + rough.error);
        Ok(limit.map(|(gain, hedges)| Solution {
            gain: widened((gain, rough.gain)),
            hedges: hedges.into_iter().zip(rough.hedges).map(widened).collect(),
            table: rough.table,
        }))
    }

    fn affords(&self, domain: Domain, mesh: &Mesh, level: u32) -> bool {
        (domain.below + domain.above) as f64 * f64::from(1 << level) * mesh.steps(level) as f64 <= self.most_updates
    }

    /// Widens the domain until that changes nothing, or until it could no longer be refined.
    fn layout(&self) -> Result<Option<Layout>> {
        let (volatility, reversion, mut layout) =
            (self.scott.factor.volatility, self.scott.factor.reversion_rate(), None);
        for widening in 1..=MOST_WIDENINGS {
            let domain = self.domain(widening);
            let highest = self.scott.sharpe_range.1 * (volatility * domain.below as f64 * self.gap).exp();
            let mesh = Mesh::new(self.scott.investor.horizon, reversion + volatility * (volatility + highest), 0.0);
            if !self.affords(domain, &mesh, ROUGH_LEVEL + 2) {
                break;
            }
            let rough = Some(self.compare(self.domain(widening - 1), domain, &mesh)?);
            let is_settled = self.scott.relative_error(&rough) <= (0.5 * self.scott.tolerance).max(1e-13);
            layout = Some(Layout { domain, mesh, rough });
            if is_settled {
                break;
            }
        }
        Ok(layout)
    }

    fn domain(&self, widening: u32) -> Domain {
        let (below, above) = self.scott.extent(1.5f64.powi(widening as i32));
        let gaps =
            |extent: f64| ((extent / self.gap).min(1e9) as usize).max(3 * GAPS_PER_SPACING) + 2 * widening as usize;
        Domain { below: gaps(below), above: gaps(above) }
    }

    /// The table leaves out the wide domain's margins, where reflection bends the solution.
    fn compare(&self, narrow: Domain, wide: Domain, mesh: &Mesh) -> Result<Solution> {
        let (first_shock, spacing) = (-(narrow.below as f64) * self.gap, self.gap / f64::from(1 << ROUGH_LEVEL));
        let mut table = HedgeTable { times: Vec::new(), rows: Vec::new(), first_shock, spacing, levels_off: true };
        let figures = self.sweep(wide, mesh, ROUGH_LEVEL, Some((&mut table, narrow)))?;
        Ok(figures.checked_by(&self.sweep(narrow, mesh, ROUGH_LEVEL, None)?, table))
    }

    /// One pass from the horizon to now. `record` is a table to fill, and the part of the domain to put in it.
    fn sweep(
        &self,
        domain: Domain,
        mesh: &Mesh,
        level: u32,
        mut record: Option<(&mut HedgeTable, Domain)>,
    ) -> Result<Figures> {
        let Scott { investor, factor, budget, .. } = *self.scott;
        let (centre, gap) = (domain.below << level, self.gap / f64::from(1 << level));
        let shocks = (0..=(domain.below + domain.above) << level).map(|node| (node as f64 - centre as f64) * gap);
        let mut grid = Grid::new(factor.volatility, gap, shocks.collect());
        let (mut hedges, mut later, stride) = (Vec::new(), investor.horizon, (GAPS_PER_SPACING << level) as isize);
        for (time, is_reported) in mesh.times(level) {
            budget.check()?;
            grid.step(self.scott, 0.5 * (time + later), later - time);
            later = time;
            let hedge = |node: usize| investor.market.correlation * grid.slope(node);
            if is_reported {
                let steps = investor.shock_steps().iter().rev();
                hedges.extend(steps.map(|&step| hedge(centre.saturating_add_signed(step as isize * stride))));
            }
            if let Some((table, part)) = &mut record {
                let nodes = centre - (part.below << level)..=centre + (part.above << level);
                let volatility = factor.at(time, 0.0).exp();
                table.prepend(time, nodes.map(|node| hedge(node) * volatility / grid.sharpe_shape[node]).collect());
            }
        }
        hedges.reverse();
        Ok(Figures { gain: grid.values[centre], hedges })
    }
}

/// v on evenly spaced shocks.
struct Grid {
    gap: f64,
    shocks: Vec<f64>,
    /// The Sharpe ratio at each shock, over the one at a shock of 0.
    sharpe_shape: Vec<f64>,
    values: Vec<f64>,
    changes: Vec<f64>,
    solver: Tridiagonal,
}

impl Grid {
    fn new(volatility: f64, gap: f64, shocks: Vec<f64>) -> Self {
        let sharpe_shape = shocks.iter().map(|shock| (-volatility * shock).min(300.0).exp()).collect();
        let zeros = vec![0.0; shocks.len()];
        Self { gap, shocks, sharpe_shape, values: zeros.clone(), changes: zeros, solver: Tridiagonal::default() }
    }

    /// At an inner node.
    fn slope(&self, node: usize) -> f64 {
        (self.values[node + 1] - self.values[node - 1]) / (2.0 * self.gap)
    }

    /// Goes back by `length` years, centred on the time `middle`.
    fn step(&mut self, scott: &Scott<'_>, middle: f64, length: f64) {
        let Self { gap, shocks, sharpe_shape, values, changes, solver } = self;
        let (market, last) = (scott.investor.market, values.len() - 1);
        let (central_sharpe, unshared_variance) =
            (market.sharpe_ratio(scott.factor.at(middle, 0.0)), market.unshared_variance());
        let (diffusion, half_inverse) = (0.25 * length / (*gap * *gap), 0.5 / *gap);
        solver.solve(changes, |node| {
            let (down, up) = (values[node.abs_diff(1)], values[last - (last - node).abs_diff(1)]);
            let (slope, sharpe) = ((up - down) * half_inverse, central_sharpe * sharpe_shape[node]);
            let drag = scott.factor.mean_reversion * shocks[node] + market.correlation * sharpe;
            let source = 0.5 * sharpe * sharpe - slope * (drag + 0.5 * unshared_variance * slope);
            let advection = match node {
                0 => -diffusion,
                _ if node == last => diffusion,
                _ => 0.5 * length * half_inverse * (drag + unshared_variance * slope),
            };
            Row {
                lower: -diffusion - advection,
                diagonal: 1.0 + 2.0 * diffusion,
                upper: -diffusion + advection,
                right: 2.0 * diffusion * ((up - values[node]) + (down - values[node])) + length * source,
            }
        });
        values.iter_mut().zip(&*changes).for_each(|(value, change)| *value += change);
    }
}
