//! Definite integrals.

use std::num::NonZeroUsize;
use std::sync::OnceLock;

use gauss_quad::GaussLegendre;

use super::Estimate;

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
    let mut piece = |from: f64, to: f64| {
        let value = gauss(&mut f, from, to, 12);
        (from, to, Estimate::new(value, (value - gauss(&mut f, from, to, 7)).abs()))
    };
    let mut pieces: Vec<_> = edges.windows(2).map(|edge| piece(edge[0], edge[1])).collect();
    for splits in 0.. {
        let size: f64 = pieces.iter().map(|piece| piece.2.value.abs()).sum();
        let error: f64 = pieces.iter().map(|piece| piece.2.error).sum();
        let worst = (0..pieces.len()).max_by(|&a, &b| pieces[a].2.error.total_cmp(&pieces[b].2.error));
        let Some(worst) = worst.filter(|_| error > tolerance * size && splits < MOST_SPLITS) else { break };
        let (from, to, _) = pieces[worst];
        let middle = 0.5 * (from + to);
        pieces[worst] = piece(from, middle);
        pieces.push(piece(middle, to));
    }
    pieces.iter().map(|piece| piece.2.rounded(4.0)).sum()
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
