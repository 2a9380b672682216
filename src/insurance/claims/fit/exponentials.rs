//! The likelihood of a mixture of exponentials.

use std::array::from_fn;

use super::families::{Model, Named, Scale, positive};
use super::jet::Jet;
use super::sample::{Point, Sample};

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

    fn ln_tail(&self, point: Point) -> Jet<N> {
        self.mix(|part| part.rate * -point.x)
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
