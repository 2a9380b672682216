//! An index's curve from its quotes.
//!
//! Par quotes are matched one at a time, by rising pillar. A quote's last payment is its pillar, so it depends on no
//! later part of the curve, and only its periods past the previous pillar depend on the unknown forward rate.

use super::index::{Calendars, Index, check_rate};
use crate::bank::dates::{Day, Schedule, Tenor};
use crate::bank::market::Curve;
use crate::error::{Error, Result, Within};
use crate::numerics::roots::try_root;
use crate::range::{Range, check_length};

const MOST_QUOTES: usize = 200;
const MOST_DISCOUNT_FACTORS: usize = 2000;
/// No curve has a continuously compounded forward rate beyond this, either way.
const HIGHEST_FORWARD: f64 = 1.0;

#[derive(Debug, Clone)]
pub(crate) enum CurveQuotes {
    /// The rates of spot-starting swaps. A term rate's quote at its own tenor is the deposit.
    Par {
        tenors: Vec<Tenor>,
        rates: Vec<f64>,
    },
    DiscountFactors {
        dates: Vec<Day>,
        values: Vec<f64>,
    },
}

#[derive(Debug, Clone)]
pub(crate) struct FittedCurve {
    pub curve: Curve,
    /// Rising.
    pub pillars: Vec<Day>,
    /// The largest difference between a quote and its value on the curve, plus the rounding of that value.
    pub repricing_error: f64,
}

/// Checks that each of `dates` comes once and has one of the values named `field`. Returns their places by rising date.
pub(crate) fn dated_values(dates: &[Day], values: &[f64], field: &str, most: usize) -> Result<Vec<usize>> {
    check_length("dates", dates.len(), 1, most)?;
    if dates.len() != values.len() {
        let detail = format!("needs one value for each of {} dates, and has {}", dates.len(), values.len());
        return Err(Error::invalid(field, detail));
    }
    let mut order: Vec<usize> = (0..dates.len()).collect();
    order.sort_by_key(|&place| dates[place]);
    match order.windows(2).find(|pair| dates[pair[0]] == dates[pair[1]]) {
        Some(&[_, again]) => {
            Err(Error::invalid(format!("dates[{again}]"), format!("{} is given twice; keep one", dates[again])))
        }
        _ => Ok(order),
    }
}

impl FittedCurve {
    /// `discounting` is the overnight curve, which only a term rate's par quotes need.
    pub fn new(
        index: Index,
        quotes: &CurveQuotes,
        as_of: Day,
        calendars: &Calendars,
        discounting: Option<&Curve>,
    ) -> Result<Self> {
        match quotes {
            CurveQuotes::DiscountFactors { dates, values } => Self::through(dates, values, "values", as_of),
            CurveQuotes::Par { tenors, rates } => {
                if index.term().is_some() && discounting.is_none() {
                    let overnight = index.currency().overnight();
                    let detail = format!("{index} swaps are discounted on {overnight}; add a curve for it");
                    return Err(Error::invalid("index", detail));
                }
                bootstrap(&ParQuote::all(index, tenors, rates, as_of, calendars)?, as_of, discounting)
            }
        }
    }

    /// The curve through discount factors, which errors call `field`. A factor of 1 at `as_of` may be among them.
    pub fn through(dates: &[Day], values: &[f64], field: &str, as_of: Day) -> Result<Self> {
        let order = dated_values(dates, values, field, MOST_DISCOUNT_FACTORS)?;
        Range::POSITIVE.check_each(field, values)?;
        let (mut nodes, mut pillars) = (Nodes::default(), Vec::new());
        for place in order {
            let (date, value) = (dates[place], values[place]);
            if date == as_of && value == 1.0 && dates.len() > 1 {
                continue;
            } else if date <= as_of {
                return Err(Error::invalid(format!("dates[{place}]"), format!("must be after as_of, and is {date}")));
            }
            let time = date.years_since(as_of);
            let forward = (-value.ln() - nodes.integral()) / (time - nodes.end());
            if forward.abs() > HIGHEST_FORWARD {
                let percent = 100.0 * forward;
                let detail =
                    format!("implies a forward rate of {percent:.0}% a year up to {date}; check it and the one before");
                return Err(Error::invalid(format!("{field}[{place}]"), detail));
            }
            nodes.push(time, forward);
            pillars.push(date);
        }
        let curve = nodes.curve();
        let miss = |(date, value): (&Day, &f64)| {
            (curve.discount(date.years_since(as_of)) - value).abs() + f64::EPSILON * value
        };
        let repricing_error = dates.iter().zip(values).map(miss).fold(0.0, f64::max);
        Ok(Self { curve, pillars, repricing_error })
    }
}

/// The part of a curve that is known so far.
#[derive(Default)]
struct Nodes {
    ends: Vec<f64>,
    forwards: Vec<f64>,
    /// The forward rate integrated up to each end.
    integrals: Vec<f64>,
}

impl Nodes {
    fn end(&self) -> f64 {
        self.ends.last().copied().unwrap_or(0.0)
    }

    fn integral(&self) -> f64 {
        self.integrals.last().copied().unwrap_or(0.0)
    }

    fn push(&mut self, end: f64, forward: f64) {
        self.integrals.push(self.integral() + forward * (end - self.end()));
        self.ends.push(end);
        self.forwards.push(forward);
    }

    /// The integral up to `time`, if `next` is the forward rate past the last end.
    fn integral_to(&self, time: f64, next: f64) -> f64 {
        if time >= self.end() {
            return self.integral() + next * (time - self.end());
        }
        let piece = self.ends.partition_point(|&end| end < time);
        self.integrals[piece] - self.forwards[piece] * (self.ends[piece] - time)
    }

    fn curve(self) -> Curve {
        Curve::from_forwards(&self.ends, self.forwards)
    }
}

/// One period of either leg, in model time.
struct Coupon {
    payment: f64,
    /// The start and end of a floating period.
    floating: Option<(f64, f64)>,
    /// The accrual of a fixed one.
    accrual: f64,
}

struct ParQuote {
    /// Its place in the request.
    place: usize,
    tenor: Tenor,
    rate: f64,
    pillar: Day,
    coupons: Vec<Coupon>,
}

impl ParQuote {
    /// By rising pillar.
    fn all(index: Index, tenors: &[Tenor], rates: &[f64], as_of: Day, calendars: &Calendars) -> Result<Vec<Self>> {
        check_length("tenors", tenors.len(), 1, MOST_QUOTES)?;
        if tenors.len() != rates.len() {
            let detail = format!("needs one rate for each of {} tenors, and has {}", tenors.len(), rates.len());
            return Err(Error::invalid("rates", detail));
        }
        let quote = |(place, (&tenor, &rate)): (usize, (&Tenor, &f64))| {
            check_rate("", rate).within_item("rates", place)?;
            Self::new(place, index, tenor, rate, as_of, calendars).within_item("tenors", place)
        };
        let mut quotes = tenors.iter().zip(rates).enumerate().map(quote).collect::<Result<Vec<_>>>()?;
        quotes.sort_by_key(|quote| quote.pillar);
        if let Some([first, again]) = quotes.windows(2).find(|pair| pair[0].pillar == pair[1].pillar) {
            let detail = match first.tenor == again.tenor {
                true => format!("{} is quoted twice; keep one", again.tenor),
                false => format!("{} and {} both end on {}; keep one", first.tenor, again.tenor, again.pillar),
            };
            return Err(Error::invalid(format!("tenors[{}]", again.place), detail));
        }
        Ok(quotes)
    }

    fn new(place: usize, index: Index, tenor: Tenor, rate: f64, as_of: Day, calendars: &Calendars) -> Result<Self> {
        let (calendar, start) = (calendars.of(index.currency()), index.spot(as_of, calendars));
        let is_deposit = index.term() == Some(tenor);
        let periods = |frequency| match is_deposit {
            true => vec![(start, calendar.advance(start, tenor, true))],
            false => {
                Schedule { calendar, start, end: tenor.after(start), frequency, end_of_month: false }.periods(start)
            }
        };
        let (fixed, floating) = (periods(Tenor::YEAR), periods(index.floating_frequency()));
        let (paid, time) = (|end| calendar.shift(end, index.payment_lag()), |day: Day| day.years_since(as_of));
        let Some(&(_, end)) = fixed.last().filter(|(start, end)| start < end) else {
            return Err(Error::invalid("", format!("{tenor} from {start} ends on the day it starts; leave it out")));
        };
        let day_count = if is_deposit { index.day_count() } else { index.fixed_day_count() };
        let coupon = |end, floating, accrual| Coupon { payment: time(paid(end)), floating, accrual };
        let fixed = fixed.iter().map(|&(from, to)| coupon(to, None, day_count.fraction(from, to)));
        let floating = floating.iter().map(|&(from, to)| coupon(to, Some((time(from), time(to))), 0.0));
        Ok(Self { place, tenor, rate, pillar: paid(end), coupons: fixed.chain(floating).collect() })
    }
}

/// The floating leg and the annuity of `coupons`, given the `integral` of the index's forward rate.
fn legs<'a>(
    coupons: impl IntoIterator<Item = &'a Coupon>,
    integral: impl Fn(f64) -> f64,
    discounting: Option<&Curve>,
) -> (f64, f64) {
    coupons.into_iter().fold((0.0, 0.0), |(leg, annuity), Coupon { payment, floating, accrual }| {
        let discount = discounting.map_or_else(|| (-integral(*payment)).exp(), |curve| curve.discount(*payment));
        let interest = floating.map_or(0.0, |(start, end)| (integral(end) - integral(start)).exp_m1());
        (leg + interest * discount, annuity + accrual * discount)
    })
}

fn bootstrap(quotes: &[ParQuote], as_of: Day, discounting: Option<&Curve>) -> Result<FittedCurve> {
    /// How far from the quote the forward rate is looked for, nearest first.
    const REACHES: [f64; 4] = [0.002, 0.02, 0.2, HIGHEST_FORWARD];
    let (mut nodes, mut repricing_error) = (Nodes::default(), 0.0f64);
    for quote in quotes {
        let (known, open): (Vec<_>, Vec<_>) = quote.coupons.iter().partition(|coupon| coupon.payment <= nodes.end());
        let known = legs(known, |time| nodes.integral_to(time, 0.0), discounting);
        let miss = |forward: f64| {
            let open = legs(open.iter().copied(), |time| nodes.integral_to(time, forward), discounting);
            (known.0 + open.0) / (known.1 + open.1) - quote.rate
        };
        let near = nodes.forwards.last().copied().unwrap_or(quote.rate);
        let start = (near, miss(near));
        let further =
            REACHES.iter().map(|reach| near - reach.copysign(start.1)).map(|forward| (forward, miss(forward)));
        let Some(end) = further.into_iter().find(|end| end.1 * start.1 <= 0.0) else {
            let detail = format!(
                "no forward rate makes the {} swap worth 0 at {}, given the shorter quotes; check it and the one before",
                quote.tenor, quote.rate
            );
            return Err(Error::no_solution(format!("rates[{}]", quote.place), detail));
        };
        let forward = try_root(|forward| Ok(miss(forward)), start, end, f64::EPSILON * 1e-2)?;
        let rounding = f64::EPSILON * quote.coupons.len() as f64 * (quote.rate.abs() + forward.abs());
        repricing_error = repricing_error.max(miss(forward).abs() + rounding);
        nodes.push(quote.pillar.years_since(as_of), forward);
    }
    Ok(FittedCurve {
        curve: nodes.curve(),
        pillars: quotes.iter().map(|quote| quote.pillar).collect(),
        repricing_error,
    })
}
