//! Draws from any falling tail by inverting its table.

use std::sync::OnceLock;

use super::categorical::Categorical;
use crate::numerics::random::Stream;
use crate::numerics::roots::try_root;
use crate::numerics::table::Table;

/// A cubic stands for the inverse in a cell if it is this close, as a share of the cell's width.
const CUBIC_TOLERANCE: f64 = 1e-6;

/// The size in one cell as a cubic in the logarithm of the tail, in Newton's form.
#[derive(Debug, Clone, Copy)]
struct Cubic {
    logs: [f64; 4],
    differences: [f64; 4],
}

impl Cubic {
    /// None if it misses between its nodes.
    fn fit(tail: &Table, from: f64, to: f64) -> Option<Self> {
        let size = |share: f64| (from + share * (to - from)).min(to.next_down());
        let mut differences = [0.0, 0.3, 0.7, 1.0].map(size);
        let logs = differences.map(|size| tail.at(size).ln());
        for order in 1..4 {
            for node in (order..4).rev() {
                differences[node] = (differences[node] - differences[node - 1]) / (logs[node] - logs[node - order]);
            }
        }
        let cubic = Self { logs, differences };
        let is_close = |size: f64| (cubic.at(tail.at(size)) - size).abs() <= CUBIC_TOLERANCE * (to - from);
        [0.12, 0.5, 0.88].map(size).into_iter().all(is_close).then_some(cubic)
    }

    fn at(&self, level: f64) -> f64 {
        let log = level.ln();
        (0..3).rev().fold(self.differences[3], |sum, node| self.differences[node] + (log - self.logs[node]) * sum)
    }
}

/// A tail cut into narrow cells. The last cell is all that lies beyond the table.
#[derive(Debug, Clone)]
pub(super) struct Cells {
    tail: Table,
    pub edges: Vec<f64>,
    /// The tail just before each edge, and at it.
    heights: Vec<[f64; 2]>,
    /// Made when a cell is first drawn from.
    cubics: Vec<OnceLock<Option<Cubic>>>,
}

impl Cells {
    /// With each panel in `parts`, and further edges at `cuts`.
    pub fn new(tail: Table, parts: u32, cuts: impl Iterator<Item = f64>) -> Self {
        let split = |edge: &[f64]| {
            let (from, width) = (edge[0], (edge[1] - edge[0]) / f64::from(parts));
            (0..parts).map(move |part| from + f64::from(part) * width)
        };
        let mut edges: Vec<f64> = tail.edges().windows(2).flat_map(split).chain([tail.end()]).collect();
        edges.extend(cuts.filter(|&edge| edge < tail.end()));
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let heights = edges.iter().map(|&edge| [tail.at(edge.next_down()), tail.at(edge)]).collect();
        Self { tail, cubics: vec![OnceLock::new(); edges.len()], edges, heights }
    }

    /// Edges up to `end` between which e^(tilt·y) changes by no more than √e.
    pub fn cuts_for(tilt: f64, end: f64) -> impl Iterator<Item = f64> {
        (1..1500).map(move |k| 0.5 * f64::from(k) / tilt.abs()).take_while(move |&edge| edge < end)
    }

    /// The mass above an edge.
    pub fn above(&self, edge: usize) -> f64 {
        self.heights.get(edge).map_or(0.0, |height| height[1])
    }

    /// Each cell's ends and mass. A cell holds its upper end.
    pub fn iter(&self) -> impl Iterator<Item = (f64, f64, f64)> {
        let upper = |cell: usize| self.edges[(cell + 1).min(self.edges.len() - 1)];
        (0..self.edges.len())
            .map(move |cell| (self.edges[cell], upper(cell), (self.above(cell) - self.above(cell + 1)).max(0.0)))
    }

    pub fn draw_within(&self, cell: usize, stream: &mut Stream) -> f64 {
        if cell + 1 == self.edges.len() {
            return self.tail.end();
        }
        let (high, low) = (self.above(cell), self.above(cell + 1));
        self.invert(cell, low + (high - low) * stream.uniform())
    }

    pub fn draw_above(&self, edge: usize, stream: &mut Stream) -> f64 {
        let level = self.above(edge) * stream.uniform();
        let cell = edge + self.heights[edge + 1..].partition_point(|height| height[1] > level);
        if cell + 1 == self.edges.len() { self.tail.end() } else { self.invert(cell, level) }
    }

    /// Where in a cell the tail falls to `level`.
    fn invert(&self, cell: usize, level: f64) -> f64 {
        let (from, to, inside) = (self.edges[cell], self.edges[cell + 1], self.heights[cell + 1][0]);
        if level <= inside {
            return to;
        }
        if let Some(cubic) = self.cubics[cell].get_or_init(|| Cubic::fit(&self.tail, from, to)) {
            return cubic.at(level).clamp(from.next_up(), to);
        }
        let excess = |y: f64| Ok(self.tail.at(y) - level);
        try_root(excess, (from, self.above(cell) - level), (to.next_down(), inside - level), 1e-9 * to).unwrap_or(to)
    }
}

/// Draws with the density multiplied by e^(tilt·y): picks a cell, inverts the tail there, and rejects what the cell's
/// largest factor overstates.
#[derive(Debug, Clone)]
pub(super) struct TailInverse {
    cells: Cells,
    tilt: f64,
    choice: Categorical,
}

impl TailInverse {
    pub fn new(tail: Table, tilt: f64) -> Self {
        let (parts, end) = (if tail.len() < 1000 { 32 } else { 1 }, tail.end());
        let cells = Cells::new(tail, parts, Cells::cuts_for(tilt, end));
        let weight = |(from, to, mass): (f64, f64, f64)| {
            if from == to && tilt != 0.0 { 0.0 } else { mass * (tilt * from).max(tilt * to).exp() }
        };
        Self { choice: cells.iter().map(weight).collect(), cells, tilt }
    }

    pub fn draw(&self, stream: &mut Stream) -> f64 {
        loop {
            let cell = self.choice.draw(stream);
            let y = self.cells.draw_within(cell, stream);
            let overstated =
                || (self.tilt * (self.cells.edges[cell] - y)).max(self.tilt * (self.cells.edges[cell + 1] - y));
            if self.tilt == 0.0 || stream.exponential() > overstated() {
                return y;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::numerics::Estimate;
    use crate::numerics::simulation::Moments;

    /// Tilting an exponential lowers its rate, and what lies above a point is exponential again.
    #[test]
    fn tilted_and_conditioned_draws_have_their_means() {
        let tail = Table::of(&[0.0, 1.0, 8.0, 80.0], &Budget::default(), |x| Estimate::exact((-x).exp())).unwrap();
        let (tilted, cells) = (TailInverse::new(tail.clone(), 0.6), Cells::new(tail, 8, [30.0].into_iter()));
        let (edge, mut stream) = (cells.edges.partition_point(|&edge| edge < 30.0), Stream::new(0, 0));
        let [mut one, mut other] = [Moments::default(); 2];
        for _ in 0..50_000 {
            one.add(tilted.draw(&mut stream));
            other.add(cells.draw_above(edge, &mut stream));
        }
        assert!(
            (one.mean() - 2.5).abs() < 5.0 * one.std_error() && (other.mean() - 31.0).abs() < 5.0 * other.std_error()
        );
    }
}
