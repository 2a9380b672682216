//! A plain simulation that shares no formula with the engine: risk-neutral paths on a time grid, a bank account, and
//! every coupon valued by the bond formula of Brigo and Mercurio (2006).

use super::*;
use crate::numerics::random::Stream;

const REVERSION: f64 = 0.1;
const VOLATILITY: f64 = 0.015;
const FLAT_RATE: f64 = 0.028;
const HAZARDS: [f64; 2] = [0.08, 0.03];
/// Every date of the mixed set is a multiple of twice this.
const STEP: f64 = 0.025;
const STEPS: usize = 240;
const PATHS: usize = 20_000;

fn duration(time: f64) -> f64 {
    (1.0 - (-REVERSION * time).exp()) / REVERSION
}

/// The variance of the integral of the short rate over `time`.
fn integral_variance(time: f64) -> f64 {
    (VOLATILITY / REVERSION).powi(2) * (time - duration(time) - 0.5 * REVERSION * duration(time).powi(2))
}

/// A bond from one step to another is worth e^(level − slope·x), where x is the short rate less its mean.
fn bond(from: usize, to: usize) -> (f64, f64) {
    let (now, end) = (from as f64 * STEP, to as f64 * STEP);
    let convexity = integral_variance(end - now) - integral_variance(end) + integral_variance(now);
    (0.5 * convexity - FLAT_RATE * (end - now), duration(end - now))
}

struct Coupon {
    reset: i64,
    payment: usize,
    notional: f64,
    /// One plus the fixed interest, and one plus the floating interest if it is known.
    fixed: f64,
    known: Option<f64>,
}

fn coupons(swap: &Swap) -> Vec<Coupon> {
    let steps = |years: f64| (years / STEP).round() as i64;
    let (start, length) = (steps(swap.start), steps(1.0 / f64::from(swap.payments_per_year)));
    let payments = (start.max(0) + 1..=steps(swap.maturity)).rev().step_by(length as usize);
    let coupon = |payment: i64| {
        let reset = start.max(payment - length);
        let growth = |rate: f64| 1.0 + rate * (payment - reset) as f64 * STEP;
        Coupon {
            reset,
            payment: payment as usize,
            notional: swap.notional * if swap.side == Side::Payer { 1.0 } else { -1.0 },
            fixed: growth(swap.fixed_rate),
            known: (reset < 0).then(|| growth(swap.current_fixing.unwrap())),
        }
    };
    payments.map(coupon).collect()
}

/// For each path, the discount factor and the set's value at the middle of each pair of steps.
fn paths(swaps: &[Swap]) -> impl Iterator<Item = Vec<(f64, f64)>> {
    let coupons: Vec<Coupon> = swaps.iter().flat_map(coupons).collect();
    let bonds: Vec<Vec<_>> = (0..=STEPS).map(|from| (0..=STEPS).map(|to| bond(from, to)).collect()).collect();
    let (decay, shock) = ((-REVERSION * STEP).exp(), VOLATILITY * (0.5 * duration(2.0 * STEP)).sqrt());
    let mut stream = Stream::new(7, 0);
    (0..PATHS).map(move |_| {
        let (mut rates, mut integral, mut values) = (vec![0.0], 0.0, Vec::new());
        for step in 1..STEPS {
            rates.push(decay * rates[step - 1] + shock * stream.normal());
            integral += 0.5 * STEP * (rates[step - 1] + rates[step]);
            let price = |from: usize, to: usize| (bonds[from][to].0 - bonds[from][to].1 * rates[from]).exp();
            let value = |coupon: &Coupon| {
                let (reset, paid) = (coupon.reset.max(0) as usize, price(step, coupon.payment));
                let growth = || coupon.known.unwrap_or_else(|| price(reset, coupon.payment).recip());
                coupon.notional
                    * (if reset > step { price(step, reset) } else { paid * growth() } - coupon.fixed * paid)
            };
            if step % 2 == 1 {
                let time = step as f64 * STEP;
                let discount = (-FLAT_RATE * time - integral - 0.5 * integral_variance(time)).exp();
                values.push((discount, coupons.iter().filter(|coupon| coupon.payment > step).map(value).sum()));
            }
        }
        values
    })
}

/// A normal mean is 4.5 standard errors out once in 150,000 times.
#[track_caller]
fn assert_mean(samples: &[f64], expected: f64, widest: f64) {
    let count = samples.len() as f64;
    let mean = samples.iter().sum::<f64>() / count;
    let error = samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>().sqrt() / count;
    assert!(
        (mean - expected).abs() < 4.5 * error && error < widest * expected.abs(),
        "{mean} ± {error}, not {expected}"
    );
}

#[test]
fn a_mixed_set_agrees_with_an_independent_simulation() {
    const WATCHED: usize = 50;
    let case = Case { curve: Curve::flat(FLAT_RATE), model: hull_white(REVERSION, VOLATILITY), ..set(&mixed_swaps()) };
    let case =
        case.with_defaults(|it| (it.counterparty, it.own) = (party(HAZARDS[0], 0.3), Some(party(HAZARDS[1], 0.5))));
    let price = case.price(QUADRATURE);
    let ExposurePoint { time, expected, expected_negative, potential } = case.exposure((2 * WATCHED + 1) as f64 * STEP);
    let mut samples = [const { Vec::new() }; 5];
    for path in paths(&mixed_swaps()) {
        let (mut owed_to_us, mut owed_by_us) = (0.0, 0.0);
        for (index, (discount, value)) in path.iter().enumerate() {
            let weight = 2.0 * STEP * discount * (-(HAZARDS[0] + HAZARDS[1]) * (2 * index + 1) as f64 * STEP).exp();
            owed_to_us += weight * value.max(0.0);
            owed_by_us -= weight * value.min(0.0);
        }
        let (forward, value) = (path[WATCHED].0 * (FLAT_RATE * time).exp(), path[WATCHED].1);
        let losses = [0.7 * HAZARDS[0] * owed_to_us, 0.5 * HAZARDS[1] * owed_by_us];
        let profile = [value.max(0.0), value.min(0.0), f64::from(value > potential)].map(|figure| forward * figure);
        samples.iter_mut().zip(losses.into_iter().chain(profile)).for_each(|(sample, figure)| sample.push(figure));
    }
    assert_mean(&samples[0], price.cva, 0.01);
    assert_mean(&samples[1], price.dva, 0.01);
    assert_mean(&samples[2], expected.value, 0.02);
    assert_mean(&samples[3], expected_negative, 0.02);
    assert_mean(&samples[4], 0.1, 0.025);
}
