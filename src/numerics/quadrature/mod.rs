//! Definite integrals: fixed rules, and one adaptive subdivision that any pair of rules can steer.

mod kronrod;
mod subdivision;

pub(crate) use kronrod::{FIFTEEN_NODES, SEVEN_NODES, THREE_NODES};
pub(crate) use subdivision::{Goal, Pair, Span, integrate};

use std::num::NonZeroUsize;
use std::sync::OnceLock;

use gauss_quad::GaussLegendre;

use super::Estimate;
use subdivision::{Piece, subdivide};

/// The `(node, weight)` pairs of the Gauss–Legendre rule on [0, 1], in order, for 1 to 64 nodes.
pub(crate) fn gauss_legendre(nodes: usize) -> &'static [(f64, f64)] {
    static RULES: [OnceLock<Vec<(f64, f64)>>; 64] = [const { OnceLock::new() }; 64];
    RULES[nodes - 1].get_or_init(|| {
        let rule = GaussLegendre::new(NonZeroUsize::MIN.saturating_add(nodes - 1));
        let mut pairs: Vec<_> = rule.iter().map(|(node, weight)| (0.5 + 0.5 * node, 0.5 * weight)).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        pairs
    })
}

/// The integral of `f` from `from` to `to` by one Gauss–Legendre rule.
pub(crate) fn gauss(mut f: impl FnMut(f64) -> f64, from: f64, to: f64, nodes: usize) -> f64 {
    let width = to - from;
    width * gauss_legendre(nodes).iter().map(|&(node, weight)| weight * f(from + width * node)).sum::<f64>()
}

/// The integral of `f` across `edges`, which rise and include every kink, to the relative `tolerance`.
///
/// The piece on which rules of 7 and 12 nodes differ most is halved, a bounded number of times.
pub(crate) fn adaptive(mut f: impl FnMut(f64) -> f64, edges: &[f64], tolerance: f64) -> Estimate {
    const MOST_SPLITS: usize = 400;
    let mut piece = |&span: &Span| {
        let value = gauss(&mut f, span.0, span.1, 12);
        let discrepancy = (value - gauss(&mut f, span.0, span.1, 7)).abs();
        Piece { span, integral: Pair { values: [value, 0.0], error: 0.0 }, discrepancy }
    };
    let worst = |pieces: &[Piece]| {
        let size: f64 = pieces.iter().map(|piece| piece.integral.size()).sum();
        let error: f64 = pieces.iter().map(|piece| piece.discrepancy).sum();
        let worst = (0..pieces.len()).max_by(|&a, &b| pieces[a].discrepancy.total_cmp(&pieces[b].discrepancy));
        worst.filter(|_| error > tolerance * size).into_iter().collect()
    };
    let spans: Vec<Span> = edges.windows(2).map(|edge| (edge[0], edge[1])).collect();
    let pieces = subdivide(&spans, MOST_SPLITS, |spans| Ok(spans.iter().map(&mut piece).collect()), worst);
    pieces.iter().flatten().map(|piece| Estimate::new(piece.integral.values[0], piece.discrepancy).rounded(4.0)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_covers_a_singular_integrand() {
        let integral = adaptive(|x| x.ln(), &[0.0, 1.0], 1e-10);
        assert!((integral.value + 1.0).abs() <= integral.error && integral.error < 2e-10);
    }
}
