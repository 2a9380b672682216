//! An intensity from standard credit default swaps, by the ISDA standard model as White (2013) sets it out.
//!
//! The model's times are the ends of days. Protection runs from the end of today to the end of the maturity date. A
//! premium is paid if the name survives to the eve of its payment, and a default pays what has accrued, with half a day
//! for the day itself. The buyer pays the first premium in full, and is given back the part before tomorrow.

use super::Intensity;
use crate::bank::dates::{Calendar, DAYS_A_YEAR, Day, DayCount, Tenor};
use crate::bank::market::Curve;
use crate::bank::market::steps::Steps;
use crate::error::{Error, Result, Warning, Within};
use crate::numerics::roots::try_root;
use crate::numerics::special::exprel;
use crate::range::{Range, check_length};

const MOST_QUOTES: usize = 40;
/// Business days from the trade to its cash settlement.
const SETTLEMENT_LAG: i32 = 3;
/// Defaults a year. Above it, no later quote could be told from an immediate default.
const HIGHEST_HAZARD: f64 = 1e3;
/// 50,000 basis points. Above it, a spread is plainly in another unit.
const HIGHEST_SPREAD: f64 = 5.0;
/// A spread above this may be a distressed name's, or a percentage.
const DOUBTFUL_SPREAD: f64 = 0.4;

#[derive(Debug, Clone, Copy)]
pub(crate) enum StandardPrices<'a> {
    ParSpreads(&'a [f64]),
    /// Clean, as shares of the notional, paid by the buyer.
    Upfronts {
        coupon: f64,
        values: &'a [f64],
    },
    /// Each is the par spread of the flat hazard that gives the contract's upfront.
    QuotedSpreads {
        coupon: f64,
        values: &'a [f64],
    },
}

impl<'a> StandardPrices<'a> {
    fn named(self) -> (&'static str, &'a [f64]) {
        match self {
            Self::ParSpreads(values) => ("par_spreads", values),
            Self::Upfronts { values, .. } => ("upfronts", values),
            Self::QuotedSpreads { values, .. } => ("quoted_spreads", values),
        }
    }

    pub fn warning(self) -> Option<Warning> {
        let (field, values) = self.named();
        let highest = values.iter().copied().fold(0.0, f64::max);
        (highest > DOUBTFUL_SPREAD && !matches!(self, Self::Upfronts { .. })).then(|| {
            let points = 1e4 * highest;
            let message = format!("{highest} in {field} is taken as {points:.0} basis points; 1% is written 0.01");
            Warning::new("spread_doubtful", message)
        })
    }
}

pub(crate) struct StandardQuotes<'a> {
    pub tenors: &'a [Tenor],
    pub prices: StandardPrices<'a>,
    pub recovery: f64,
}

impl StandardQuotes<'_> {
    /// The hazard, constant between maturities, at which every contract has its price.
    pub fn bootstrap(&self, as_of: Day, discounting: &Curve) -> Result<Intensity> {
        let (field, values) = self.prices.named();
        let (mut ends, mut hazards, mut errors) = (Vec::new(), Vec::new(), Vec::new());
        for (maturity, place) in self.by_maturity(as_of)? {
            let contract = Contract::new(as_of, maturity, self.recovery, discounting);
            let solved = || {
                let (coupon, upfront) = match self.prices {
                    StandardPrices::ParSpreads(_) => (values[place], 0.0),
                    StandardPrices::Upfronts { coupon, .. } => (coupon, values[place]),
                    StandardPrices::QuotedSpreads { coupon, .. } => {
                        let flat = contract.after(&[], &[]);
                        (coupon, flat.upfront(flat.hazard(values[place], 0.0)?.0, coupon))
                    }
                };
                contract.after(&ends, &hazards).hazard(coupon, upfront)
            };
            let (hazard, error) = solved().map_err(|reason| {
                let detail = format!("the {} quote of {} {reason}", self.tenors[place], values[place]);
                Error::no_solution(format!("{field}[{place}]"), detail)
            })?;
            ends.push(contract.pillar);
            hazards.push(hazard);
            errors.push(error);
        }
        Ok(Intensity::stepped(Steps::new(&ends, hazards), Steps::new(&ends, errors), None))
    }

    /// Checks the quotes, and returns each maturity with its place, by rising date.
    fn by_maturity(&self, as_of: Day) -> Result<Vec<(Day, usize)>> {
        let (field, values) = self.prices.named();
        check_length("tenors", self.tenors.len(), 1, MOST_QUOTES)?;
        Range::NON_NEGATIVE.below(1.0).check("recovery", self.recovery)?;
        if values.len() != self.tenors.len() {
            let detail = format!("needs one for each of {} tenors, and has {}", self.tenors.len(), values.len());
            return Err(Error::invalid(field, detail));
        }
        let decimal = |field: &str, value: f64, range: Range| match range.broken_by(value) {
            Some(rule) => {
                Err(Error::invalid(field, format!("{rule}, and is {value}; write 1%, or 100 basis points, as 0.01")))
            }
            None => Ok(()),
        };
        if let StandardPrices::Upfronts { coupon, .. } | StandardPrices::QuotedSpreads { coupon, .. } = self.prices {
            decimal("coupon", coupon, Range::NON_NEGATIVE.at_most(DOUBTFUL_SPREAD))?;
        }
        let range = match self.prices {
            StandardPrices::Upfronts { .. } => Range::at_least(-1.0).at_most(1.0),
            _ => Range::NON_NEGATIVE.at_most(HIGHEST_SPREAD),
        };
        let mut maturities = Vec::new();
        for (place, (&tenor, &value)) in self.tenors.iter().zip(values).enumerate() {
            decimal("", value, range).within_item(field, place)?;
            let day = maturity(as_of, tenor).within_item("tenors", place)?;
            if maturities.iter().any(|&(earlier, _)| earlier == day) {
                return Err(Error::invalid(format!("tenors[{place}]"), format!("{tenor} is quoted twice; keep one")));
            }
            maturities.push((day, place));
        }
        maturities.sort_unstable();
        Ok(maturities)
    }
}

/// The last 20th on or before `day` of March or of every so many `months` after it.
fn last_roll(day: Day, months: i32) -> Day {
    let (year, month, date) = day.civil();
    let passed = month - i32::from(date < 20);
    Day::of(year, 3, 20).plus_months((passed - 3).div_euclid(months) * months)
}

/// Maturities move on twice a year, on 20 March and 20 September, to the June and the December after.
fn maturity(as_of: Day, tenor: Tenor) -> Result<Day> {
    match tenor {
        Tenor::Months(months) if months % 3 == 0 => {
            let day = last_roll(as_of, 6).plus_months(3 + months);
            let detail = || format!("the {tenor} contract matures on {day}, too soon to imply a hazard; leave it out");
            if day - as_of > 1 { Ok(day) } else { Err(Error::invalid("", detail())) }
        }
        _ => Err(Error::invalid("", format!("must be a whole number of quarters, and is {tenor}"))),
    }
}

/// A stretch of time with one forward rate, within one premium period.
#[derive(Clone, Copy)]
struct Stretch {
    start: f64,
    end: f64,
    discount: f64,
    forward: f64,
    /// The time from which a default in it has accrued premium, unless it accrues none.
    accrues_from: Option<f64>,
    is_protected: bool,
    /// The discounted premium, for a coupon of 1, that survival to its end earns.
    premium: f64,
}

/// The two legs so far, and the chance of having survived them.
#[derive(Clone, Copy)]
struct Legs {
    protection: f64,
    annuity: f64,
    survival: f64,
}

impl Legs {
    fn then(self, stretch: &Stretch, hazard: f64) -> Self {
        let width = stretch.end - stretch.start;
        // The means of e^(−xu) and u·e^(−xu) for u uniform on (0, 1).
        let x = (hazard + stretch.forward) * width;
        let level = exprel(-x);
        let tilted = if x.abs() < 1e-4 { 0.5 - x / 3.0 + x * x / 8.0 } else { (level * (1.0 + x) - 1.0) / x };
        let defaults = self.survival * stretch.discount * hazard * width;
        let accrued = stretch.accrues_from.map_or(0.0, |from| (stretch.start - from) * level + width * tilted);
        let survival = self.survival * (-hazard * width).exp();
        Self {
            protection: self.protection + if stretch.is_protected { defaults * level } else { 0.0 },
            annuity: self.annuity + defaults * accrued * DAYS_A_YEAR / 360.0 + survival * stretch.premium,
            survival,
        }
    }
}

#[derive(Clone)]
struct Contract {
    /// What is already summed, and the stretches whose hazard is to be found.
    known: Legs,
    open: Vec<Stretch>,
    loss: f64,
    /// The discount factor to the cash settlement.
    settlement: f64,
    /// Where this contract's hazard ends.
    pillar: f64,
}

impl Contract {
    fn new(as_of: Day, maturity: Day, recovery: f64, curve: &Curve) -> Self {
        let (weekdays, time) = (Calendar::default(), |day: Day| day.years_since(as_of));
        let mut roll = last_roll(as_of, 3);
        roll = roll.plus_months(if weekdays.following(roll) > as_of { -3 } else { 0 });
        let settlement = curve.discount(time(weekdays.shift(as_of, SETTLEMENT_LAG)));
        let (mut open, mut rebate) = (Vec::new(), None);
        while roll < maturity {
            let (start, next) = (weekdays.following(roll), roll.plus_months(3));
            let payment = weekdays.following(next);
            roll = next;
            // A premium that is due tomorrow is not the buyer's.
            if payment <= as_of + 1 {
                continue;
            }
            rebate.get_or_insert(DayCount::Actual360.fraction(start, as_of + 1));
            let accrual = DayCount::Actual360.fraction(start, if next == maturity { next + 1 } else { payment });
            let (from, eve) = (time(start + -1), time(payment + -1));
            let mut edges = vec![from.max(0.0), eve];
            edges.extend((next == maturity).then(|| time(maturity)));
            let (first, last) = (edges[0], eve.max(edges[edges.len() - 1]));
            edges.extend(curve.knots().iter().filter(|&&knot| first < knot && knot < last));
            edges.sort_by(f64::total_cmp);
            edges.dedup();
            open.extend(edges.windows(2).map(|edge| Stretch {
                start: edge[0],
                end: edge[1],
                discount: curve.discount(edge[0]),
                forward: curve.forward(edge[1]),
                accrues_from: (edge[1] <= eve).then_some(from - 0.5 / DAYS_A_YEAR),
                is_protected: edge[1] <= time(maturity),
                premium: if edge[1] == eve { accrual * curve.discount(time(payment)) } else { 0.0 },
            }));
        }
        let known = Legs { protection: 0.0, annuity: -rebate.unwrap_or(0.0) * settlement, survival: 1.0 };
        Self { known, open, loss: 1.0 - recovery, settlement, pillar: time(weekdays.following(maturity) + 1) }
    }

    /// The contract with the part summed on which the hazard is known: each of `hazards`, up to one of `ends`.
    fn after(&self, ends: &[f64], hazards: &[f64]) -> Self {
        let (mut known, mut open, mut piece) = (self.known, Vec::new(), 0);
        for mut stretch in self.open.iter().copied() {
            while piece < ends.len() && ends[piece] < stretch.end {
                let (cut, width) = (ends[piece], ends[piece] - stretch.start);
                known = known.then(&Stretch { end: cut, premium: 0.0, ..stretch }, hazards[piece]);
                stretch =
                    Stretch { start: cut, discount: stretch.discount * (-stretch.forward * width).exp(), ..stretch };
                piece += 1;
            }
            match hazards.get(piece) {
                Some(&hazard) => known = known.then(&stretch, hazard),
                None => open.push(stretch),
            }
        }
        Self { known, open, ..*self }
    }

    /// What the buyer pays at settlement, clean, if `hazard` holds on the open stretches.
    fn upfront(&self, hazard: f64, coupon: f64) -> f64 {
        let legs = self.open.iter().fold(self.known, |legs, stretch| legs.then(stretch, hazard));
        (self.loss * legs.protection - coupon * legs.annuity) / self.settlement
    }

    /// The hazard that gives an `upfront` and its error, or why there is none.
    fn hazard(&self, coupon: f64, upfront: f64) -> Result<(f64, f64), &'static str> {
        let point = |hazard: f64| (hazard, self.upfront(hazard, coupon) - upfront);
        let noise = 64.0 * f64::EPSILON * (self.known.protection + coupon * (1.0 + self.pillar) + upfront.abs());
        let mut low = point(0.0);
        if low.1 > noise {
            return Err("implies a negative hazard, given the shorter quotes; check it and the one before");
        }
        let mut high = point(2.0 * (coupon + upfront.abs() / self.pillar + 1e-6) / self.loss);
        while high.1 < 0.0 {
            if high.0 >= HIGHEST_HAZARD {
                return Err(
                    "is more than a default soon after the shorter tenors would justify; check it and the recovery",
                );
            }
            (low, high) = (high, point(4.0 * high.0));
        }
        let hazard = if low.1 >= 0.0 { low.0 } else { try_root(|it| Ok(point(it).1), low, high, 0.0).unwrap_or(low.0) };
        let (bump, residual) = (1e-4 * high.0, point(hazard).1);
        let slope = (point(hazard + bump).1 - residual) / bump;
        Ok((hazard, ((noise + residual.abs()) / slope.abs()).min(HIGHEST_HAZARD)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hazards(prices: StandardPrices<'_>) -> Result<[f64; 2]> {
        let quotes = StandardQuotes { tenors: &[Tenor::Months(60), Tenor::YEAR], prices, recovery: 0.4 };
        quotes.bootstrap(Day::of(2026, 12, 21), &Curve::flat(0.0)).map(|it| [0.5, 3.0].map(|time| it.hazard(time)))
    }

    #[test]
    fn maturities_roll_in_march_and_september() {
        let five_years = |month, day| maturity(Day::of(2026, month, day), Tenor::Months(60)).unwrap().to_string();
        let found = [five_years(3, 19), five_years(3, 20), five_years(9, 19), five_years(9, 20), five_years(12, 21)];
        assert_eq!(found, ["2030-12-20", "2031-06-20", "2031-06-20", "2031-12-20", "2031-12-20"]);
    }

    #[test]
    fn a_flat_spread_gives_the_credit_triangle_in_every_form() {
        let par = hazards(StandardPrices::ParSpreads(&[0.05, 0.05])).unwrap();
        assert!(par.iter().all(|hazard| (hazard / (0.05 / 0.6 * 365.0 / 360.0) - 1.0).abs() < 3e-3), "{par:?}");
        let quoted = hazards(StandardPrices::QuotedSpreads { coupon: 0.05, values: &[0.05, 0.05] }).unwrap();
        let upfront = hazards(StandardPrices::Upfronts { coupon: 0.05, values: &[0.0, 0.0] }).unwrap();
        assert!((0..2).all(|at| (quoted[at] - par[at]).abs() < 1e-13 && upfront[at] == par[at]));
    }

    #[test]
    fn distress_is_served_and_impossible_quotes_are_named() {
        let distressed = hazards(StandardPrices::Upfronts { coupon: 0.05, values: &[0.55, 0.5] }).unwrap();
        assert!(distressed[0] > 1.5 && distressed[1] > 0.0);
        assert_eq!(
            hazards(StandardPrices::Upfronts { coupon: 0.05, values: &[0.7, 0.5] }).unwrap_err().field,
            "upfronts[0]"
        );
        assert_eq!(hazards(StandardPrices::ParSpreads(&[0.001, 0.05])).unwrap_err().field, "par_spreads[0]");
    }
}
