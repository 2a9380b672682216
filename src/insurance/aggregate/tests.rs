//! The total, against closed forms, Panjer's recursion, enumeration and published premiums.

use statrs::distribution::{Binomial, Discrete, DiscreteCDF, NegativeBinomial, Poisson};
use statrs::function::gamma::gamma_ur;

use super::{Count, Layer, Total};
use crate::budget::Budget;
use crate::insurance::model::Size;
use crate::insurance::model::testing::*;
use crate::numerics::Estimate;
use crate::numerics::random::Stream;

const TOLERANCE: f64 = 1e-5;

fn total(losses: &[(Count, Size)]) -> Total {
    Total::new(losses.to_vec(), &Budget::default()).unwrap()
}

fn many(mean: f64) -> Count {
    Count::poisson(mean).unwrap()
}

fn at(total: &Total, x: f64) -> [Estimate; 2] {
    total.distribution(&[x], TOLERANCE, &Budget::default()).unwrap().rows[0].map(Option::unwrap_or_default)
}

fn risk(total: &Total, confidence: f64) -> [Estimate; 2] {
    total.risk(&[confidence], TOLERANCE, &Budget::default()).unwrap().rows[0].map(Option::unwrap_or_default)
}

/// The error covers the truth, which is known to a share `known` of itself.
#[track_caller]
fn assert_covers(got: Estimate, truth: f64, known: f64) {
    assert!((got.value - truth).abs() <= got.error + known * truth, "{got:?} for {truth:e}");
}

#[track_caller]
fn assert_is(got: Estimate, truth: f64, known: f64) {
    assert_covers(got, truth, known);
    assert!(got.meets(TOLERANCE), "{got:?}");
}

/// The exceedance and the stop-loss of a sum of gamma claims of rate 1, whose count has these probabilities.
fn gamma_sum(counts: &[(u64, f64)], shape: f64, x: f64) -> [f64; 2] {
    counts.iter().filter(|count| count.0 > 0 && count.1 > 0.0).fold([0.0; 2], |sum, &(count, weight)| {
        let shape = shape * count as f64;
        let tail = gamma_ur(shape, x);
        [sum[0] + weight * tail, sum[1] + weight * (shape * gamma_ur(shape + 1.0, x) - x * tail)]
    })
}

#[test]
fn gamma_claims_under_every_count_match_the_sum_over_counts() {
    let weights = |pmf: &dyn Fn(u64) -> f64| (0..4000).map(|count| (count, pmf(count))).collect::<Vec<_>>();
    let counts = [
        (many(0.01), weights(&|k| Poisson::new(0.01).unwrap().pmf(k))),
        (many(2000.0), weights(&|k| Poisson::new(2000.0).unwrap().pmf(k))),
        (
            Count::negative_binomial(10.0, 410.0).unwrap(),
            weights(&|k| NegativeBinomial::new(0.25, 1.0 / 41.0).unwrap().pmf(k)),
        ),
        (Count::binomial(3, 1.0).unwrap(), vec![(3, 1.0)]),
        (Count::binomial(500, 0.9).unwrap(), weights(&|k| Binomial::new(0.9, 500).unwrap().pmf(k))),
    ];
    for (count, weights) in counts {
        for shape in [0.3, 4.0] {
            let total = total(&[(count, gamma(shape, 1.0))]);
            for confidence in [0.6, 0.995, 1.0 - 1e-12] {
                let ([quantile, shortfall], rarity) = (risk(&total, confidence), 1.0 - confidence);
                if quantile.value == 0.0 {
                    assert!(weights[0].1 >= confidence);
                    continue;
                }
                let around =
                    [-1.0, 1.0].map(|side| gamma_sum(&weights, shape, quantile.value + side * quantile.error)[0]);
                assert!(
                    around[0] > rarity && around[1] < rarity && quantile.meets(TOLERANCE),
                    "{count:?} {quantile:?}"
                );
                let (got, truth) = (at(&total, quantile.value), gamma_sum(&weights, shape, quantile.value));
                assert_is(got[0], truth[0], 1e-9);
                assert_is(got[1], truth[1], 1e-7);
                assert_is(shortfall, quantile.value + truth[1] / rarity, 1e-9);
            }
        }
    }
}

#[test]
fn ten_million_equal_claims_keep_their_staircase() {
    let (total, law) = (total(&[(many(1e7), constant(0.1))]), Poisson::new(1e7).unwrap());
    for x in [1_000_800.0, 1_000_800.07] {
        assert_is(at(&total, x)[0], law.sf(10_008_000), 1e-6);
    }
    let quantile = risk(&total, 0.995)[0];
    let count = (10.0 * quantile.value).round() as u64;
    assert!(law.sf(count) <= 0.005 && law.sf(count - 1) > 0.005 && quantile.meets(1e-10));
}

/// The claims are so nearly 1 that the total is a staircase, which a lattice of the total's own scale would smooth.
#[test]
fn a_ripple_finer_than_the_first_lattices_is_not_missed() {
    let got = at(&total(&[(many(1e4), uniform(0.9999, 1.0001))]), 10_200.2)[0];
    assert_is(got, Poisson::new(1e4).unwrap().sf(10_200), 1e-9);
}

#[test]
fn atoms_with_no_common_lattice_are_covered_on_and_between_their_sums() {
    let (values, law) = ([1.0, 2f64.sqrt(), 3f64.ln()], Poisson::new(0.7).unwrap());
    let total = total(&[(many(2.1), empirical(&values))]);
    for x in [2.0, 3.05, 2.0 * values[1] + values[2]] {
        let counts = (0..8000).map(|code| [code % 20, code / 20 % 20, code / 400]);
        let above = counts.filter(|counts| (0..3).map(|k| counts[k] as f64 * values[k]).sum::<f64>() > x + 1e-12);
        assert_covers(
            at(&total, x)[0],
            above.map(|counts| counts.iter().map(|&k| law.pmf(k)).product::<f64>()).sum(),
            1e-12,
        );
    }
    assert!(at(&total, 3.05)[0].meets(TOLERANCE));
}

/// One uniform claim on [0, 2], capped at 1, is 1 or uniform on [0, 1]. Two sum to 2 a quarter of the time.
#[test]
fn a_cap_leaves_jumps_that_are_exact() {
    let total = total(&[(Count::binomial(2, 1.0).unwrap(), ready(uniform(0.0, 2.0).capped(1.0)))]);
    assert_is(at(&total, 1.5)[0], 0.25 + 0.5 * 0.5 + 0.25 * 0.125, 0.0);
    assert_is(at(&total, 1.0)[0], 0.875, 0.0);
    assert_eq!((at(&total, 2.0)[0].value, risk(&total, 0.8)[0].value), (0.0, 2.0));
}

/// Claims capped at 1 pass 1 just when the uncapped ones do, unless there is only one. The kink there must not take a
/// fine lattice.
#[test]
fn a_kink_at_a_cap_is_extrapolated() {
    let total = total(&[(many(2.0), ready(exponential(1.0).capped(1.0)))]);
    let solution = total.distribution(&[1.0], 1e-7, &Budget::default()).unwrap();
    let weights: Vec<_> = (0..60).map(|count| (count, Poisson::new(2.0).unwrap().pmf(count))).collect();
    assert_is(solution.rows[0][0].unwrap(), gamma_sum(&weights, 1.0, 1.0)[0] - weights[1].1 / 1f64.exp(), 1e-13);
    assert!(solution.warnings.is_empty() && solution.step.unwrap() > 1e-5);
}

/// The tilt that suits the last of a few narrow bumps is far too steep for the first lattice.
#[test]
fn a_steep_tail_gets_a_step_to_match() {
    let total = total(&[(Count::binomial(98, 0.97).unwrap(), gamma(1e4, 1.0))]);
    let truth = gamma_sum(&[(98, 0.97f64.powi(98))], 1e4, 984_000.0);
    at(&total, 984_000.0).into_iter().zip(truth).for_each(|(got, truth)| assert_is(got, truth, 1e-7));
}

/// So far out, one claim brings the total there, and a light tail has underflowed.
#[test]
fn the_farthest_tails_keep_their_digits_or_vanish() {
    assert_is(at(&total(&[(many(10.0), pareto(1.5, 1.0))]), 1e20)[0], 1e-29, 1e-12);
    let far =
        total(&[(many(10.0), exponential(1.0))]).distribution(&[100.0, 1e6, 1e199], TOLERANCE, &Budget::default());
    assert!(far.is_ok_and(|far| far.warnings.is_empty() && far.rows[1][0].unwrap().value < 1e-300));
}

/// Panjer's recursion on rounded claims, extrapolated from two steps, with a tail of no mean.
#[test]
fn a_tail_with_no_mean_matches_the_recursion() {
    let size = pareto(0.7, 1.0);
    let recursion = |nodes: usize| {
        let step = 200.0 / (nodes as f64 - 0.5);
        let area = |node: usize| ((1.0 + step * node as f64).powf(0.3) - 1.0) / (0.3 * step);
        let above: Vec<f64> = (0..nodes).map(|node| area(node + 1) - area(node)).collect();
        let mut masses = vec![(-5.0 * above[0]).exp()];
        for node in 1..nodes {
            let sum: f64 = (1..=node).map(|k| k as f64 * (above[k - 1] - above[k]) * masses[node - k]).sum();
            masses.push(5.0 * sum / node as f64);
        }
        1.0 - masses.iter().sum::<f64>()
    };
    let total = total(&[(many(5.0), size)]);
    assert_is(at(&total, 200.0)[0], (4.0 * recursion(4000) - recursion(2000)) / 3.0, 1e-8);
    assert!(
        total.mean.is_infinite() && total.risk(&[0.9], TOLERANCE, &Budget::default()).unwrap().rows[0][1].is_none()
    );
}

/// Two Poisson lines are one with a mixture, a change of unit changes nothing, and a tighter answer is within the error.
#[test]
fn random_totals_agree_with_themselves_in_other_forms() {
    let mut stream = Stream::new(17, 0);
    let mut between = |low: f64, high: f64| low * (high / low).powf(stream.uniform());
    for _ in 0..6 {
        let (count, share, unit) = (between(0.01, 1e7), between(0.01, 0.9), between(1e-6, 1e9));
        let sizes = [lognormal(0.0, between(0.2, 2.5)), ready(Size::burr(between(0.9, 4.0), between(1.2, 3.0), 1.0))];
        let apart = total(&[(many(share * count), sizes[0].clone()), (many((1.0 - share) * count), sizes[1].clone())]);
        let joined = total(&[(many(count), ready(mixture(&[share, 1.0 - share], &sizes).scaled(unit)))]);
        let levels = [0.2, 0.9, 0.995, 0.999_999];
        let rows = apart.risk(&levels, TOLERANCE, &Budget::default()).unwrap().rows;
        let tight = joined.risk(&levels, 1e-8, &Budget::default()).unwrap().rows;
        for (got, truth) in rows.iter().flatten().flatten().zip(tight.iter().flatten().flatten()) {
            assert_is(*got, truth.value / unit, truth.relative_error());
        }
        let values: Vec<[f64; 2]> = rows.iter().map(|row| row.map(|value| value.unwrap().value)).collect();
        assert!(values.is_sorted() && values.iter().all(|row| row[1] > row[0].max(apart.mean)), "{values:?}");
    }
}

#[test]
fn a_layer_of_total_losses_is_priced_by_its_count() {
    let (law, budget) = (Poisson::new(0.5).unwrap(), Budget::default());
    let price = |attachment, prices| {
        let layer = Layer::new(attachment, 10.0, 0.0, prices).unwrap();
        layer.price(vec![(many(0.5), constant(50.0))], TOLERANCE, &budget).unwrap()
    };
    let paid = price(5.0, Some(vec![1.5]));
    assert_is(paid.premium, 10.0 * (law.sf(0) + law.sf(1)) / (1.0 + 1.5 * law.sf(0)), 1e-13);
    assert_is(paid.exhaustion, law.sf(1), 1e-13);
    assert_is(price(5.0, None).premium, 5.0, 1e-15);
    let unreached = price(60.0, Some(vec![]));
    assert_eq!((unreached.premium.value, unreached.warnings[0].code), (0.0, "layer_not_reached"));
}
