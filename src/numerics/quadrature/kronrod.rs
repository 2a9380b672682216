//! Gauss–Kronrod rules (Kronrod 1965), which take two integrands at once and carry along their errors.

use super::subdivision::{Pair, Piece, Span};
use crate::error::Result;

/// The nodes of a symmetric rule on [−1, 1] from 0 upwards, each with its Kronrod weight and its Gauss weight.
pub(crate) struct Rule(&'static [(f64, f64, f64)]);

pub(crate) const SEVEN_NODES: Rule = Rule(&[
    (0.0, 0.450_916_538_658_474_14, 8.0 / 9.0),
    (0.434_243_749_346_802_56, 0.401_397_414_775_962_2, 0.0),
    (0.774_596_669_241_483_4, 0.268_488_089_868_333_44, 5.0 / 9.0),
    (0.960_491_268_708_020_3, 0.104_656_226_026_467_26, 0.0),
]);

pub(crate) const FIFTEEN_NODES: Rule = Rule(&[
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
    pub fn apply(&self, span: Span, mut f: impl FnMut(f64) -> Result<Pair>) -> Result<Piece> {
        let (middle, half) = (0.5 * (span.0 + span.1), 0.5 * (span.1 - span.0));
        let (mut integral, mut difference) = (Pair::default(), Pair::default());
        for &(node, kronrod, gauss) in self.0 {
            let sum = if node == 0.0 { f(middle)? } else { f(middle - half * node)? + f(middle + half * node)? };
            integral = integral + sum * (half * kronrod);
            difference = difference + sum * (half * (kronrod - gauss));
        }
        Ok(Piece { span, integral, discrepancy: difference.size() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rule_is_exact_to_its_degree() {
        for (rule, gauss_degree, kronrod_degree) in [(SEVEN_NODES, 5, 11), (FIFTEEN_NODES, 13, 23)] {
            for degree in 0..=kronrod_degree {
                let power = |x: f64| Ok(Pair { values: [f64::from(degree + 1) * x.powi(degree), 0.0], error: 0.0 });
                let piece = rule.apply((0.0, 1.0), power).unwrap();
                assert!((piece.integral.values[0] - 1.0).abs() < 2e-15, "degree {degree}");
                assert_eq!(piece.discrepancy < 2e-15, degree <= gauss_degree, "degree {degree}");
            }
        }
    }
}
