//! The likelihood of each family, in parameters that are free to take any real value.

use std::array::from_fn;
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

    /// Needed only below the least claim.
    fn ln_cdf(&self, point: Point) -> Jet<N>;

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

#[derive(Clone, Copy)]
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

fn positive<const N: usize>(name: &'static str, ln_value: Jet<N>) -> Named<N> {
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
        self.shape.value > LARGEST_SHAPE
    }

    fn ln_density(&self, point: Point) -> Jet<2> {
        self.ln_factor + (self.shape + -1.0) * point.ln_x - self.rate * point.x
    }

    /// P(a, z) = z^a e^(−z) Σ z^k / Γ(a + k + 1).
    fn ln_cdf(&self, point: Point) -> Jet<2> {
        let ln_z = self.ln_rate + point.ln_x;
        let (mut ln_term, mut ln_sum) = (-self.ln_shape, -self.ln_shape);
        for k in 1..=10_000 {
            ln_term = ln_term + ln_z - (self.shape + f64::from(k)).ln();
            ln_sum = Jet::ln_sum_exp(&[ln_sum, ln_term]);
            if ln_term.value < ln_sum.value - 45.0 {
                return self.ln_density(point) + point.ln_x + ln_sum;
            }
        }
        Jet::constant(f64::NAN)
    }

    fn cdf(&self, point: Point) -> f64 {
        statrs::function::gamma::checked_gamma_lr(self.shape.value, self.rate.value * point.x).unwrap_or(0.0)
    }

    fn parameters(&self, ln_unit: f64) -> Vec<Named<2>> {
        vec![positive("shape", self.ln_shape), positive("rate", self.ln_rate + -ln_unit)]
    }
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
        let z = self.score(point);
        let scaled_tail = erfcx(-z.value * FRAC_1_SQRT_2);
        let slope = FRAC_2_SQRT_PI * FRAC_1_SQRT_2 / scaled_tail;
        z.through((0.5 * scaled_tail).ln() - 0.5 * z.value * z.value, slope, -slope * (z.value + slope))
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

    fn ln_cdf(&self, point: Point) -> Jet<2> {
        self.ln_hazard(point).exp().ln_cdf_of_hazard()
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

    fn ln_cdf(&self, point: Point) -> Jet<2> {
        (self.shape * (self.per_scale * point.x).ln_1p()).ln_cdf_of_hazard()
    }

    fn parameters(&self, ln_unit: f64) -> Vec<Named<2>> {
        vec![positive("shape", self.ln_shape), positive("scale", self.ln_scale + ln_unit)]
    }
}

/// A mixture of `K` exponentials. Its `N` = 2K − 1 parameters are the logarithms of the means, and of each
/// weight after the first relative to the first. With K = 1 it is the exponential itself.
pub(super) struct Exponentials<const K: usize, const N: usize>([Component<N>; K]);

struct Component<const N: usize> {
    ln_weight: Jet<N>,
    ln_mean: Jet<N>,
    rate: Jet<N>,
}

impl<const K: usize, const N: usize> Exponentials<K, N> {
    fn mix(&self, ln_term: impl Fn(&Component<N>) -> Jet<N>) -> Jet<N> {
        Jet::ln_sum_exp(&self.0.each_ref().map(|part| part.ln_weight + ln_term(part)))
    }
}

impl<const K: usize, const N: usize> Model<N> for Exponentials<K, N> {
    const WHY_NOT: &'static str =
        "the components merge or vanish, as they do when the amounts vary no more than one exponential's";

    fn new(parameters: [Jet<N>; N]) -> Self {
        let odds: [Jet<N>; K] = from_fn(|k| if k == 0 { Jet::constant(0.0) } else { parameters[K + k - 1] });
        let total = Jet::ln_sum_exp(&odds);
        let component =
            |k: usize| Component { ln_weight: odds[k] - total, ln_mean: parameters[k], rate: (-parameters[k]).exp() };
        let mut components: [Component<N>; K] = from_fn(component);
        components.sort_by(|a, b| a.ln_mean.value.total_cmp(&b.ln_mean.value));
        Self(components)
    }

    /// Every way to cut the sample into `K` parts at a few ranks.
    fn starts(sample: &Sample) -> Vec<[f64; N]> {
        const CUTS: [f64; 4] = [0.05, 0.5, 0.9, 0.99];
        let start = |chosen: u32| {
            let cuts = (0..CUTS.len()).filter(|index| chosen >> index & 1 == 1).map(|index| CUTS[index]);
            let edges: Vec<f64> = [0.0].into_iter().chain(cuts).chain([1.0]).collect();
            from_fn(|index| match index.checked_sub(K) {
                None => sample.mean_between(edges[index], edges[index + 1]).ln(),
                Some(k) => ((edges[k + 2] - edges[k + 1]) / edges[1]).ln(),
            })
        };
        (0..1u32 << CUTS.len()).filter(|chosen| chosen.count_ones() as usize == K - 1).map(start).collect()
    }

    fn is_degenerate(&self) -> bool {
        self.0.windows(2).any(|pair| pair[1].ln_mean.value - pair[0].ln_mean.value < 1e-3)
            || self.0.iter().any(|part| part.ln_weight.value < -20.0)
    }

    fn ln_density(&self, point: Point) -> Jet<N> {
        self.mix(|part| part.rate * -point.x - part.ln_mean)
    }

    fn ln_cdf(&self, point: Point) -> Jet<N> {
        self.mix(|part| (part.rate * point.x).ln_cdf_of_hazard())
    }

    fn cdf(&self, point: Point) -> f64 {
        self.0.iter().map(|part| -part.ln_weight.value.exp() * (-part.rate.value * point.x).exp_m1()).sum()
    }

    fn parameters(&self, ln_unit: f64) -> Vec<Named<N>> {
        if let [only] = &self.0[..] {
            return vec![positive("mean", only.ln_mean + ln_unit)];
        }
        let of_component = |(index, part): (usize, &Component<N>)| {
            let (component, ln_odds) = (Some(index), part.ln_weight - (-part.ln_weight).ln_cdf_of_hazard());
            let weight = Named { name: "weight", component, scale: Scale::LogOdds, on_scale: ln_odds };
            [weight, Named { component, ..positive("mean", part.ln_mean + ln_unit) }]
        };
        self.0.iter().enumerate().flat_map(of_component).collect()
    }
}
