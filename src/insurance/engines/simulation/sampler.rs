//! Draws the sizes of jumps, from their own law or an exponentially tilted one.

use std::f64::consts::E;

use rand_distr::Distribution;

use super::categorical::Categorical;
use super::tail_inverse::TailInverse;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::model::size::{Law, Part, PhaseType};
use crate::numerics::random::{Generator, Stream};
use crate::numerics::simd::{self, scaled_ln};

#[derive(Debug, Clone)]
pub(super) enum Sampler {
    /// A sum of `shape` exponentials. A negative mean makes it a gain.
    Erlang {
        shape: u32,
        mean: f64,
    },
    Gamma {
        shape: f64,
        scale: f64,
        law: rand_distr::Gamma<f64>,
    },
    Lognormal {
        meanlog: f64,
        sdlog: f64,
    },
    Weibull {
        power: f64,
        scale: f64,
    },
    /// A generalized Pareto law. Both numbers are negative if it is bounded.
    Pareto {
        power: f64,
        scale: f64,
    },
    /// A Pareto draw of scale 1, raised to `outer`.
    Burr {
        power: f64,
        outer: f64,
        scale: f64,
    },
    Uniform {
        width: f64,
    },
    /// A negative draw is a gain.
    Normal {
        mean: f64,
        std_dev: f64,
    },
    Atoms {
        values: Vec<f64>,
        choice: Categorical,
    },
    /// The last index of each choice leaves the chain.
    Chain {
        start: Categorical,
        states: Vec<(f64, Categorical)>,
    },
    TailInverse(Box<TailInverse>),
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
    /// Density in proportion to e^(−rate·y)/y^(1 + alpha) above `cut`, which is below 1/rate.
    TemperedJump {
        alpha: f64,
        rate: f64,
        cut: f64,
    },
}

impl Sampler {
    pub fn of(part: &Part, tilt: f64, budget: &Budget) -> Result<Self> {
        Ok(match part.law {
            Law::Atoms(ref atoms) => Self::Atoms {
                values: atoms.points().iter().map(|point| point.0).collect(),
                choice: atoms.points().iter().map(|(value, mass)| mass * (tilt * value).exp()).collect(),
            },
            Law::Gamma { shape, rate } if tilt == 0.0 || part.cap.is_infinite() => match 1.0 / (rate - tilt) {
                mean if shape.fract() == 0.0 && shape <= 6.0 => Self::Erlang { shape: shape as u32, mean },
                scale => {
                    let law = rand_distr::Gamma::new(shape, scale).map_err(|_| Error::overflow("model"))?;
                    Self::Gamma { shape, scale, law }
                }
            },
            _ if tilt != 0.0 => Self::TailInverse(Box::new(TailInverse::new(part.tabulate(budget)?, tilt))),
            Law::Lognormal { meanlog, sdlog } => Self::Lognormal { meanlog, sdlog },
            Law::Weibull { shape, scale } => Self::Weibull { power: 1.0 / shape, scale },
            Law::Pareto { shape, scale } => Self::Pareto { power: 1.0 / shape, scale },
            Law::Beta { power, width } => Self::Pareto { power: -1.0 / power, scale: -width },
            Law::Burr { shape1, shape2, scale } => Self::Burr { power: 1.0 / shape1, outer: 1.0 / shape2, scale },
            Law::Uniform { width } => Self::Uniform { width },
            // A chain that circles for long is quicker to invert than to follow.
            Law::PhaseType(ref chain) if chain.phases.mean() * -chain.phases.generator.diagonal().min() < 200.0 => {
                Self::chain(&chain.phases)
            }
            _ => Self::TailInverse(Box::new(TailInverse::new(part.tabulate(budget)?, 0.0))),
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

    /// Whether [`Self::fill`] serves. It would lose a very narrow gamma or thin Pareto law to rounding.
    pub fn has_kernel(&self) -> bool {
        match *self {
            Self::Erlang { .. } | Self::Lognormal { .. } | Self::Weibull { .. } | Self::Uniform { .. } => true,
            Self::Gamma { shape, .. } => shape < 1e6,
            Self::Pareto { power, .. } => power.abs() > 1e-6,
            _ => false,
        }
    }

    /// A vector kernel for a block of draws.
    #[inline(always)]
    pub fn fill(&self, stream: &mut Stream, out: &mut [f64], spare: &mut [f64]) {
        let generator = &mut stream.generator;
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
            Self::Gamma { shape, scale, law } => {
                try_gammas(shape, scale, generator, out, spare);
                return out.iter_mut().filter(|size| size.is_nan()).for_each(|size| *size = law.sample(stream));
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
            Self::Gamma { law, .. } => law.sample(stream),
            Self::Lognormal { meanlog, sdlog } => (meanlog + sdlog * stream.normal()).exp(),
            Self::Weibull { power, scale } => scale * stream.exponential().powf(power),
            Self::Pareto { power, scale } => scale * (power * stream.exponential()).exp_m1(),
            Self::Burr { power, outer, scale } => {
                // In logarithms, since the Pareto draw can overflow where its root does not.
                let hazard = power * stream.exponential();
                scale * (outer * (hazard + (-(-hazard).exp_m1()).ln())).exp()
            }
            Self::Uniform { width } => width * stream.uniform(),
            Self::Normal { mean, std_dev } => mean + std_dev * stream.normal(),
            Self::Atoms { ref values, ref choice } => values[choice.draw(stream)],
            Self::Chain { ref start, ref states } => {
                let (mut state, mut total) = (start.draw(stream), 0.0);
                while let Some((mean, moves)) = states.get(state) {
                    total += mean * stream.exponential();
                    state = moves.draw(stream);
                }
                total
            }
            Self::TailInverse(ref cells) => cells.draw(stream),
            Self::GammaJump { rate, cut } => loop {
                // In units of 1/rate, the envelope is 1/y below 1 and e^(−y) above.
                let span = -(rate * cut).ln();
                let uniform = stream.uniform() * (span + 1.0 / E);
                let y = if uniform < span { (-uniform).exp() } else { 1.0 + stream.exponential() };
                if stream.exponential() > if uniform < span { y } else { y.ln() } {
                    return y / rate;
                }
            },
            Self::TemperedJump { alpha, rate, cut } => {
                // In units of 1/rate, the envelope is 1/y^(1 + alpha) below 1 and e^(−y) above.
                let below = (-alpha * (rate * cut).ln()).exp_m1() / alpha;
                loop {
                    let uniform = stream.uniform() * (below + 1.0 / E);
                    let y = if uniform < below {
                        (-(alpha * uniform).ln_1p() / alpha).exp()
                    } else {
                        1.0 + stream.exponential()
                    };
                    if stream.exponential() > if uniform < below { y } else { (1.0 + alpha) * y.ln() } {
                        return y / rate;
                    }
                }
            }
            Self::InverseGaussianJump { rate, cut } => loop {
                let y = cut / stream.uniform().powi(2);
                if stream.exponential() > rate * (y - cut) {
                    return y;
                }
            },
        }
    }
}

/// One trial in each lane of the method of Marsaglia and Tsang (2000). The few that fail are left as NaN.
#[inline(always)]
fn try_gammas(shape: f64, scale: f64, generator: &mut Generator, out: &mut [f64], spare: &mut [f64]) {
    let centre = shape + f64::from(shape < 1.0) - 1.0 / 3.0;
    let spread = 1.0 / (9.0 * centre).sqrt();
    generator.normals(out);
    generator.exponentials(spare);
    for (size, exponential) in out.iter_mut().zip(&*spare) {
        let (normal, root) = (*size, 1.0 + spread * *size);
        let cube = root * root * root;
        let excess = exponential + 0.5 * normal * normal + centre * (1.0 - cube + simd::ln(cube.abs()));
        *size = if (root > 0.0) & (excess > 0.0) { scale * centre * cube } else { f64::NAN };
    }
    if shape < 1.0 {
        // That was a draw at shape + 1.
        let power = -1.0 / shape;
        generator.exponentials(spare);
        for (size, exponential) in out.iter_mut().zip(&*spare) {
            *size *= simd::exp(power * exponential);
        }
    }
}
