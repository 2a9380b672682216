//! Draws the sizes of jumps, from their own law or an exponentially tilted one.

use std::f64::consts::E;

use rand_distr::Distribution;

use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::complex::real;
use crate::numerics::random::Stream;
use crate::numerics::roots::try_root;
use crate::numerics::simd::{scaled_ln, vectorized};
use crate::numerics::table::Table;
use crate::surplus::size::{Law, Part, PhaseType, Size};

/// Picks an index with probability in proportion to its weight.
#[derive(Debug, Clone, Default)]
pub(super) struct Lottery(Vec<f64>);

impl Lottery {
    fn push(&mut self, weight: f64) {
        self.0.push(self.total() + weight);
    }

    fn total(&self) -> f64 {
        self.0.last().copied().unwrap_or(0.0)
    }

    #[inline]
    fn draw(&self, stream: &mut Stream) -> usize {
        if self.0.len() == 1 {
            return 0;
        }
        let ticket = stream.uniform() * self.total();
        self.0[..self.0.len() - 1].partition_point(|&total| total <= ticket)
    }
}

impl FromIterator<f64> for Lottery {
    fn from_iter<I: IntoIterator<Item = f64>>(weights: I) -> Self {
        let mut lottery = Self::default();
        weights.into_iter().for_each(|weight| lottery.push(weight));
        lottery
    }
}

#[derive(Debug, Clone)]
pub(super) enum Draw {
    /// A sum of `shape` exponentials. A negative mean makes it a gain.
    Erlang {
        shape: u32,
        mean: f64,
    },
    Gamma(rand_distr::Gamma<f64>),
    Lognormal {
        meanlog: f64,
        sdlog: f64,
    },
    Weibull {
        power: f64,
        scale: f64,
    },
    Pareto {
        power: f64,
        scale: f64,
    },
    Uniform {
        width: f64,
    },
    Atoms {
        values: Vec<f64>,
        lottery: Lottery,
    },
    /// The last index of each lottery leaves the chain.
    Chain {
        start: Lottery,
        states: Vec<(f64, Lottery)>,
    },
    Cells(Box<Cells>),
    /// Density in proportion to e^(−rate·y)/y above `cut`.
    GammaJump {
        rate: f64,
        cut: f64,
    },
    /// Density in proportion to e^(−rate·y)/y^(3/2) above `cut`.
    InverseGaussianJump {
        rate: f64,
        cut: f64,
    },
}

impl Draw {
    fn of(part: &Part, tilt: f64, budget: &Budget) -> Result<Self> {
        Ok(match part.law {
            Law::Atoms(ref atoms) => Self::Atoms {
                values: atoms.points().iter().map(|point| point.0).collect(),
                lottery: atoms.points().iter().map(|(value, mass)| mass * (tilt * value).exp()).collect(),
            },
            Law::Gamma { shape, rate } if tilt == 0.0 || part.cap.is_infinite() => match 1.0 / (rate - tilt) {
                mean if shape.fract() == 0.0 && shape <= 6.0 => Self::Erlang { shape: shape as u32, mean },
                scale => Self::Gamma(rand_distr::Gamma::new(shape, scale).map_err(|_| Error::overflow("/model"))?),
            },
            _ if tilt != 0.0 => Self::Cells(Box::new(Cells::new(part.tabulate(budget)?, tilt))),
            Law::Lognormal { meanlog, sdlog } => Self::Lognormal { meanlog, sdlog },
            Law::Weibull { shape, scale } => Self::Weibull { power: 1.0 / shape, scale },
            Law::Pareto { shape, scale } => Self::Pareto { power: 1.0 / shape, scale },
            Law::Uniform { width } => Self::Uniform { width },
            // A chain that circles for long is quicker to invert than to follow.
            Law::PhaseType(ref chain) if chain.phases.mean() * -chain.phases.generator.diagonal().min() < 200.0 => {
                Self::chain(&chain.phases)
            }
            _ => Self::Cells(Box::new(Cells::new(part.tabulate(budget)?, 0.0))),
        })
    }

    fn chain(phases: &PhaseType) -> Self {
        let exits = phases.exits();
        let state = |from: usize| {
            let moves = (0..phases.order()).map(|to| phases.generator[(from, to)].max(0.0));
            (-1.0 / phases.generator[(from, from)], moves.chain([exits[from]]).collect())
        };
        let start = phases.initial.iter().copied().chain([(1.0 - phases.initial.sum()).max(0.0)]).collect();
        Self::Chain { start, states: (0..phases.order()).map(state).collect() }
    }

    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> f64 {
        match *self {
            Self::Erlang { shape, mean } => mean * (0..shape).map(|_| stream.exponential()).sum::<f64>(),
            Self::Gamma(gamma) => gamma.sample(stream),
            Self::Lognormal { meanlog, sdlog } => (meanlog + sdlog * stream.normal()).exp(),
            Self::Weibull { power, scale } => scale * stream.exponential().powf(power),
            Self::Pareto { power, scale } => scale * (power * stream.exponential()).exp_m1(),
            Self::Uniform { width } => width * stream.uniform(),
            Self::Atoms { ref values, ref lottery } => values[lottery.draw(stream)],
            Self::Chain { ref start, ref states } => {
                let (mut state, mut total) = (start.draw(stream), 0.0);
                while let Some((mean, moves)) = states.get(state) {
                    total += mean * stream.exponential();
                    state = moves.draw(stream);
                }
                total
            }
            Self::Cells(ref cells) => cells.draw(stream),
            Self::GammaJump { rate, cut } => loop {
                // In units of 1/rate, the envelope is 1/y below 1 and e^(−y) above.
                let span = -(rate * cut).ln();
                let ticket = stream.uniform() * (span + 1.0 / E);
                let y = if ticket < span { (-ticket).exp() } else { 1.0 + stream.exponential() };
                if stream.exponential() > if ticket < span { y } else { y.ln() } {
                    return y / rate;
                }
            },
            Self::InverseGaussianJump { rate, cut } => loop {
                let y = cut / stream.uniform().powi(2);
                if stream.exponential() > rate * (y - cut) {
                    return y;
                }
            },
        }
    }
}

/// Draws from any falling tail, tilted or not: picks a cell, inverts the tail there, and rejects
/// what the cell's flat tilt overstates.
#[derive(Debug, Clone)]
pub(super) struct Cells {
    tail: Table,
    tilt: f64,
    edges: Vec<f64>,
    lottery: Lottery,
}

impl Cells {
    pub fn new(tail: Table, tilt: f64) -> Self {
        let mut edges = tail.edges().to_vec();
        edges.extend((1..1500).map(|k| 0.5 * f64::from(k) / tilt.abs()).take_while(|&edge| edge < tail.end()));
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let mass =
            |edge: &[f64]| (tail.at(edge[0]) - tail.at(edge[1])).max(0.0) * (tilt * edge[0]).max(tilt * edge[1]).exp();
        // The last cell is all that lies beyond a table with a power tail.
        let beyond = if tilt == 0.0 { tail.at(tail.end()) } else { 0.0 };
        let lottery = edges.windows(2).map(mass).chain([beyond]).collect();
        Self { tail, tilt, edges, lottery }
    }

    pub fn draw(&self, stream: &mut Stream) -> f64 {
        loop {
            let cell = self.lottery.draw(stream);
            let (from, Some(&to)) = (self.edges[cell], self.edges.get(cell + 1)) else { return self.tail.end() };
            let (high, low) = (self.tail.at(from), self.tail.at(to));
            let (level, inside) = (low + (high - low) * stream.uniform(), self.tail.at(to.next_down()));
            let excess = |y: f64| Ok(self.tail.at(y) - level);
            let y = match level <= inside {
                true => to,
                false => {
                    try_root(excess, (from, high - level), (to.next_down(), inside - level), 1e-9 * to).unwrap_or(to)
                }
            };
            if self.tilt == 0.0 || stream.exponential() > (self.tilt * (from - y)).max(self.tilt * (to - y)) {
                return y;
            }
        }
    }
}

/// Jumps of several kinds, each with its rate. A loss is positive.
#[derive(Debug, Clone, Default)]
pub(crate) struct Jumps {
    lottery: Lottery,
    /// `(shift, cap, draw)`, as in a [`Part`].
    kinds: Vec<(f64, f64, Draw)>,
}

impl Jumps {
    /// Draws from `size` with its density multiplied by e^(tilt·y).
    pub fn of(size: &Size, tilt: f64, budget: &Budget) -> Result<Self> {
        let mut jumps = Self::default();
        jumps.add_size(1.0, size, tilt, budget).map(|()| jumps)
    }

    pub(super) fn add_size(&mut self, rate: f64, size: &Size, tilt: f64, budget: &Budget) -> Result<()> {
        for part in &size.parts {
            let moment = if tilt == 0.0 { 1.0 } else { 1.0 + tilt * part.transform(real(-tilt)).value.re };
            self.lottery.push(rate * part.weight * moment.max(0.0));
            self.kinds.push((part.shift, part.cap, Draw::of(part, tilt, budget)?));
        }
        Ok(())
    }

    pub(super) fn add(&mut self, rate: f64, shift: f64, draw: Draw) {
        self.lottery.push(rate);
        self.kinds.push((shift, f64::INFINITY, draw));
    }

    /// Jumps a year, of all kinds together.
    pub fn rate(&self) -> f64 {
        self.lottery.total()
    }

    /// Elementary steps in one draw.
    pub fn cost(&self) -> f64 {
        let cost = |draw: &Draw| match draw {
            Draw::Erlang { shape, .. } => f64::from(*shape),
            Draw::Cells(_) => 100.0,
            Draw::Chain { states, .. } => 10.0 * states.len() as f64,
            _ => 8.0,
        };
        self.kinds.iter().map(|kind| cost(&kind.2)).fold(0.0, f64::max)
    }

    /// One jump. The rate must be positive.
    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> f64 {
        let (shift, cap, draw) = &self.kinds[self.lottery.draw(stream)];
        shift + draw.draw(stream).min(*cap)
    }

    /// Fills `out`, whose length is a multiple of 16, using `spare` of the same length.
    pub(super) fn fill(&self, stream: &mut Stream, out: &mut [f64], spare: &mut [f64]) {
        match *self.kinds.as_slice() {
            [] => out.fill(0.0),
            [(shift, cap, Draw::Erlang { shape, mean })] => vectorized(
                #[inline(always)]
                || {
                    // One logarithm serves the whole sum.
                    stream.generator.uniforms(out);
                    for _ in 1..shape {
                        stream.generator.uniforms(spare);
                        out.iter_mut().zip(&*spare).for_each(|(product, uniform)| *product *= uniform);
                    }
                    scaled_ln(out, -mean);
                    out.iter_mut().for_each(|size| *size = shift + if *size < cap { *size } else { cap });
                },
            ),
            _ => out.fill_with(|| self.draw(stream)),
        }
    }
}
