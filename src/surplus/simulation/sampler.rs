//! Draws the sizes of jumps, from their own law or an exponentially tilted one.

use std::f64::consts::E;

use rand_distr::Distribution;

use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::random::{Generator, Stream};
use crate::numerics::roots::try_root;
use crate::numerics::simd::{self, scaled_ln};
use crate::numerics::table::Table;
use crate::surplus::size::{Law, Part, PhaseType};

/// Picks an index with probability in proportion to its weight.
#[derive(Debug, Clone, Default)]
pub(super) struct Lottery(Vec<f64>);

impl Lottery {
    pub fn push(&mut self, weight: f64) {
        self.0.push(self.total() + weight);
    }

    pub fn total(&self) -> f64 {
        self.0.last().copied().unwrap_or(0.0)
    }

    /// For each index, the chance of it or an earlier one.
    pub fn cumulative(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|sum| sum / self.total())
    }

    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> usize {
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
    pub fn of(part: &Part, tilt: f64, budget: &Budget) -> Result<Self> {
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

    /// Whether [`Self::fill`] serves. Its exponential less 1 would lose a very thin Pareto tail to rounding.
    pub fn has_kernel(&self) -> bool {
        match *self {
            Self::Erlang { .. } | Self::Lognormal { .. } | Self::Weibull { .. } | Self::Uniform { .. } => true,
            Self::Pareto { power, .. } => power > 1e-6,
            _ => false,
        }
    }

    /// A vector kernel for a block of draws.
    #[inline(always)]
    pub fn fill(&self, generator: &mut Generator, out: &mut [f64], spare: &mut [f64]) {
        // The other families are factor·(e^(centre + spread·x) − less) for a standard x.
        let (factor, centre, spread, less) = match *self {
            Self::Erlang { shape, mean } => {
                // One logarithm serves the whole sum.
                generator.uniforms(out);
                for _ in 1..shape {
                    generator.uniforms(spare);
                    out.iter_mut().zip(&*spare).for_each(|(product, uniform)| *product *= uniform);
                }
                return scaled_ln(out, -mean);
            }
            Self::Uniform { width } => {
                generator.uniforms(out);
                return out.iter_mut().for_each(|size| *size *= width);
            }
            Self::Lognormal { meanlog, sdlog } => {
                generator.normals(out);
                (1.0, meanlog, sdlog, 0.0)
            }
            Self::Weibull { power, scale } => {
                generator.exponentials(out);
                scaled_ln(out, 1.0);
                (scale, 0.0, power, 0.0)
            }
            Self::Pareto { power, scale } => {
                generator.exponentials(out);
                (scale, 0.0, power, 1.0)
            }
            _ => unreachable!("this family has no kernel"),
        };
        for size in out {
            *size = factor * (simd::exp(centre + spread * *size) - less);
        }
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
