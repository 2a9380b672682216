//! Tails, against a likelihood written out in full and the truth behind simulated claims.

use super::{FittedTail, Pareto, TailAnalysis, Threshold};
use crate::budget::Budget;
use crate::error::Kind;
use crate::insurance::claims::{History, Observation, Term, Terms};
use crate::insurance::model::testing::assert_close;
use crate::numerics::random::Stream;

fn draw(shape: f64, count: usize, stream: &mut Stream) -> Vec<f64> {
    (0..count).map(|_| 2.0 * (stream.uniform().powf(-shape) - 1.0) / shape).collect()
}

fn history(amounts: Vec<f64>, terms: Terms) -> History {
    History::listed(amounts, Observation { terms, ..Observation::default() }, &Budget::default()).unwrap()
}

fn fit(history: &History, threshold: Option<f64>) -> FittedTail {
    Threshold::new(threshold).unwrap().fit(history, &Budget::default()).unwrap().0
}

fn analyse(amounts: Vec<f64>, threshold: Option<f64>) -> crate::error::Result<TailAnalysis> {
    Threshold::new(threshold)?.analyse(&history(amounts, Terms::default()), &Budget::default())
}

fn warns(analysis: &TailAnalysis, code: &str) -> bool {
    analysis.warnings.iter().any(|warning| warning.code == code)
}

/// Losses of shape 0.4, of which a third are seen only above 3 and half are cut off at 12.
fn covered(count: usize) -> History {
    let cover = |index: usize| ([0.0, 0.0, 3.0][index % 3], [12.0, 1e9][index % 2]);
    let losses = draw(0.4, count, &mut Stream::new(2, 0)).into_iter().enumerate();
    let seen: Vec<_> =
        losses.map(|(index, loss)| (loss, cover(index))).filter(|(loss, cover)| *loss > cover.0).collect();
    let (deductibles, limits) = seen.iter().map(|claim| claim.1).unzip();
    let terms =
        Terms { deductible: Some(Term::Each(deductibles)), limit: Some(Term::Each(limits)), net_of_deductible: false };
    history(seen.iter().map(|(loss, cover)| loss.min(cover.1)).collect(), terms)
}

#[test]
fn the_fit_is_the_peak_and_each_interval_ends_where_the_profile_has_dropped() {
    let history = covered(600);
    let height = |shape: f64, scale: f64| -> f64 {
        let ln_tail = |x: f64| -(1.0 + shape * (x - 1.0).max(0.0) / scale).ln() / shape;
        let claims = history.amounts().iter().zip(history.covers().unwrap()).filter(|claim| *claim.0 > 1.0);
        let ln_hazard = |x: f64, limit: f64| if x < limit { -(scale + shape * (x - 1.0)).ln() } else { 0.0 };
        claims.map(|(&x, cover)| ln_hazard(x, cover.limit) + ln_tail(x) - ln_tail(cover.deductible)).sum()
    };
    let fitted = fit(&history, Some(1.0));
    let Pareto { shape, scale } = fitted.peaks.pareto;
    let peak = height(shape, scale);
    for nudge in [-1e-5, 1e-5] {
        assert!(height(shape + nudge, scale) < peak && height(shape, scale + nudge) < peak);
    }
    let best = |f: &dyn Fn(f64) -> f64| (1..3000).map(|step| f(f64::from(step) * 1e-3)).fold(f64::MIN, f64::max);
    for end in 0..2 {
        assert_close(peak - best(&|other| height(fitted.shape[end], 1.0 + other)), 1.920_729, 1e-3);
        assert_close(peak - best(&|other| height(other / 3.0, fitted.scale[end])), 1.920_729, 1e-3);
    }
}

/// The share of losses above 5 has a deviation of 0.002 here, and ignoring the covers would give 0.24.
#[test]
fn the_splice_undoes_deductibles_and_limits() {
    let (fitted, splice) = Threshold::new(Some(5.0)).unwrap().fit(&covered(40_000), &Budget::default()).unwrap();
    let size = splice.size(None, &Budget::default()).unwrap();
    for x in [1.0, 5.0, 20.0f64] {
        assert!((size.tail(x).value - (1.0 + 0.2 * x).powf(-2.5)).abs() < 0.013, "{x}");
    }
    assert!((fitted.peaks.pareto.shape - 0.4).abs() < 0.1);
}

/// Over 900 samples each share has a deviation of 0.007, and each limit is over four of those from its level.
#[test]
fn intervals_cover_and_the_test_rejects_as_often_as_they_claim() {
    let (mut stream, mut counts) = (Stream::new(3, 0), [0.0; 3]);
    for shape in [-0.2, 0.1, 0.8] {
        for _ in 0..300 {
            let fitted = fit(&history(draw(shape, 120, &mut stream), Terms::default()), Some(0.0));
            let holds = |ends: [f64; 2], truth: f64| (ends[0]..=ends[1]).contains(&truth);
            let misses = [!holds(fitted.shape, shape), !holds(fitted.scale, 2.0), fitted.peaks.is_rejected];
            counts.iter_mut().zip(misses).for_each(|(count, miss)| *count += f64::from(miss) / 900.0);
        }
    }
    assert!(counts.iter().all(|share| (0.02..0.09).contains(share)), "{counts:?}");
}

#[test]
fn the_threshold_rises_past_a_body_that_is_no_tail_and_ignores_the_unit_of_money() {
    let mut stream = Stream::new(4, 0);
    let mut amounts: Vec<f64> = draw(0.5, 150, &mut stream).into_iter().map(|excess| 10.0 + 10.0 * excess).collect();
    amounts.extend((0..7850).map(|_| 10.0 * stream.uniform()));
    let [plain, scaled] =
        [1.0, 1e9].map(|unit| analyse(amounts.iter().map(|x| unit * x).collect(), None).unwrap().fitted.peaks);
    assert!(
        (30..=170).contains(&plain.exceedances) && plain.exceedances == scaled.exceedances,
        "{}",
        plain.exceedances
    );
    assert_close(scaled.pareto.scale, 1e9 * plain.pareto.scale, 1e-9);
}

#[test]
fn the_plots_follow_a_sample_of_exact_quantiles() {
    let amounts = (0..2000).map(|rank| 8.0 * (((f64::from(rank) + 0.5) / 2000.0).powf(-0.25) - 1.0)).collect();
    for row in analyse(amounts, None).unwrap().diagnostics.iter().filter(|row| row.exceedances >= 100) {
        assert_close(row.mean_excess.unwrap(), (2.0 + 0.25 * row.threshold) / 0.75, 0.02);
        assert!((row.shape.unwrap()[0] - 0.25).abs() < 0.03);
        row.fitted_quantile.into_iter().for_each(|quantile| assert_close(quantile, row.threshold, 0.01));
    }
}

#[test]
fn doubtful_tails_are_pointed_out_and_hopeless_ones_refused() {
    let mut stream = Stream::new(5, 0);
    assert!(warns(&analyse(draw(2.0, 500, &mut stream), Some(0.0)).unwrap(), "infinite_mean"));
    assert!(warns(&analyse(draw(0.3, 40, &mut stream), None).unwrap(), "few_exceedances"));
    let even = analyse((1..=200).map(f64::from).collect(), Some(100.0)).unwrap();
    assert!(warns(&even, "bounded_tail") && even.fitted.peaks.pareto.shape == -1.0);
    let capped = draw(0.3, 500, &mut stream).into_iter().map(|loss| loss.min(8.0)).collect();
    assert!(warns(&analyse(capped, None).unwrap(), "claims_at_limit"));
    for (amounts, threshold, field) in [(vec![7.0; 50], None, "claims"), (vec![1.0, 2.0, 3.0], Some(2.5), "threshold")]
    {
        let error = analyse(amounts, threshold).err().unwrap();
        assert_eq!((error.kind, error.field.as_str()), (Kind::NoSolution, field));
    }
}
