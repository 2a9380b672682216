//! Credit default swaps: par spreads from an intensity, and an intensity from par spreads.
//!
//! Premiums fall due every quarter from today, in arrears, with a short last period if need be. Protection and
//! the accrued premium are paid at default. With D the discount factor at the flat rate r, S survival, h the
//! hazard and p(t) the last premium date, integrating the accrual by parts leaves two plain integrals:
//!
//! ```text
//! protection = (1 − recovery)·∫ D·S·h dt        annuity = ∫ D·S·(1 − r·(t − p(t))) dt
//! ```

use super::Intensity;
use crate::bank::market::steps::{Steps, check_paired};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::numerics::Estimate;
use crate::numerics::quadrature::gauss;
use crate::numerics::roots::{positive_beyond, root};
use crate::numerics::special::exprel;
use crate::range::{Range, check_length};

const PERIOD: f64 = 0.25;
/// In years.
const LONGEST_CONTRACT: f64 = 500.0;
const MOST_QUOTES: usize = 200;
const INTEREST_RATES: Range = Range::at_least(-1.0).at_most(1.0);

/// Par spreads on one name, in any order.
pub(crate) struct Quotes<'a> {
    pub tenors: &'a [f64],
    pub spreads: &'a [f64],
    pub recovery: f64,
    /// The flat interest rate.
    pub rate: f64,
}

/// What the contract that ends at the last tenor fitted passes on to the next.
#[derive(Default)]
struct Fitted {
    tenor: f64,
    spread: f64,
    annuity: f64,
    /// −ln(D·S) at the tenor.
    decay: Estimate,
}

impl Quotes<'_> {
    /// The hazard, constant between tenors, at which every quote is at par.
    pub fn bootstrap(&self) -> Result<Intensity> {
        let order = self.order()?;
        let (mut fitted, mut hazards) = (Fitted::default(), Vec::new());
        for &index in &order {
            let (tenor, spread) = (self.tenors[index], self.spreads[index]);
            let hazard = self.next_hazard(&fitted, tenor, spread).map_err(|reason| {
                let detail = format!("the spread of {spread} at tenor {tenor} {reason}; check the quotes around it");
                Error::no_solution(format!("spreads[{index}]"), detail)
            })?;
            let (_, annuity) = flat_legs(hazard.value, self.rate, fitted.tenor, tenor);
            fitted = Fitted {
                tenor,
                spread,
                annuity: fitted.annuity + annuity * (-fitted.decay.value).exp(),
                decay: (fitted.decay + (hazard + Estimate::exact(self.rate)) * (tenor - fitted.tenor)).rounded(2.0),
            };
            hazards.push(hazard);
        }
        let ends: Vec<f64> = order.iter().map(|&index| self.tenors[index]).collect();
        let (rates, errors) = hazards.iter().map(|hazard| (hazard.value, hazard.error)).unzip();
        Ok(Intensity::stepped(Steps::new(&ends, rates), Steps::new(&ends, errors), Some(self.rate)))
    }

    /// Checks the quotes, and returns their indices by rising tenor.
    fn order(&self) -> Result<Vec<usize>> {
        check_length("tenors", self.tenors.len(), 1, MOST_QUOTES)?;
        check_length("spreads", self.spreads.len(), 1, MOST_QUOTES)?;
        Range::NON_NEGATIVE.below(1.0).check("recovery", self.recovery)?;
        INTEREST_RATES.check("rate", self.rate)?;
        check_paired(self.tenors, self.spreads, "spreads")?;
        if let Some(at) = self.tenors.iter().position(|&tenor| !(tenor > 0.0 && tenor <= LONGEST_CONTRACT)) {
            let detail = format!("must be above 0 and at most {LONGEST_CONTRACT}, and is {}", self.tenors[at]);
            return Err(Error::invalid(format!("tenors[{at}]"), detail));
        }
        Range::NON_NEGATIVE.check_each("spreads", self.spreads)?;
        let mut order: Vec<usize> = (0..self.tenors.len()).collect();
        order.sort_by(|&a, &b| self.tenors[a].total_cmp(&self.tenors[b]));
        match order.windows(2).find(|pair| self.tenors[pair[0]] == self.tenors[pair[1]]) {
            Some(pair) => Err(Error::invalid(format!("tenors[{}]", pair[1]), "this tenor is quoted twice")),
            None => Ok(order),
        }
    }

    /// The hazard from the last tenor fitted to `tenor`, or why there is none.
    ///
    /// The shorter contract is at par, so the new stretch has only to pay for the change of spread on the old
    /// annuity. Put that way, the equation keeps its digits however few names survive to the stretch.
    fn next_hazard(&self, fitted: &Fitted, tenor: f64, spread: f64) -> Result<Estimate, &'static str> {
        const HIGHEST: f64 = 1e9;
        let change = spread - fitted.spread;
        let owed = if change == 0.0 { 0.0 } else { change * fitted.annuity * fitted.decay.value.exp() };
        let gap = |hazard: f64| {
            let (protection, annuity) = flat_legs(hazard, self.rate, fitted.tenor, tenor);
            (1.0 - self.recovery) * protection - spread * annuity - owed
        };
        // One rounding for each premium period in the sums, and 16 for the terms within a period.
        let rounding = (16.0 + tenor / PERIOD) * f64::EPSILON;
        let noise = |hazard: f64| {
            let premiums = spread * flat_legs(hazard, self.rate, fitted.tenor, tenor).1;
            rounding * (premiums + owed.abs()) + 2.0 * fitted.decay.error * owed.abs()
        };
        let at_zero = gap(0.0);
        if at_zero > noise(0.0) || at_zero == f64::INFINITY {
            return Err("is so far below the shorter quotes that it implies a negative hazard");
        }
        let high = positive_beyond(gap, (2.0 * spread / (1.0 - self.recovery)).clamp(1e-300, HIGHEST), HIGHEST)
            .ok_or("is more than even an immediate default after the shorter tenors would justify")?;
        let hazard = if at_zero >= 0.0 { 0.0 } else { root(gap, 0.0, high) };
        let bump = 1e-3 * high;
        let slope = (gap(hazard + bump) - gap(hazard)) / bump;
        Ok(Estimate::new(hazard, (noise(hazard) / slope.abs()).min(HIGHEST)).rounded(4.0))
    }
}

/// The terms on which protection is priced.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Protection {
    /// None if no par spreads are wanted.
    pub(super) recovery: Option<f64>,
    /// The flat interest rate; 0 unless given.
    pub(super) rate: Option<f64>,
}

impl Protection {
    pub fn new(recovery: Option<f64>, rate: Option<f64>) -> Result<Self> {
        Ok(Self {
            recovery: Range::SHARE.check_given("recovery", recovery)?,
            rate: INTEREST_RATES.check_given("rate", rate)?,
        })
    }

    /// The warning for par spreads that fall back on a rate of 0 where the curve's own quotes have another.
    pub(super) fn warning(self, intensity: &Intensity) -> Option<Warning> {
        let quoted =
            intensity.quoted_rate().filter(|&it| it != 0.0 && self.recovery.is_some() && self.rate.is_none())?;
        let message = format!(
            "par_spread is at the default `rate` of 0, and the `cds` quotes are at a rate of {quoted}, so it does not \
             reproduce them; give `rate` beside `horizon`"
        );
        Some(Warning::new("rate_defaulted", message))
    }
}

/// The par spread of a contract to each of `horizons`, at the flat interest `rate`. At 0 it is the limit.
pub(super) fn par_spreads(
    intensity: &Intensity,
    horizons: &[f64],
    recovery: f64,
    rate: f64,
    budget: &Budget,
) -> Result<Vec<f64>> {
    let longest = horizons.iter().copied().fold(0.0, f64::max);
    if longest > LONGEST_CONTRACT {
        let detail = format!("a par spread is limited to {LONGEST_CONTRACT} years; leave out `recovery` to go further");
        return Err(Error::limit("horizon", detail));
    }
    let mut edges = [&[0.0], horizons, &intensity.quadrature_edges(longest)].concat();
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    let (mut protection, mut annuity, mut spreads) = (0.0, 0.0, vec![intensity.hazard(0.0)]);
    for edge in edges.windows(2) {
        budget.check()?;
        let legs = legs(intensity, rate, edge[0], edge[1]);
        (protection, annuity) = (protection + legs.0, annuity + legs.1);
        // So short a contract that its legs underflow is at the limit.
        spreads.push(if protection.is_normal() { protection / annuity } else { intensity.hazard(edge[1]) });
    }
    Ok(horizons
        .iter()
        .map(|&horizon| (1.0 - recovery) * spreads[edges.partition_point(|&edge| edge < horizon)])
        .collect())
}

/// ∫ D·S·h and the annuity over `(from, to)`, which holds none of the intensity's quadrature edges.
fn legs(intensity: &Intensity, rate: f64, from: f64, to: f64) -> (f64, f64) {
    const NODES: usize = 16;
    let weight = |time: f64| (-intensity.cumulative(time) - rate * time).exp();
    if intensity.process().is_none() {
        let (protection, annuity) = flat_legs(intensity.hazard(to), rate, from, to);
        return (weight(from) * protection, weight(from) * annuity);
    }
    periods(from, to).fold((0.0, 0.0), |(protection, annuity), (period_start, start, end)| {
        (
            protection + gauss(|time| weight(time) * intensity.hazard(time), start, end, NODES),
            annuity + gauss(|time| weight(time) * (1.0 - rate * (time - period_start)), start, end, NODES),
        )
    })
}

/// The parts of `(from, to)` that lie within one premium period each, as `(period's start, from, to)`.
fn periods(from: f64, to: f64) -> impl Iterator<Item = (f64, f64, f64)> {
    let starts = ((from / PERIOD) as u32..).map(|index| f64::from(index) * PERIOD);
    starts.take_while(move |&start| start < to).map(move |start| (start, start.max(from), to.min(start + PERIOD)))
}

/// ∫ D·S·h and the annuity over `(from, to)` at a constant hazard, for D·S = 1 at `from`.
fn flat_legs(hazard: f64, rate: f64, from: f64, to: f64) -> (f64, f64) {
    let (mut duration, mut annuity) = (0.0, 0.0);
    for (period_start, start, end) in periods(from, to) {
        let (width, weight) = (end - start, (-(hazard + rate) * (start - from)).exp());
        // The means of e^(−xu) and u·e^(−xu) for u uniform on (0, 1).
        let x = (hazard + rate) * width;
        let level = exprel(-x);
        let tilted = match x.abs() < 0.5 {
            true => (0..16).rev().fold(0.0, |tail, k| f64::from(k + 2).recip() - x / f64::from(k + 1) * tail),
            false => (level - (-x).exp()) / x,
        };
        duration += weight * width * level;
        annuity += weight * width * (level - rate * ((start - period_start) * level + width * tilted));
    }
    (hazard * duration, annuity)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::testing::{assert_close, gamma_ou};

    fn bootstrap(tenors: &[f64], spreads: &[f64]) -> Result<Intensity> {
        Quotes { tenors, spreads, recovery: 0.55, rate: 0.04 }.bootstrap()
    }

    fn spreads(intensity: &Intensity, horizons: &[f64], recovery: f64, rate: f64) -> Vec<f64> {
        par_spreads(intensity, horizons, recovery, rate, &Budget::default()).unwrap()
    }

    #[test]
    fn without_interest_a_par_spread_is_the_hazard_times_the_loss() {
        for hazard in [0.0, 0.03, 4.0, 1e6] {
            for spread in spreads(&Intensity::constant(hazard).unwrap(), &[0.0, 0.1, 7.3], 0.25, 0.0) {
                assert_close(spread, 0.75 * hazard, 1e-14);
            }
        }
    }

    #[test]
    fn par_spreads_match_the_cash_flows_summed_on_a_fine_grid() {
        const STEPS_A_QUARTER: u32 = 1000;
        let (rate, step, steps) = (0.06, 0.25 / f64::from(STEPS_A_QUARTER), 8400);
        for intensity in [gamma_ou(0.3, 2.0, 1.5, 4.0), bootstrap(&[0.6, 2.0], &[0.1, 0.2]).unwrap()] {
            let (mut protection, mut premiums) = (0.0, 0.0);
            for index in 0..steps {
                let [middle, accrued] = [index, index % STEPS_A_QUARTER].map(|steps| (f64::from(steps) + 0.5) * step);
                let [before, after] = [-0.5, 0.5].map(|side| intensity.survival(middle + side * step));
                protection += (before - after) * (-rate * middle).exp();
                premiums += (before - after) * (-rate * middle).exp() * accrued;
                if (index + 1) % STEPS_A_QUARTER == 0 || index + 1 == steps {
                    premiums += after * (-rate * (middle + 0.5 * step)).exp() * (accrued + 0.5 * step);
                }
            }
            assert_close(spreads(&intensity, &[2.1], 0.3, rate)[0], 0.7 * protection / premiums, 1e-7);
        }
    }

    #[test]
    fn a_bootstrapped_curve_reprices_its_quotes() {
        for (tenors, quoted) in [
            (vec![7.0, 1.0, 10.0, 3.0, 5.0], vec![0.017, 0.005, 0.019, 0.009, 0.013]),
            (vec![0.1, 0.7, 2.3], vec![0.0, 0.02, 0.015]),
            (vec![0.5, 1.0, 3.0], vec![0.9, 0.8, 0.7]),
        ] {
            let repriced = spreads(&bootstrap(&tenors, &quoted).unwrap(), &tenors, 0.55, 0.04);
            repriced.into_iter().zip(quoted).for_each(|(got, quoted)| assert_close(got, quoted, 1e-13));
        }
    }

    #[test]
    fn flat_quotes_give_a_flat_hazard_though_almost_nobody_survives() {
        let intensity = bootstrap(&[1.0, 30.0, 50.0], &[0.9; 3]).unwrap();
        assert_close(intensity.hazard(50.0), intensity.hazard(1.0), 1e-12);
    }
}
