//! The families that sizes are built from.

use std::sync::{Arc, OnceLock};

use statrs::function::gamma::checked_gamma_ur;

use super::atoms::Atoms;
use super::phase_type::{Evolution, PhaseType};
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, Transform, ZERO, exp_m1, exp_rest, ln_1p, real, reciprocal};
use crate::numerics::special::{normal_cdf, normal_density};

/// A tail below e^(−this) counts as zero.
pub(in crate::insurance) const UNDERFLOW: f64 = 690.0;
/// A power tail is tabulated out to this multiple of its scale.
pub(in crate::insurance) const FAR: f64 = 1e32;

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
    /// On [0, width].
    Uniform {
        width: f64,
    },
    PhaseType(Arc<Chain>),
    Atoms(Arc<Atoms>),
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
            Self::Weibull { shape, scale } => (-(x / scale).powf(shape)).exp(),
            Self::Pareto { shape, scale } => (-shape * (x / scale).ln_1p()).exp(),
            Self::Uniform { width } => (1.0 - x / width).max(0.0),
            Self::PhaseType(ref chain) => {
                let value = chain.evolution().state(&chain.phases, x).sum();
                return Estimate::new(value, if value > 0.0 { value * chain.evolution().rounding(x) } else { 0.0 });
            }
            Self::Atoms(ref atoms) => atoms.tail.at(x),
        };
        Estimate::exact(value)
    }

    /// The density at x > 0, leaving atoms aside.
    pub fn density(&self, x: f64) -> f64 {
        match *self {
            Self::Gamma { shape, rate } => (shape * (rate * x).ln() - rate * x - libm::lgamma(shape)).exp() / x,
            Self::Lognormal { meanlog, sdlog } => normal_density((x.ln() - meanlog) / sdlog) / (sdlog * x),
            Self::Weibull { shape, scale } => shape / x * (shape * (x / scale).ln() - (x / scale).powf(shape)).exp(),
            Self::Pareto { shape, scale } => shape / (scale + x) * self.tail(x).value,
            Self::Uniform { width } => f64::from(x < width) / width,
            Self::PhaseType(ref chain) => chain.evolution().state(&chain.phases, x).dot(&chain.phases.exits()),
            Self::Atoms(_) => 0.0,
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
            _ => self.mean(),
        }
    }

    pub fn is_smooth_at_zero(&self) -> bool {
        match *self {
            Self::Gamma { shape, .. } | Self::Weibull { shape, .. } => shape.fract() == 0.0,
            Self::Lognormal { .. } => false,
            _ => true,
        }
    }

    /// The p with P(Y ≤ x) of the order x^p near 0. It is infinite if that falls faster than any power.
    pub fn order_at_zero(&self) -> f64 {
        match *self {
            Self::Gamma { shape, .. } | Self::Weibull { shape, .. } => shape,
            Self::Atoms(ref atoms) if atoms.points()[0].0 == 0.0 => 0.0,
            Self::Lognormal { .. } | Self::Atoms(_) => f64::INFINITY,
            Self::PhaseType(ref chain) if chain.phases.initial.sum() < 1.0 => 0.0,
            Self::Pareto { .. } | Self::Uniform { .. } | Self::PhaseType(_) => 1.0,
        }
    }

    /// The first edge of a table of the tail. If the tail is not smooth at 0, a constant will do before it.
    pub fn start(&self) -> f64 {
        match *self {
            Self::Gamma { shape, .. } | Self::Weibull { shape, .. } if shape.fract() != 0.0 => {
                self.scale() * 1e-17f64.powf(1.0 / (shape + 1.0)).min(0.25)
            }
            Self::Lognormal { meanlog, sdlog } => (meanlog - (8.5 * sdlog).min(40.0)).exp(),
            Self::PhaseType(ref chain) => -0.25 / chain.phases.generator.diagonal().min(),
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
            Self::Lognormal { .. } | Self::Pareto { .. } | Self::Weibull { shape: ..1.0, .. } => 0.0,
            Self::Weibull { .. } | Self::Uniform { .. } | Self::Atoms(_) => 0.85 * UNDERFLOW / self.end(),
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
