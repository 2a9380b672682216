//! The fits, against closed forms, likelihoods written with statrs, and the truth behind simulated claims.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, Open01};
use statrs::distribution::{Continuous, ContinuousCDF, Exp, Gamma, LogNormal, Pareto, Weibull};

use super::{Family, Fit, Fitting, Ranking};
use crate::budget::Budget;
use crate::error::Kind;
use crate::insurance::claims::{History, Observation, Term, Terms};

/// A family, and its parameters in the order of a fit's.
type Law<'a> = (Family, &'a [f64]);

const TRUTHS: [Law<'_>; 7] = [
    (Family::Exponential, &[3.0]),
    (Family::Gamma, &[2.5, 0.5]),
    (Family::Lognormal, &[1.0, 1.2]),
    (Family::Weibull, &[0.6, 4.0]),
    (Family::Pareto, &[1.8, 5.0]),
    (Family::Mixture, &[0.7, 1.0, 0.3, 25.0]),
    (Family::Burr, &[1.5, 1.7, 2.0]),
];

fn density_and_cdf((family, values): Law<'_>, x: f64) -> (f64, f64) {
    fn both(law: impl Continuous<f64, f64> + ContinuousCDF<f64, f64>, x: f64) -> (f64, f64) {
        (law.pdf(x), law.cdf(x))
    }
    let (first, last) = (values[0], values[values.len() - 1]);
    match family {
        Family::Exponential => both(Exp::new(1.0 / first).unwrap(), x),
        Family::Gamma => both(Gamma::new(first, last).unwrap(), x),
        // The normal distribution function of statrs is good to only ten digits.
        Family::Lognormal => {
            (LogNormal::new(first, last).unwrap().pdf(x), 0.5 * libm::erfc((first - x.ln()) / last / 2f64.sqrt()))
        }
        Family::Weibull => both(Weibull::new(first, last).unwrap(), x),
        Family::Pareto => both(Pareto::new(last, first).unwrap(), x + last),
        Family::Burr => {
            let odds = (x / last).powf(values[1]);
            let tail = (-first * odds.ln_1p()).exp();
            (first * values[1] * odds / x * tail / (1.0 + odds), 1.0 - tail)
        }
        Family::Mixture => values.chunks(2).fold((0.0, 0.0), |sum, part| {
            let weight = part[0] / values.iter().step_by(2).sum::<f64>();
            let (density, cdf) = density_and_cdf((Family::Exponential, &part[1..]), x);
            (sum.0 + weight * density, sum.1 + weight * cdf)
        }),
    }
}

fn draw((family, values): Law<'_>, count: usize, seed: u64) -> Vec<f64> {
    let (random, first, last) = (&mut Xoshiro256PlusPlus::seed_from_u64(seed), values[0], values[values.len() - 1]);
    let one = |_| {
        let [hazard, pick]: [f64; 2] = [-f64::ln(Open01.sample(random)), Open01.sample(random)];
        match family {
            Family::Exponential => first * hazard,
            Family::Gamma => rand_distr::Gamma::new(first, 1.0 / last).unwrap().sample(random),
            Family::Lognormal => rand_distr::LogNormal::new(first, last).unwrap().sample(random),
            Family::Weibull => last * hazard.powf(1.0 / first),
            Family::Pareto => last * (hazard / first).exp_m1(),
            Family::Burr => last * (hazard / first).exp_m1().powf(1.0 / values[1]),
            Family::Mixture => hazard * if pick < first { values[1] } else { last },
        }
    };
    (0..count).map(one).collect()
}

fn rank(amounts: &[f64], families: &[Family], threshold: f64) -> crate::error::Result<Ranking> {
    let history = History::listed(amounts.to_vec(), Observation::default(), &Budget::default())?;
    Fitting::new(families, threshold)?.rank(&history, &Budget::default())
}

fn rank_all(amounts: &[f64]) -> Ranking {
    rank(amounts, &Family::USUAL, 0.0).unwrap()
}

fn warns(ranking: &Ranking, code: &str) -> bool {
    ranking.warnings.iter().any(|warning| warning.code == code)
}

fn values(fit: &Fit) -> Vec<f64> {
    fit.parameters.iter().map(|parameter| parameter.value).collect()
}

/// The reported likelihood is the true one, and no nudge to a parameter raises it.
#[track_caller]
fn assert_is_maximum(fit: &Fit, likelihood: impl Fn(Law<'_>) -> f64) {
    let height = likelihood((fit.family, &values(fit)));
    assert!((height - fit.log_likelihood.value).abs() <= fit.log_likelihood.error, "{height} and {fit:?}");
    for (index, parameter) in fit.parameters.iter().enumerate() {
        for nudge in [-0.01, 0.01] {
            let mut moved = values(fit);
            moved[index] += nudge * parameter.std_error;
            assert!(likelihood((fit.family, &moved)) < height, "{parameter:?} of {fit:?}");
        }
    }
}

#[test]
fn exponential_and_lognormal_fits_are_the_sample_moments() {
    let ranking = rank(&[1.0, 2.0, 4.0, 8.0, 16.0], &[Family::Exponential, Family::Lognormal], 0.0).unwrap();
    let [exponential, lognormal] = &ranking.fits[..] else { panic!("{ranking:?}") };
    let ln_2 = std::f64::consts::LN_2;
    let expected = [6.2, 2.0 * ln_2, 2f64.sqrt() * ln_2];
    for (got, expected) in [values(exponential), values(lognormal)].concat().into_iter().zip(expected) {
        assert!((got / expected - 1.0).abs() < 1e-12, "{got}, not {expected}");
    }
    // The standard error of ln(mean) is 1/√5, and the tables give 2.776445 for Student's t with 4 degrees of freedom.
    assert!((exponential.parameters[0].upper / (6.2 * f64::exp(2.776_445 / 5f64.sqrt())) - 1.0).abs() < 1e-6);
    assert!((exponential.aic - (2.0 + 10.0 * (1.0 + 6.2f64.ln()))).abs() < 1e-12);
}

#[test]
fn every_fit_is_a_maximum_and_the_true_family_ranks_at_the_top() {
    for truth in TRUTHS {
        let mut amounts = draw(truth, 3000, 1);
        amounts.sort_by(f64::total_cmp);
        let ranking = rank(&amounts, &[&Family::USUAL[..], &[truth.0]].concat(), 0.0).unwrap();
        for fit in &ranking.fits {
            assert_is_maximum(fit, |law| amounts.iter().map(|&x| density_and_cdf(law, x).0.ln()).sum());
            let cdfs = amounts.iter().map(|&x| density_and_cdf((fit.family, &values(fit)), x).1);
            let gaps = (0..).zip(cdfs).map(|(rank, cdf)| (cdf - (f64::from(rank) + 0.5) / 3000.0).abs());
            assert!((fit.ks / (gaps.fold(0.0, f64::max) + 0.5 / 3000.0) - 1.0).abs() < 1e-9);
        }
        // A family with one parameter more gains a χ² with one degree of freedom less 2, and P(χ² > 18) is 2e-5.
        let own = ranking.fits.iter().find(|fit| fit.family == truth.0).unwrap();
        assert!(ranking.fits.is_sorted_by_key(|fit| fit.aic) && own.aic < ranking.fits[0].aic + 16.0, "{ranking:?}");
    }
}

/// The share of a family's intervals that hold the parameters of `target`, over `samples` samples of 200 claims.
fn coverage(truth: Law<'_>, target: Law<'_>, samples: usize) -> f64 {
    let (mut covered, mut all) = (0.0, 0.0);
    for sample in draw(truth, samples * 200, 2).chunks(200) {
        let fits = rank(sample, &[target.0], 0.0).unwrap().fits;
        for (parameter, value) in fits.iter().flat_map(|fit| fit.parameters.iter().zip(target.1)) {
            (covered, all) = (covered + f64::from((parameter.lower..=parameter.upper).contains(value)), all + 1.0);
        }
    }
    covered / all
}

#[test]
fn intervals_cover_the_truth_as_often_as_they_claim() {
    // A share near 0.95 of n samples has a deviation of at most 0.22/√n: 0.011 for one family, 0.005 for the five.
    // Each limit is 4.5 of those away, and 90% or 99% intervals would fail the pooled one. Mixtures are slow to fit
    // and are left to benches/coverage_fitting.py.
    let shares: Vec<f64> = TRUTHS[..5].iter().map(|&truth| coverage(truth, truth, 400)).collect();
    let pooled = shares.iter().sum::<f64>() / 5.0;
    assert!(shares.iter().all(|&share| share > 0.9) && (0.927..0.973).contains(&pooled), "{shares:?}");
}

#[test]
fn intervals_widen_when_the_family_is_wrong() {
    // An exponential fit estimates the mean. Its own variance formula would cover this one 73% of the time.
    // The deviation of the share is 0.005, so each limit is over four of those from 0.945.
    let share = coverage((Family::Gamma, &[0.32, 0.16]), (Family::Exponential, &[2.0]), 2000);
    assert!((0.92..0.975).contains(&share), "{share}");
}

#[test]
fn amounts_at_the_threshold_are_fitted_as_rounded_and_those_below_it_left_out() {
    let excesses: Vec<f64> = draw(TRUTHS[4], 500, 3).into_iter().map(|excess| (excess * 2.0).round() / 2.0).collect();
    let amounts: Vec<f64> = excesses.iter().map(|excess| 100.0 + excess).chain([99.0]).collect();
    let ranking = rank(&amounts, &Family::USUAL, 100.0).unwrap();
    assert!(warns(&ranking, "claims_at_threshold") && ranking.fits.len() == 6, "{ranking:?}");
    let density =
        |law: Law<'_>, x| if x == 0.0 { density_and_cdf(law, 0.25).1 / 0.25 } else { density_and_cdf(law, x).0 };
    for fit in &ranking.fits {
        assert_is_maximum(fit, |law| excesses.iter().map(|&x| density(law, x).ln()).sum());
    }
    assert_eq!(rank(&[5.0, 5.0], &Family::USUAL, 5.0).unwrap_err().kind, Kind::NoSolution);
}

/// The claims as `[amount, deductible, limit]`, and their ranking. Every other policy has a limit.
fn rank_covered(losses: &[f64], families: &[Family]) -> (Vec<[f64; 3]>, Ranking) {
    let claim = |(index, loss): (usize, &f64)| {
        [loss.min([9.0, 1e9][index % 2]), [0.0, 0.5, 2.0][index % 3], [9.0, 1e9][index % 2]]
    };
    let claims: Vec<[f64; 3]> = losses.iter().enumerate().map(claim).filter(|claim| claim[0] > claim[1]).collect();
    let [amounts, deductibles, limits] = [0, 1, 2].map(|field| claims.iter().map(|claim| claim[field]).collect());
    let terms =
        Terms { deductible: Some(Term::Each(deductibles)), limit: Some(Term::Each(limits)), net_of_deductible: false };
    let history =
        History::listed(amounts, Observation { terms, ..Observation::default() }, &Budget::default()).unwrap();
    (claims, Fitting::new(families, 0.0).unwrap().rank(&history, &Budget::default()).unwrap())
}

#[test]
fn every_family_allows_for_deductibles_and_limits() {
    for truth in TRUTHS {
        let (claims, ranking) = rank_covered(&draw(truth, 3000, 8), &[truth.0]);
        let tail = |law: Law<'_>, x: f64| if x > 0.0 { 1.0 - density_and_cdf(law, x).1 } else { 1.0 };
        let term = |law: Law<'_>, [x, deductible, limit]: [f64; 3]| {
            (if x < limit { density_and_cdf(law, x).0 } else { tail(law, x) } / tail(law, deductible)).ln()
        };
        let fit = &ranking.fits[0];
        assert_is_maximum(fit, |law| claims.iter().map(|&claim| term(law, claim)).sum());
        // Both limits are passed about once in 100,000 samples.
        let is_near = |(got, truth): (&super::Parameter, &f64)| (got.value - truth).abs() < 5.0 * got.std_error;
        assert!(
            fit.parameters.iter().zip(truth.1).all(is_near) && fit.ks < 2.4 / (claims.len() as f64).sqrt(),
            "{fit:?}"
        );
        assert!(!warns(&ranking, "claims_at_limit"));
    }
}

/// With covers too, an exponential fit is the exposure over the count, and its logarithm has the variance 1/count.
#[test]
fn covers_leave_the_exponential_its_closed_form_and_show_a_wrong_family() {
    let (claims, ranking) = rank_covered(&draw(TRUTHS[0], 20_000, 9), &[Family::Exponential]);
    let exact = claims.iter().filter(|claim| claim[0] < claim[2]).count() as f64;
    let (mean, fitted) =
        (claims.iter().map(|claim| claim[0] - claim[1]).sum::<f64>() / exact, &ranking.fits[0].parameters[0]);
    assert!((fitted.value / mean - 1.0).abs() < 1e-12 && (fitted.std_error * exact.sqrt() / mean - 1.0).abs() < 0.06);
    let (_, wrong) = rank_covered(&draw(TRUTHS[4], 3000, 9), &[Family::Exponential]);
    assert!(warns(&wrong, "poor_fit") && warns(&wrong, "tail_underfitted"));
}

#[test]
fn a_missed_tail_and_an_undeclared_limit_are_pointed_out() {
    let doubts = |amounts: &[f64], family, code| warns(&rank(amounts, &[family], 0.0).unwrap(), code);
    let heavy = draw(TRUTHS[4], 5000, 10);
    assert!(doubts(&heavy, Family::Gamma, "tail_underfitted") && !doubts(&heavy, Family::Pareto, "claims_at_limit"));
    assert!(doubts(&heavy.iter().map(|x| x.min(50.0)).collect::<Vec<_>>(), Family::Pareto, "claims_at_limit"));
    // At the stated 1%, more than 8 false alarms in 200 come once in 5,000 tries.
    let samples = draw(TRUTHS[2], 200 * 300, 11);
    assert!(samples.chunks(300).filter(|sample| doubts(sample, Family::Lognormal, "tail_underfitted")).count() <= 8);
}

#[test]
fn the_unit_of_money_changes_no_fit() {
    let amounts = draw(TRUTHS[5], 400, 5);
    let in_unit = |unit: f64| rank_all(&amounts.iter().map(|x| x * unit).collect::<Vec<_>>()).fits;
    for unit in [1e-9, 1e12] {
        let scaled = in_unit(unit);
        assert_eq!(scaled.len(), 6);
        for (fit, other) in in_unit(1.0).iter().zip(scaled) {
            assert!((other.ks / fit.ks - 1.0).abs() < 1e-8);
            assert!(((other.log_likelihood.value + 400.0 * unit.ln()) / fit.log_likelihood.value - 1.0).abs() < 1e-10);
        }
    }
}

#[test]
fn a_family_with_no_maximum_is_reported_and_not_ranked() {
    let light = rank_all(&draw(TRUTHS[1], 500, 6));
    assert!(light.unfitted.iter().map(|unfitted| unfitted.0).eq([Family::Pareto, Family::Mixture]));
    assert!(warns(&light, "fit_not_converged") && !warns(&light, "poor_fit"));
    let equal = rank_all(&[7.0; 40]);
    assert!(equal.fits.iter().map(|fit| fit.family).eq([Family::Exponential]) && warns(&equal, "poor_fit"));
    for amounts in [&[1.0][..], &[1e-300, 1.0, 1e300], &[1.0, 1.000_000_001, 1.000_000_002]] {
        assert!(warns(&rank_all(amounts), "few_claims"));
    }
}

#[test]
fn a_best_fit_with_no_mean_is_pointed_out() {
    let doubted = |shape| {
        warns(&rank(&draw((Family::Pareto, &[shape, 1.0]), 2000, 7), &[Family::Pareto], 0.0).unwrap(), "infinite_mean")
    };
    assert!(doubted(0.6) && !doubted(1.8));
}
