//! Gauss–Kronrod rules (Kronrod 1965), which take two integrands at once and carry along their errors.

use std::sync::OnceLock;

use super::subdivision::{Pair, Piece, Span};
use crate::error::Result;

pub(crate) struct Rule {
    /// The nodes of a symmetric rule on [−1, 1] from 0 upwards, each with its Kronrod weight and its Gauss weight.
    nodes: &'static [(f64, f64, f64)],
    null_rules: OnceLock<Vec<[f64; 3]>>,
}

const fn rule(nodes: &'static [(f64, f64, f64)]) -> Rule {
    Rule { nodes, null_rules: OnceLock::new() }
}

pub(crate) static THREE_NODES: Rule = rule(&[(0.0, 8.0 / 9.0, 2.0), (0.774_596_669_241_483_4, 5.0 / 9.0, 0.0)]);

pub(crate) static SEVEN_NODES: Rule = rule(&[
    (0.0, 0.450_916_538_658_474_14, 8.0 / 9.0),
    (0.434_243_749_346_802_56, 0.401_397_414_775_962_2, 0.0),
    (0.774_596_669_241_483_4, 0.268_488_089_868_333_44, 5.0 / 9.0),
    (0.960_491_268_708_020_3, 0.104_656_226_026_467_26, 0.0),
]);

pub(crate) static FIFTEEN_NODES: Rule = rule(&[
    (0.0, 0.209_482_141_084_727_83, 0.417_959_183_673_469_4),
    (0.207_784_955_007_898_47, 0.204_432_940_075_298_9, 0.0),
    (0.405_845_151_377_397_2, 0.190_350_578_064_785_4, 0.381_830_050_505_118_9),
    (0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0),
    (0.741_531_185_599_394_4, 0.140_653_259_715_525_92, 0.279_705_391_489_276_67),
    (0.864_864_423_359_769_1, 0.104_790_010_322_250_18, 0.0),
    (0.949_107_912_342_758_5, 0.063_092_092_629_978_55, 0.129_484_966_168_869_7),
    (0.991_455_371_120_812_6, 0.022_935_322_010_529_225, 0.0),
]);

impl Rule {
    /// Each node on `span` with its Kronrod weight and its Gauss weight, in the order in which [`Self::apply`] calls.
    pub fn nodes(&self, span: Span) -> impl Iterator<Item = (f64, f64, f64)> {
        let (middle, half) = (0.5 * (span.0 + span.1), 0.5 * (span.1 - span.0));
        let both = move |&(node, kronrod, gauss): &(f64, f64, f64)| {
            [-node, node].map(|node| (middle + half * node, half * kronrod, half * gauss))
        };
        self.nodes.iter().flat_map(both).skip(1)
    }

    /// Calls `f` in the middle, then below and above it for each node outwards.
    pub fn apply(&self, span: Span, mut f: impl FnMut(f64) -> Result<Pair>) -> Result<Piece> {
        let (middle, half) = (0.5 * (span.0 + span.1), 0.5 * (span.1 - span.0));
        let (mut integral, mut difference) = (Pair::default(), Pair::default());
        for &(node, kronrod, gauss) in self.nodes {
            let sum = if node == 0.0 { f(middle)? } else { f(middle - half * node)? + f(middle + half * node)? };
            integral = integral + sum * (half * kronrod);
            difference = difference + sum * (half * (kronrod - gauss));
        }
        Ok(Piece { span, integral, discrepancy: difference.size() })
    }

    /// The same, with the discrepancy raised to the trend of the lower null rules if it is below that.
    ///
    /// The two rules can agree by accident. With few nodes the Kronrod rule is not so much the better that its error
    /// would still be covered.
    pub fn apply_guarded(&self, span: Span, mut f: impl FnMut(f64) -> Result<Pair>) -> Result<Piece> {
        // The middle has no partner.
        let mut values = vec![Pair::default()];
        let piece = self.apply(span, |x| f(x).inspect(|&value| values.push(value)))?;
        let mut nulls = [Pair::default(); 3];
        for (&[below, above], weights) in values.as_chunks().0.iter().zip(self.null_rules()) {
            let (even, odd) = (above + below, above + below * -1.0);
            for ((null, part), &weight) in nulls.iter_mut().zip([odd, even, odd]).zip(weights) {
                *null = *null + part * weight;
            }
        }
        let [second, third, fourth] = nulls.map(|null| 0.5 * (span.1 - span.0) * null.size());
        let decay = ((piece.discrepancy + second) / (third + fourth)).sqrt().min(1.0);
        Ok(Piece { discrepancy: piece.discrepancy.max(second * decay), ..piece })
    }

    /// For each node, its weights in three null rules of falling degree (Berntsen and Espelid 1991).
    ///
    /// The Kronrod rule less the Gauss rule measures the integrand's part along the highest polynomial that is
    /// orthonormal on the nodes. These measure the next three, on the same scale.
    fn null_rules(&self) -> &[[f64; 3]] {
        self.null_rules.get_or_init(|| {
            let norm = |values: &[f64]| {
                let terms = self.nodes.iter().zip(values);
                terms
                    .map(|(&(node, weight, _), value)| if node == 0.0 { 1.0 } else { 2.0 } * weight * value * value)
                    .sum::<f64>()
                    .sqrt()
            };
            // Stieltjes' recurrence, which for symmetric nodes has no middle term.
            let count = self.nodes.len();
            let (mut polynomials, mut last_norm) = (vec![vec![0.0; count], vec![0.5f64.sqrt(); count]], 0.0);
            for degree in 1..2 * count - 1 {
                let next =
                    |at: usize| self.nodes[at].0 * polynomials[degree][at] - last_norm * polynomials[degree - 1][at];
                let next: Vec<f64> = (0..count).map(next).collect();
                last_norm = norm(&next);
                polynomials.push(next.iter().map(|value| value / last_norm).collect());
            }
            let strength =
                norm(&self.nodes.iter().map(|(_, kronrod, gauss)| 1.0 - gauss / kronrod).collect::<Vec<_>>());
            let weights =
                |at: usize| [2, 3, 4].map(|back| strength * self.nodes[at].1 * polynomials[2 * count - back][at]);
            (0..count).map(weights).collect()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rule_is_exact_to_its_degree() {
        for (rule, gauss_degree, kronrod_degree) in [(&SEVEN_NODES, 5, 11), (&FIFTEEN_NODES, 13, 23)] {
            for degree in 0..=kronrod_degree {
                let power = |x: f64| Ok(Pair { values: [f64::from(degree + 1) * x.powi(degree), 0.0], error: 0.0 });
                let piece = rule.apply((0.0, 1.0), power).unwrap();
                assert!((piece.integral.values[0] - 1.0).abs() < 2e-15, "degree {degree}");
                assert_eq!(piece.discrepancy < 2e-15, degree <= gauss_degree, "degree {degree}");
            }
        }
    }

    #[test]
    fn rules_that_agree_by_accident_still_show_an_error() {
        // As the pole nears the span, the Gauss rule's error changes sign again and again.
        for step in 0..2000 {
            let (centre, width) = (1.5 * f64::from(step) / 2000.0, 0.4);
            let f = |x: f64| Ok(Pair { values: [width / (width * width + (x - centre).powi(2)), 0.0], error: 0.0 });
            let piece = SEVEN_NODES.apply_guarded((0.0, 1.0), f).unwrap();
            let exact = ((1.0 - centre) / width).atan() + (centre / width).atan();
            assert!((piece.integral.values[0] - exact).abs() <= piece.discrepancy, "{centre}");
        }
    }
}
