//! How large a simulation is made: what it costs, and how its error should fall with its strata and its points.
//!
//! Only [`Sizer::on_every_spike`] bears on whether an error is honest. A poor forecast costs time, or one more run.

use super::LANES;
use super::book::Book;
use super::outcome::Outcome;
use super::paths::JOBS;
use super::terms::Terms;
use crate::bank::pricers::cash_flows::RightKind;
use crate::numerics::sobol::MOST_POINTS;

/// The least and the most strata, and points at each time, without and with paths. The most bound the memory.
const STRATA: [(usize, usize); 2] = [(32, 1 << 15), (32, 256)];
const POINTS: [(usize, usize); 2] = [(2 * LANES, MOST_POINTS), (4 * LANES, 2048)];
/// A path is valued twice, and is stepped, conditioned on and regressed on.
const PATH_FACTOR: f64 = 4.0;
/// The variance from the points falls as this power of their number: between plain sampling's 1 and a net's 2 or 3.
const POINT_ORDER: f64 = 1.4;
/// The variance from the times falls as these powers of the strata, while they are fewer than the jumps and after.
const TIME_ORDERS: [f64; 2] = [1.7, 2.5];
/// What is left of it once every jump ends a stratum.
const RESOLVED: f64 = 0.001;
/// The bias of paths falls as this power of their strata.
const GRID_ORDER: f64 = 1.2;
/// With more jumps than this, spikes fill so much of the time that any run draws many of them.
const SPARSE_JUMPS: usize = 1024;
/// A run aims at this share of its goal.
const AIM: f64 = 0.85;
/// A run costs at most this many times the last. Where the goal is further, it stops short by the second factor.
const GROWTH: (f64, f64) = (40.0, 8.0);
/// An error of this many goals is far from it.
const FAR: f64 = 40.0;

/// Each stratum is drawn `draws` times, with `points` at each.
#[derive(Debug, Clone, Copy)]
pub(super) struct Size {
    pub strata: usize,
    pub points: usize,
    pub draws: usize,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Sizer {
    pub cost: Cost,
    pub has_paths: bool,
    /// The days on which exposure jumps.
    pub jumps: usize,
    /// Whether exposure spikes for a margin period after a payment.
    pub has_spikes: bool,
}

impl Sizer {
    pub fn steps(&self, size: Size) -> f64 {
        let factor = if self.has_paths { PATH_FACTOR } else { 1.0 };
        factor * size.strata as f64 * size.draws as f64 * (self.cost.slice + size.points as f64 * self.cost.point)
    }

    fn paths(&self, size: Size) -> f64 {
        size.draws as f64 * size.points as f64 * if self.has_paths { 1.0 } else { size.strata as f64 }
    }

    /// The nearest size that is allowed.
    fn size(&self, strata: f64, points: f64, draws: f64) -> Size {
        let (kind, least_draws) = (usize::from(self.has_paths), if self.has_paths { JOBS } else { 2 });
        Size {
            strata: (strata as usize).clamp(STRATA[kind].0, STRATA[kind].1),
            points: (1 << (points.max(1.0) as usize).ilog2()).clamp(POINTS[kind].0, POINTS[kind].1),
            draws: (draws.min(1e15) as usize).max(1).next_multiple_of(least_draws),
        }
    }

    /// With about so many paths, when nothing is known of their errors.
    pub fn of_paths(&self, paths: u64) -> Size {
        let paths = paths as f64;
        if self.has_paths {
            let Size { strata, points, .. } = self.size(0.35 * paths.sqrt(), paths / JOBS as f64, 0.0);
            return Size { strata, ..self.size(0.0, points as f64, paths / points as f64) };
        }
        // Setting up a time should cost about what its points do, until the strata resolve every jump.
        let useful = (1.5 * self.jumps as f64 + 2.0 * paths.powf(0.4)).min(0.5 * STRATA[0].1 as f64);
        let balanced = (self.cost.slice / self.cost.point).min(paths / (4 * STRATA[0].0) as f64);
        let points = self.size(0.0, balanced.max(paths / useful), 0.0).points as f64;
        self.size((paths / (2.0 * points)).ceil(), points, 2.0)
    }

    /// `size`, with a stratum for each spike if they are sparse, within the `most` paths.
    ///
    /// Both draws of a stratum can miss a short spike in it. The value and its error are then both too small.
    pub fn on_every_spike(&self, size: Size, most: u64) -> Size {
        let strata = (self.jumps as f64).min(most as f64 / (2 * POINTS[0].0) as f64);
        if !self.has_spikes || self.has_paths || self.jumps > SPARSE_JUMPS || strata <= size.strata as f64 {
            return size;
        }
        self.size(strata, self.paths(size) / (2.0 * strata), 2.0)
    }

    /// With about a `share` of the steps.
    pub fn reduced(&self, size: Size, share: f64) -> Size {
        let (strata, points, draws) = (size.strata as f64, size.points as f64, size.draws as f64);
        if self.has_paths {
            let smaller = self.size(strata * share.cbrt(), points, draws * share.cbrt().powi(2));
            return self.size(
                smaller.strata as f64,
                points * share * self.steps(size) / self.steps(smaller),
                smaller.draws as f64,
            );
        }
        let smaller =
            self.size(strata, (points * share.sqrt()).max(points.min(self.cost.slice / self.cost.point)), draws);
        self.size(strata * share * self.steps(size) / self.steps(smaller), smaller.points as f64, draws)
    }

    /// The cheapest size that should bring an `error` down to a `goal`, or else the best within the `most` steps and
    /// paths. None if no size would be much better than `last`, which gave the `outcome`.
    pub fn finer(&self, last: Size, outcome: &Outcome, (error, goal): (f64, f64), most: (f64, u64)) -> Option<Size> {
        // Past the floor, there is little point in going below it.
        let (error, goal) = (error - outcome.floor, AIM * (goal - outcome.floor).max(outcome.floor.min(0.5 * error)));
        let bias = outcome.grid_bias.min(error);
        let of_points = if self.has_paths { 0.6 } else { outcome.share_of_points() };
        let expected = |size: Size| {
            let [strata, points, draws] =
                [(size.strata, last.strata), (size.points, last.points), (size.draws, last.draws)]
                    .map(|(new, old)| old as f64 / new as f64);
            let is_resolved = |size: Size| size.strata >= self.jumps;
            let resolving = if is_resolved(size) && !is_resolved(last) { RESOLVED } else { 1.0 };
            let times = resolving * strata.powf(TIME_ORDERS[usize::from(is_resolved(last))]);
            let points = points.powf(POINT_ORDER) * if self.has_paths { 1.0 } else { strata };
            (error - bias) * (draws * (of_points * points + (1.0 - of_points) * times)).sqrt()
                + bias * strata.powf(GRID_ORDER)
        };
        let factors = |count: i32, base: f64| (0..count).map(move |power| base.powi(power));
        let strata = factors(48, 1.2)
            .map(|factor| factor * last.strata as f64)
            .chain([(1.1 * self.jumps as f64).max(last.strata as f64)]);
        let sizes = strata.flat_map(|strata| {
            // Without paths only the points can grow, and with them the replicates do once the points are at their most.
            factors(if self.has_paths { 40 } else { 9 }, if self.has_paths { 1.4 } else { 2.0 }).map(move |factor| {
                let points = self.size(0.0, factor * last.points as f64, 0.0).points as f64;
                self.size(
                    strata,
                    points,
                    if self.has_paths { factor * (last.points * last.draws) as f64 / points } else { 2.0 },
                )
            })
        });
        let allowed = sizes.filter(|&size| self.steps(size) <= most.0 && self.paths(size) <= most.1 as f64);
        let sizes: Vec<(Size, f64, f64)> = allowed.map(|size| (size, self.steps(size), expected(size))).collect();
        let best_within = |steps: f64| sizes.iter().filter(|it| it.1 <= steps).min_by(|a, b| a.2.total_cmp(&b.2));
        let enough =
            sizes.iter().filter(|it| it.2 <= goal && it.1 >= 1.5 * self.steps(last)).min_by(|a, b| a.1.total_cmp(&b.1));
        let &(size, steps, _) = enough.or_else(|| best_within(most.0).filter(|it| it.2 < 0.8 * error))?;
        let reach = GROWTH.0 * self.steps(last);
        // Far from the goal, nothing short of resolving the jumps would do, so a stage goes at least that far.
        let must_resolve =
            last.strata < self.jumps && self.jumps <= size.strata && error > FAR * goal && !self.has_paths;
        let resolving = sizes.iter().filter(|it| must_resolve && it.0.strata >= self.jumps).map(|it| it.1);
        let staged = reach.min(steps / GROWTH.1).max(resolving.reduce(f64::min).unwrap_or(0.0));
        let stage = (steps > reach).then(|| best_within(staged)).flatten();
        (error > goal).then_some(stage.filter(|it| it.1 > self.steps(last)).map_or(size, |it| it.0))
    }
}

/// About how many elementary steps it takes to set up a slice, and to value one point of it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cost {
    pub slice: f64,
    pub point: f64,
}

impl Cost {
    /// The factors are fitted to the benchmark's sets, for a step of about a nanosecond.
    pub fn of(book: &Book, terms: &Terms) -> Self {
        let (netted, horizon) = (&*book.netted, book.horizon().max(f64::MIN_POSITIVE));
        let snapshots = if terms.collateral.is_some() { 2.0 } else { 1.0 };
        let (mut strips, mut gates, mut options, mut legs, mut running) = (0.0, 0.0, 0.0, 0.0, 0.0);
        for part in &netted.parts {
            let is_held = part.right.is_none_or(|right| right.kind == RightKind::PhysicalSwap);
            strips += f64::from(is_held);
            gates += f64::from(is_held && part.right.is_some());
            options += f64::from(part.right.is_some());
            legs += part.right.map_or(0.0, |right| part.claims.len() as f64 * netted.time(right.expiry) / horizon);
            running += f64::from(is_held)
                * part.coupons.iter().map(|it| f64::from(it.payment - it.fixing)).sum::<f64>()
                / (365.0 * horizon);
        }
        let payoffs = if terms.paid_until(horizon) < horizon { options.min(terms.margin_days().into()) } else { 0.0 };
        let currencies = netted.curves.len() as f64;
        let normals = (snapshots + payoffs) * (2.0 * currencies - 1.0) + snapshots * strips + gates;
        let (integrals, nodes) =
            (normals + (snapshots + payoffs) * currencies + gates, 16.0 + 2.0 * gates + running.min(730.0));
        let point = 10.0 + normals * (3.0 + 0.1 * normals) + snapshots * (strips * (12.0 + 0.1 * normals) + 8.0 * legs);
        let kernels = snapshots
            * (50.0 * running + strips * (2000.0 + nodes * (15.0 + 0.2 * integrals)) + 1000.0 * options + 100.0 * legs);
        let law = integrals * (0.1 * integrals * nodes + 0.5 * normals * normals) + point * (normals + LANES as f64);
        Self { slice: 2000.0 + kernels + law, point }
    }
}
