//! Corrects the sampling of a positive part where its argument changes sign between two nodes.

/// Calls `add(node, amount)` with what sampling the positive part of `values` at the nodes misses.
///
/// With the amounts added, a sum over the nodes against any smooth weight equals the integral to fourth order.
/// They are the Euler–Maclaurin terms in B₂(θ) and B₃(θ), for a zero that lies θ of the way across its cell.
#[inline(always)]
pub(super) fn correct(values: &[f64], mut add: impl FnMut(usize, f64)) {
    const STRIDE: usize = 32;
    for first in (0..values.len() - 1).step_by(STRIDE) {
        // Most stretches have one sign, which a count finds with no branch.
        let stretch = &values[first..values.len().min(first + STRIDE + 1)];
        let positives = stretch.iter().filter(|&&value| value > 0.0).count();
        if positives == 0 || positives == stretch.len() {
            continue;
        }
        for node in (first..first + stretch.len() - 1).filter(|&node| (values[node] > 0.0) != (values[node + 1] > 0.0))
        {
            let [left, right] = amounts(values, node);
            add(node, left);
            add(node + 1, right);
        }
    }
}

/// The amounts for the two ends of the cell that starts at `node`.
fn amounts(values: &[f64], node: usize) -> [f64; 2] {
    let rise = values[node + 1] - values[node];
    // The second difference as a share of the first, unless the mesh is too coarse for it to mean anything.
    let bend = match values.get(node.wrapping_sub(1)..node + 3) {
        Some(&[a, b, c, d]) if (a - b - c + d).abs() < 2.0 * rise.abs() => 0.5 * (a - b - c + d) / rise,
        _ => 0.0,
    };
    let chord = -values[node] / rise;
    let theta = chord + 0.5 * bend * chord * (1.0 - chord);
    let (second, third) = (theta * (theta - 1.0) + 1.0 / 6.0, theta * (theta - 0.5) * (theta - 1.0));
    let mass = 0.5 * second * (1.0 + bend * (theta - 0.5)) - bend * third / 6.0;
    [(1.0 - theta) * mass + third / 3.0, theta * mass - third / 3.0].map(|share| share * rise.abs())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::quadrature::gauss;

    #[test]
    fn the_corrected_sum_is_the_integral_wherever_the_zero_falls() {
        let (spacing, weight) = (0.02, |x: f64| (-x * x).exp());
        let position = |node: usize| node as f64 * spacing - 7.0;
        for (step, sign) in (0..20).zip([1.0, -1.0].into_iter().cycle()) {
            let zero = 0.5 + 0.0013 * f64::from(step);
            let f = |x: f64| sign * (x - zero).exp_m1();
            let values: Vec<f64> = (0..700).map(|node| f(position(node))).collect();
            let mut sum: f64 =
                values.iter().enumerate().map(|(node, value)| value.max(0.0) * weight(position(node))).sum();
            correct(&values, |node, amount| sum += amount * weight(position(node)));
            let integral = sign * gauss(|x| f(x) * weight(x), zero, sign * 7.0, 64);
            assert!((sum * spacing - integral).abs() < 5e-9, "{:e}", sum * spacing - integral);
        }
    }
}
