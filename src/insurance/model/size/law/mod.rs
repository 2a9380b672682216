//! The families that sizes are built from.

mod conditioned;

use std::sync::{Arc, OnceLock};

use statrs::function::gamma::checked_gamma_ur;

use super::atoms::Atoms;
use super::phase_type::{Evolution, PhaseType};
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, Transform, ZERO, exp_m1, exp_rest, ln_1p, real, reciprocal};
use crate::numerics::special::{ln_gamma_ratio, normal_cdf, normal_density, softplus};
use conditioned::Conditioned;

/// A tail below e^(−this) counts as zero.
pub(in crate::insurance) const UNDERFLOW: f64 = 690.0;
/// A power tail is tabulated out to this multiple of its scale.
pub(in crate::insurance) const FAR: f64 = 1e32;
/// A tilt may use this share of the exponent's range at a table's end, which leaves the rest for what it multiplies.
pub(super) const HEADROOM: f64 = 0.85;
/// A Burr law with a `shape2` above this bends so sharply at its scale that a table needs edges there. Chosen.
const SHARP_BEND: f64 = 10.0;

#[derive(Debug, Clone)]
pub(in crate::insurance) enum Law {
    Gamma {
        shape: f64,
        rate: f64,
    },
    Lognormal {
        meanlog: f64,
        sdlog: f64,
    },
    Weibull {
        shape: f64,
        scale: f64,
    },
    Pareto {
        shape: f64,
        scale: f64,
    },
    /// The tail is (1 + (x/scale)^shape2)^(−shape1).
    Burr {
        shape1: f64,
        shape2: f64,
        scale: f64,
    },
    /// The tail is (1 − x/width)^power: a generalized Pareto law of negative shape.
    Beta {
        power: f64,
        width: f64,
    },
    /// On [0, width].
    Uniform {
        width: f64,
    },
    PhaseType(Arc<Chain>),
    Atoms(Arc<Atoms>),
    Conditioned(Arc<Conditioned>),
}

#[derive(Debug)]
pub(in crate::insurance) struct Chain {
    pub phases: PhaseType,
    abscissa: f64,
    evolution: OnceLock<Evolution>,
}

impl Chain {
    pub fn new(phases: PhaseType) -> Self {
        Self { abscissa: phases.abscissa(), phases, evolution: OnceLock::new() }
    }

    fn evolution(&self) -> &Evolution {
        self.evolution.get_or_init(|| Evolution::new(&self.phases))
    }
}

impl Law {
    /// P(Y > x), for x ≥ 0.
    pub fn tail(&self, x: f64) -> Estimate {
        let value = match *self {
            Self::Gamma { shape: 1.0, rate } => (-rate * x).exp(),
            Self::Gamma { shape, rate } => return gamma_tail(shape, rate * x),
            Self::Lognormal { meanlog, sdlog } => normal_cdf((meanlog - x.ln()) / sdlog),
            Self::Weibull { .. } | Self::Pareto { .. } | Self::Burr { .. } | Self::Beta { .. } => {
                self.cumulative_hazard(x).map_or(f64::NAN, |hazard| (-hazard).exp())
            }
            Self::Uniform { width } => (1.0 - x / width).max(0.0),
            Self::PhaseType(ref chain) => {
                let value = chain.evolution().state(&chain.phases, x).sum();
                return Estimate::new(value, if value > 0.0 { value * chain.evolution().rounding(x) } else { 0.0 });
            }
            Self::Atoms(ref atoms) => atoms.tail.at(x),
            Self::Conditioned(ref law) => return law.tail(x),
        };
        Estimate::exact(value)
    }

    /// −ln P(Y > x), for the families that are defined by it.
    fn cumulative_hazard(&self, x: f64) -> Option<f64> {
        Some(match *self {
            Self::Weibull { shape, scale } => (x / scale).powf(shape),
            Self::Pareto { shape, scale } => shape * (x / scale).ln_1p(),
            Self::Burr { shape1, shape2, scale } => shape1 * softplus(shape2 * (x / scale).ln()),
            Self::Beta { power, width } if x < 0.5 * width => -power * (-x / width).ln_1p(),
            Self::Beta { power, width } => -power * ((width - x).max(0.0) / width).ln(),
            _ => return None,
        })
    }

    /// The density at x > 0, leaving atoms aside.
    pub fn density(&self, x: f64) -> f64 {
        match *self {
            Self::Gamma { shape, rate } => (shape * (rate * x).ln() - rate * x - libm::lgamma(shape)).exp() / x,
            Self::Lognormal { meanlog, sdlog } => normal_density((x.ln() - meanlog) / sdlog) / (sdlog * x),
            Self::Weibull { shape, scale } => shape / x * (shape * (x / scale).ln() - (x / scale).powf(shape)).exp(),
            Self::Pareto { shape, scale } => shape / (scale + x) * self.tail(x).value,
            Self::Burr { shape1, shape2, scale } => {
                shape1 * shape2 / x * self.tail(x).value / (1.0 + (scale / x).powf(shape2))
            }
            Self::Beta { power, width } if x < width => power / (width - x) * self.tail(x).value,
            Self::Uniform { width } => f64::from(x < width) / width,
            Self::PhaseType(ref chain) => chain.evolution().state(&chain.phases, x).dot(&chain.phases.exits()),
            Self::Conditioned(ref law) => law.density(x),
            Self::Atoms(_) | Self::Beta { .. } => 0.0,
        }
    }

    /// E Y and E Y², which may be infinite.
    pub fn moments(&self) -> [f64; 2] {
        match *self {
            Self::Gamma { shape, rate } => [shape / rate, shape / rate * (shape + 1.0) / rate],
            Self::Lognormal { meanlog, sdlog } => {
                [1.0, 2.0].map(|k: f64| (k * (meanlog + 0.5 * k * sdlog * sdlog)).exp())
            }
            Self::Weibull { shape, scale } => [1, 2].map(|k| scale.powi(k) * libm::tgamma(1.0 + f64::from(k) / shape)),
            Self::Pareto { shape, scale } => {
                let mean = scale / (shape - 1.0).max(0.0);
                [mean, 2.0 * mean * scale / (shape - 2.0).max(0.0)]
            }
            Self::Burr { shape1, shape2, scale } => [1, 2].map(|k| match f64::from(k) / shape2 {
                order if order >= shape1 => f64::INFINITY,
                order => scale.powi(k) * (libm::lgamma(1.0 + order) + ln_gamma_ratio(shape1, order)).exp(),
            }),
            Self::Beta { power, width } => [width / (power + 1.0), 2.0 * width / (power + 1.0) * width / (power + 2.0)],
            Self::Conditioned(ref law) => law.moments,
            Self::Uniform { width } => [width / 2.0, width * width / 3.0],
            Self::PhaseType(ref chain) => [chain.phases.mean(), chain.phases.second_moment()],
            Self::Atoms(ref atoms) => [1, 2].map(|order| atoms.moment(order)),
        }
    }

    pub fn mean(&self) -> f64 {
        if let Self::Atoms(atoms) = self { atoms.mean() } else { self.moments()[0] }
    }

    /// A typical value.
    pub fn scale(&self) -> f64 {
        match *self {
            Self::Gamma { shape, rate } => shape.max(1.0) / rate,
            Self::Lognormal { meanlog, .. } => meanlog.exp(),
            Self::Weibull { scale, .. } => scale,
            Self::Pareto { shape, scale } => scale / shape.max(1.0),
            Self::Burr { shape1, shape2, scale } => scale / shape1.max(1.0).powf(shape2.recip()),
            Self::Conditioned(ref law) => law.scale,
            _ => self.mean(),
        }
    }

    pub fn is_smooth_at_zero(&self) -> bool {
        match *self {
            Self::Gamma { shape, .. } | Self::Weibull { shape, .. } | Self::Burr { shape2: shape, .. } => {
                shape.fract() == 0.0
            }
            Self::Conditioned(ref law) => law.is_smooth_at_zero(),
            Self::Lognormal { .. } => false,
            _ => true,
        }
    }

    /// The p with P(Y ≤ x) of the order x^p near 0. It is infinite if that falls faster than any power.
    pub fn order_at_zero(&self) -> f64 {
        match *self {
            Self::Gamma { shape, .. } | Self::Weibull { shape, .. } | Self::Burr { shape2: shape, .. } => shape,
            Self::Conditioned(ref law) if law.from == 0.0 => law.base.order_at_zero(),
            Self::Atoms(ref atoms) if atoms.points()[0].0 == 0.0 => 0.0,
            Self::Lognormal { .. } | Self::Atoms(_) => f64::INFINITY,
            Self::PhaseType(ref chain) if chain.phases.initial.sum() < 1.0 => 0.0,
            Self::Pareto { .. }
            | Self::Beta { .. }
            | Self::Uniform { .. }
            | Self::PhaseType(_)
            | Self::Conditioned(_) => 1.0,
        }
    }

    /// The first edge of a table of the tail. If the tail is not smooth at 0, a constant will do before it.
    pub fn start(&self) -> f64 {
        match *self {
            Self::Gamma { shape, .. } | Self::Weibull { shape, .. } | Self::Burr { shape2: shape, .. }
                if shape.fract() != 0.0 =>
            {
                self.scale() * 1e-17f64.powf(1.0 / (shape + 1.0)).min(0.25)
            }
            Self::Lognormal { meanlog, sdlog } => (meanlog - (8.5 * sdlog).min(40.0)).exp(),
            Self::PhaseType(ref chain) => -0.25 / chain.phases.generator.diagonal().min(),
            Self::Conditioned(ref law) => law.start(),
            _ => 0.25 * self.scale(),
        }
    }

    /// Where the tail reaches zero, underflows, or has long been a pure power.
    pub fn end(&self) -> f64 {
        match *self {
            Self::Gamma { shape, rate } => (shape + UNDERFLOW + (2.0 * UNDERFLOW * shape).sqrt()) / rate,
            Self::Lognormal { meanlog, sdlog } => (meanlog + (2.0 * UNDERFLOW).sqrt() * sdlog).exp(),
            Self::Weibull { shape, scale } => scale * UNDERFLOW.powf(1.0 / shape),
            Self::Pareto { shape, scale } => scale * (UNDERFLOW / shape).exp_m1().min(FAR),
            Self::Burr { shape1, shape2, scale } => {
                // It is a pure power once (scale/x)^shape2 is lost in rounding.
                let (hazard, pure) = (UNDERFLOW / shape1, 1e16f64.powf(shape2.recip()).clamp(FAR, 1e150));
                scale * ((hazard + (-(-hazard).exp_m1()).ln()) / shape2).exp().min(pure)
            }
            Self::Beta { power, width } => -width * (-UNDERFLOW / power).exp_m1(),
            Self::Conditioned(ref law) => law.end(),
            Self::Uniform { width } => width,
            Self::PhaseType(ref chain) => (UNDERFLOW + 6.0 * chain.phases.order() as f64) / chain.abscissa,
            Self::Atoms(ref atoms) => atoms.tail.end(),
        }
    }

    /// The rate below which E e^(rate·Y) is finite and within the range of a double.
    pub fn abscissa(&self) -> f64 {
        match *self {
            Self::Gamma { rate, .. } => rate,
            Self::PhaseType(ref chain) => chain.abscissa,
            Self::Lognormal { .. } | Self::Pareto { .. } | Self::Burr { .. } | Self::Weibull { shape: ..1.0, .. } => {
                0.0
            }
            Self::Weibull { .. } | Self::Beta { .. } | Self::Uniform { .. } | Self::Atoms(_) => {
                HEADROOM * UNDERFLOW / self.end()
            }
            Self::Conditioned(ref law) => law.abscissa(),
        }
    }

    pub fn is_bounded(&self) -> bool {
        match self {
            Self::Conditioned(law) => law.width.is_finite(),
            _ => matches!(self, Self::Beta { .. } | Self::Uniform { .. } | Self::Atoms(_)),
        }
    }

    /// The order from which moments are infinite.
    pub fn tail_index(&self) -> f64 {
        match *self {
            Self::Pareto { shape, .. } => shape,
            Self::Burr { shape1, shape2, .. } => shape1 * shape2,
            Self::Conditioned(ref law) => law.tail_index(),
            _ => f64::INFINITY,
        }
    }

    /// Points across the bulk of a narrow law or a sharp bend, which a coarse panel could step over.
    pub fn landmarks(&self) -> Vec<f64> {
        const SCORES: [f64; 4] = [-8.0, -2.0, 2.0, 8.0];
        match *self {
            Self::Conditioned(ref law) => return law.landmarks(),
            Self::Burr { shape2, .. } if shape2 > SHARP_BEND => {
                return SCORES.map(|z| self.scale() * (4.0 * z / shape2).exp()).to_vec();
            }
            _ => {}
        }
        let [mean, second] = self.moments();
        let deviation = (second - mean * mean).max(0.0).sqrt();
        if deviation < 0.2 * mean { SCORES.map(|z| mean + z * deviation).to_vec() } else { Vec::new() }
    }

    /// The law of `factor`·Y.
    pub fn scaled(&self, factor: f64) -> Self {
        match *self {
            Self::Gamma { shape, rate } => Self::Gamma { shape, rate: rate / factor },
            Self::Lognormal { meanlog, sdlog } => Self::Lognormal { meanlog: meanlog + factor.ln(), sdlog },
            Self::Weibull { shape, scale } => Self::Weibull { shape, scale: factor * scale },
            Self::Pareto { shape, scale } => Self::Pareto { shape, scale: factor * scale },
            Self::Burr { shape1, shape2, scale } => Self::Burr { shape1, shape2, scale: factor * scale },
            Self::Beta { power, width } => Self::Beta { power, width: factor * width },
            Self::Uniform { width } => Self::Uniform { width: factor * width },
            Self::PhaseType(ref chain) => {
                let phases = PhaseType { generator: &chain.phases.generator / factor, ..chain.phases.clone() };
                Self::PhaseType(Arc::new(Chain {
                    phases,
                    abscissa: chain.abscissa / factor,
                    evolution: OnceLock::new(),
                }))
            }
            Self::Atoms(ref atoms) => Self::Atoms(Arc::new(atoms.map(|value| factor * value))),
            Self::Conditioned(ref law) => Self::Conditioned(Arc::new(law.scaled(factor))),
        }
    }

    /// The transform of the tail, where it has a closed form.
    pub fn transform(&self, s: Complex) -> Option<Transform> {
        Some(match *self {
            Self::Gamma { shape, rate } if s == ZERO => Transform { value: real(shape / rate), complement: ZERO },
            Self::Gamma { shape: 1.0, rate } => {
                let value = reciprocal(s + rate);
                Transform { value, complement: value * s / rate }
            }
            Self::Gamma { shape, rate } => {
                let ((logarithm, rest), inverse) = (ln_1p(s / rate), reciprocal(s));
                let (power, value) = (-shape * logarithm, -exp_m1(-shape * logarithm) * inverse);
                let is_near = s.l1_norm() * shape.max(1.0) < rate;
                let complement =
                    if is_near { (shape * rest + exp_rest(power)) * inverse } else { shape / rate - value };
                Transform { value, complement }
            }
            Self::PhaseType(ref chain) => chain.phases.transform(s),
            Self::Atoms(ref atoms) => atoms.transform(s),
            _ => return None,
        })
    }

    pub fn as_phase_type(&self) -> Option<PhaseType> {
        match *self {
            Self::Gamma { shape, rate } if shape.fract() == 0.0 && shape <= PhaseType::MOST_PHASES as f64 => {
                Some(PhaseType::erlang(shape as usize, rate))
            }
            Self::PhaseType(ref chain) => Some(chain.phases.clone()),
            _ => None,
        }
    }
}

/// The upper regularised incomplete gamma function.
fn gamma_tail(shape: f64, x: f64) -> Estimate {
    if x < 1e-10 {
        // statrs takes an argument this small for zero.
        return Estimate::exact(-(shape * x.ln() - libm::lgamma(shape + 1.0) - shape * x / (shape + 1.0)).exp_m1());
    }
    let value = checked_gamma_ur(shape, x).unwrap_or(0.0);
    // It exponentiates a sum with terms of this size, and below the mean subtracts from 1.
    let terms = 32.0 + x + (shape * x.ln()).abs();
    let size = if x < shape.max(1.0) { 1.0 - value } else { value };
    Estimate::new(value, f64::EPSILON * terms * size)
}
