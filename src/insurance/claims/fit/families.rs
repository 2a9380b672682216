//! The likelihood of each family, in parameters that are free to take any real value.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, TAU};

use super::jet::Jet;
use super::sample::{Point, Sample};
use crate::numerics::special::{erfcx, normal_cdf};

/// A family with `N` parameters, at one value of them.
pub(super) trait Model<const N: usize>: Sync + Sized {
    /// Why the likelihood can fail to have a maximum.
    const WHY_NOT: &'static str = "the amounts are too nearly equal, or too far apart, for this family";

    fn new(parameters: [Jet<N>; N]) -> Self;

    /// Where to start looking for the maximum.
    fn starts(sample: &Sample) -> Vec<[f64; N]>;

    /// Whether the search has left the region in which the family is distinct from its limits.
    fn is_degenerate(&self) -> bool {
        false
    }

    fn ln_density(&self, point: Point) -> Jet<N>;

    /// ln P(Y > x).
    fn ln_tail(&self, point: Point) -> Jet<N>;

    fn ln_cdf(&self, point: Point) -> Jet<N> {
        (-self.ln_tail(point)).ln_cdf_of_hazard()
    }

    fn cdf(&self, point: Point) -> f64 {
        self.ln_cdf(point).value.exp()
    }

    /// The parameters of the size in money, where the sample's unit is e^`ln_unit`.
    fn parameters(&self, ln_unit: f64) -> Vec<Named<N>>;
}

/// A parameter of the size, on the scale on which its estimate is nearest to normal.
pub(super) struct Named<const N: usize> {
    pub name: &'static str,
    pub component: Option<usize>,
    pub scale: Scale,
    pub on_scale: Jet<N>,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Scale {
    Linear,
    Log,
    LogOdds,
}

impl Scale {
    /// The parameter, and its derivative with respect to its value on this scale.
    pub fn undo(self, scaled: f64) -> (f64, f64) {
        match self {
            Self::Linear => (scaled, 1.0),
            Self::Log => (scaled.exp(), scaled.exp()),
            Self::LogOdds => ((1.0 + (-scaled).exp()).recip(), (2.0 + 2.0 * scaled.cosh()).recip()),
        }
    }
}

pub(super) fn positive<const N: usize>(name: &'static str, ln_value: Jet<N>) -> Named<N> {
    Named { name, component: None, scale: Scale::Log, on_scale: ln_value }
}

/// Past this shape a gamma size is a constant, and a Pareto size an exponential, to any sample.
const LARGEST_SHAPE: f64 = 1e6;

pub(super) struct Gamma {
    ln_shape: Jet<2>,
    ln_rate: Jet<2>,
    shape: Jet<2>,
    rate: Jet<2>,
    ln_factor: Jet<2>,
}

/// The incomplete gamma functions of the shape a and z = rate·x, each where its expansion is quick.
impl Gamma {
    fn is_in_tail(&self, point: Point) -> bool {
        self.rate.value * point.x > self.shape.value + 1.0
    }

    /// P(a, z) = z^a e^(−z) Σ z^k / Γ(a + k + 1).
    fn ln_lower(&self, point: Point) -> Jet<2> {
        let (z, mut term, mut sum) = (self.rate * point.x, Jet::constant(1.0), Jet::constant(1.0));
        for k in 1..=10_000 {
            term = term * z * (self.shape + f64::from(k)).recip();
            sum = sum + term;
            if term.value < 1e-20 * sum.value {
                return self.ln_density(point) + point.ln_x + sum.ln() - self.ln_shape;
            }
        }
        Jet::constant(f64::NAN)
    }

    /// Legendre's continued fraction. At a whole shape it ends early and its derivatives do not, so its depth is set
    /// beforehand.
    fn ln_upper(&self, point: Point) -> Jet<2> {
        let (z, less) = (self.rate * point.x, -self.shape);
        let depth = (16.0 + 130.0 / z.value + 4.0 * self.shape.value.sqrt()).min(1e4) as u32;
        let fraction = |rest: Jet<2>, k: u32| {
            z + less + f64::from(2 * k - 1) - (less + f64::from(k)) * rest.recip() * f64::from(k)
        };
        self.ln_density(point) + point.ln_x - (1..=depth).rev().fold(z + less + f64::from(2 * depth + 1), fraction).ln()
    }
}

impl Model<2> for Gamma {
    fn new([ln_shape, ln_mean]: [Jet<2>; 2]) -> Self {
        let (shape, ln_rate) = (ln_shape.exp(), ln_shape - ln_mean);
        Self { ln_shape, ln_rate, shape, rate: ln_rate.exp(), ln_factor: shape * ln_rate - shape.ln_gamma() }
    }

    fn starts(sample: &Sample) -> Vec<[f64; 2]> {
        // ln(mean) − mean(ln) is about 1/(2·shape).
        vec![[-(2.0 * sample.log_moments().0.abs()).ln(), 0.0]]
    }

    fn is_degenerate(&self) -> bool {
        self.ln_shape.value.abs() > LARGEST_SHAPE.ln()
    }

    fn ln_density(&self, point: Point) -> Jet<2> {
        self.ln_factor + (self.shape + -1.0) * point.ln_x - self.rate * point.x
    }

    fn ln_cdf(&self, point: Point) -> Jet<2> {
        if self.is_in_tail(point) { (-self.ln_upper(point)).ln_cdf_of_hazard() } else { self.ln_lower(point) }
    }

    fn ln_tail(&self, point: Point) -> Jet<2> {
        if self.is_in_tail(point) { self.ln_upper(point) } else { (-self.ln_lower(point)).ln_cdf_of_hazard() }
    }

    fn cdf(&self, point: Point) -> f64 {
        statrs::function::gamma::checked_gamma_lr(self.shape.value, self.rate.value * point.x).unwrap_or(0.0)
    }

    fn parameters(&self, ln_unit: f64) -> Vec<Named<2>> {
        vec![positive("shape", self.ln_shape), positive("rate", self.ln_rate + -ln_unit)]
    }
}

fn ln_normal_cdf(z: Jet<2>) -> Jet<2> {
    let scaled_tail = erfcx(-z.value * FRAC_1_SQRT_2);
    let slope = FRAC_2_SQRT_PI * FRAC_1_SQRT_2 / scaled_tail;
    let value = if z.value > 0.0 {
        (-normal_cdf(-z.value)).ln_1p()
    } else {
        (0.5 * scaled_tail).ln() - 0.5 * z.value * z.value
    };
    z.through(value, slope, -slope * (z.value + slope))
}

pub(super) struct Lognormal {
    meanlog: Jet<2>,
    ln_sdlog: Jet<2>,
    precision: Jet<2>,
}

impl Lognormal {
    fn score(&self, point: Point) -> Jet<2> {
        (-self.meanlog + point.ln_x) * self.precision
    }
}

impl Model<2> for Lognormal {
    fn new([meanlog, ln_sdlog]: [Jet<2>; 2]) -> Self {
        Self { meanlog, ln_sdlog, precision: (-ln_sdlog).exp() }
    }

    fn starts(sample: &Sample) -> Vec<[f64; 2]> {
        let (mean, deviation) = sample.log_moments();
        vec![[mean, deviation.ln()]]
    }

    fn ln_density(&self, point: Point) -> Jet<2> {
        let z = self.score(point);
        z * z * -0.5 - self.ln_sdlog + -(point.ln_x + 0.5 * TAU.ln())
    }

    fn ln_cdf(&self, point: Point) -> Jet<2> {
        ln_normal_cdf(self.score(point))
    }

    fn ln_tail(&self, point: Point) -> Jet<2> {
        ln_normal_cdf(-self.score(point))
    }

    fn cdf(&self, point: Point) -> f64 {
        normal_cdf(self.score(point).value)
    }

    fn parameters(&self, ln_unit: f64) -> Vec<Named<2>> {
        let meanlog =
            Named { name: "meanlog", component: None, scale: Scale::Linear, on_scale: self.meanlog + ln_unit };
        vec![meanlog, positive("sdlog", self.ln_sdlog)]
    }
}

pub(super) struct Weibull {
    ln_shape: Jet<2>,
    ln_scale: Jet<2>,
    shape: Jet<2>,
}

impl Weibull {
    fn ln_hazard(&self, point: Point) -> Jet<2> {
        self.shape * (-self.ln_scale + point.ln_x)
    }
}

impl Model<2> for Weibull {
    fn new([ln_shape, ln_scale]: [Jet<2>; 2]) -> Self {
        Self { ln_shape, ln_scale, shape: ln_shape.exp() }
    }

    fn starts(sample: &Sample) -> Vec<[f64; 2]> {
        // The moments of the logarithm, which is Gumbel: 1.28 is π/√6, and 0.45 is Euler's constant over that. And
        // a start that no outlier can make overflow.
        let (mean, deviation) = sample.log_moments();
        vec![[(1.28 / deviation).ln(), mean + 0.45 * deviation], [0.0, 0.0]]
    }

    fn ln_density(&self, point: Point) -> Jet<2> {
        let ln_hazard = self.ln_hazard(point);
        self.ln_shape + ln_hazard - ln_hazard.exp() + -point.ln_x
    }

    fn ln_tail(&self, point: Point) -> Jet<2> {
        -self.ln_hazard(point).exp()
    }

    fn parameters(&self, ln_unit: f64) -> Vec<Named<2>> {
        vec![positive("shape", self.ln_shape), positive("scale", self.ln_scale + ln_unit)]
    }
}

pub(super) struct Pareto {
    ln_shape: Jet<2>,
    ln_scale: Jet<2>,
    shape: Jet<2>,
    per_scale: Jet<2>,
}

impl Model<2> for Pareto {
    const WHY_NOT: &'static str = "the likelihood rises towards an edge of the family, as it does towards an \
        infinite shape when the tail is no heavier than an exponential's";

    /// Scale over shape stays finite as the family nears the exponential.
    fn new([ln_shape, ln_ratio]: [Jet<2>; 2]) -> Self {
        let ln_scale = ln_shape + ln_ratio;
        Self { ln_shape, ln_scale, shape: ln_shape.exp(), per_scale: (-ln_scale).exp() }
    }

    fn starts(sample: &Sample) -> Vec<[f64; 2]> {
        vec![[0.0, sample.log_moments().0], [2.0, 0.0]]
    }

    fn is_degenerate(&self) -> bool {
        self.shape.value > LARGEST_SHAPE
    }

    fn ln_density(&self, point: Point) -> Jet<2> {
        self.ln_shape - self.ln_scale - (self.shape + 1.0) * (self.per_scale * point.x).ln_1p()
    }

    fn ln_tail(&self, point: Point) -> Jet<2> {
        -self.shape * (self.per_scale * point.x).ln_1p()
    }

    fn parameters(&self, ln_unit: f64) -> Vec<Named<2>> {
        vec![positive("shape", self.ln_shape), positive("scale", self.ln_scale + ln_unit)]
    }
}

pub(super) struct Burr {
    ln_shapes: [Jet<3>; 2],
    shapes: [Jet<3>; 2],
    ln_scale: Jet<3>,
}

impl Burr {
    /// ln (x/scale)^shape2.
    fn ln_odds(&self, point: Point) -> Jet<3> {
        self.shapes[1] * (-self.ln_scale + point.ln_x)
    }
}

impl Model<3> for Burr {
    const WHY_NOT: &'static str = "the likelihood rises towards an edge of the family: a Weibull size when the tail is \
        light, or a pure power above the least claim";

    /// The scale over shape1^(1/shape2) stays finite as the family nears the Weibull.
    fn new([ln_first, ln_second, ln_typical]: [Jet<3>; 3]) -> Self {
        let ln_shapes = [ln_first, ln_second];
        Self { ln_shapes, shapes: ln_shapes.map(Jet::exp), ln_scale: ln_typical + ln_first * (-ln_second).exp() }
    }

    fn starts(sample: &Sample) -> Vec<[f64; 3]> {
        // At a first shape of 1 the logarithm is logistic, whose deviation is π/√3 over the second.
        let (mean, deviation) = sample.log_moments();
        [-1.0, 0.0, 1.5].map(|ln_first| [ln_first, (1.81 / deviation).ln() - 0.3 * ln_first, mean]).to_vec()
    }

    fn is_degenerate(&self) -> bool {
        self.shapes.iter().any(|shape| shape.value > LARGEST_SHAPE)
    }

    fn ln_density(&self, point: Point) -> Jet<3> {
        let ln_odds = self.ln_odds(point);
        self.ln_shapes[0] + self.ln_shapes[1] - (-ln_odds).softplus() - self.shapes[0] * ln_odds.softplus()
            + -point.ln_x
    }

    fn ln_tail(&self, point: Point) -> Jet<3> {
        -self.shapes[0] * self.ln_odds(point).softplus()
    }

    fn parameters(&self, ln_unit: f64) -> Vec<Named<3>> {
        let [first, second] = self.ln_shapes;
        vec![positive("shape1", first), positive("shape2", second), positive("scale", self.ln_scale + ln_unit)]
    }
}
