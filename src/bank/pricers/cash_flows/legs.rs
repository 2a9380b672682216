//! Lays a trade out as cash flows.

use super::{CashFlow, Contract, Growth, Leg, Right, RightKind};
use crate::bank::dates::{Day, Moment, Schedule, Tenor};
use crate::bank::market::DatedMarket;
use crate::bank::market::fx::Pair;
use crate::bank::market::rates::Currency;
use crate::bank::products::{CurrencyLeg, DatedSwap, DatedTrade, FixedLeg, FloatingLeg, FxForward, Side};
use crate::error::{Error, Result, Within};

/// From today to a trade's last payment.
const LONGEST_LIFE: Tenor = Tenor::Months(12 * 101);

impl Contract {
    /// Errors name the trade's own fields. `home` is the currency that results are in.
    pub fn new(trade: &DatedTrade, market: &DatedMarket, home: Currency) -> Result<Self> {
        let mut writer = Writer { market, home, flows: Vec::new() };
        let right =
            |expiry, is_bought: bool, kind| Some(Right { expiry, sign: if is_bought { 1.0 } else { -1.0 }, kind });
        let right = match trade {
            DatedTrade::Swap(swap) => writer.swap(swap, None).map(|()| None)?,
            DatedTrade::FxForward(forward) => writer.exchange(forward).map(|_| None)?,
            DatedTrade::FxOption { forward, is_bought } => {
                right(writer.exchange(forward)?, *is_bought, RightKind::Exchange)
            }
            DatedTrade::CrossCurrencySwap { start, end, receive, pay } => {
                writer.cross_currency(*start, *end, receive, pay).map(|()| None)?
            }
            DatedTrade::Swaption { expiry, swap, is_physical, is_bought } => {
                let kind = if *is_physical { RightKind::PhysicalSwap } else { RightKind::CashSwap };
                right(writer.swaption(*expiry, swap, *is_physical)?, *is_bought, kind)
            }
        };
        Ok(Self { right: right.filter(|_| !writer.flows.is_empty()), flows: writer.flows })
    }
}

struct Writer<'a> {
    market: &'a DatedMarket,
    home: Currency,
    flows: Vec<CashFlow>,
}

/// What the periods of one leg share.
#[derive(Clone, Copy)]
struct Terms<'a> {
    currency: Currency,
    start: Day,
    end: Day,
    end_of_month: bool,
    payment_lag: i32,
    /// Signed, for the period that starts on a day.
    notional: &'a dyn Fn(Day) -> f64,
}

impl Writer<'_> {
    fn swaption(&mut self, expiry: Moment, swap: &DatedSwap, is_physical: bool) -> Result<Day> {
        let (today, calendar) = (self.market.as_of, self.market.calendars.of(swap.floating.index.currency()));
        let expiry = expiry.resolve(|tenor| calendar.advance(today, tenor, false));
        let (start, end) = self.swap_dates(swap, expiry).within("swap")?;
        if calendar.modified_following(start) < expiry {
            return Err(Error::invalid(
                "swap.start",
                format!("must not be before the expiry, {expiry}, and is {start}"),
            ));
        } else if swap.floating.current_fixing.is_some() {
            return Err(Error::invalid("swap.current_fixing", "a swap that has not started has none; leave it out"));
        } else if expiry > today {
            self.swap(swap, Some(expiry)).within("swap")?;
        } else if is_physical && calendar.modified_following(end) > today {
            let detail =
                format!("it expired on {expiry}; if it was exercised give its swap instead, and if not leave it out");
            return Err(Error::invalid("expiry", detail));
        }
        Ok(expiry)
    }

    /// The start and the end before adjustment, for a swap that is entered on `traded`.
    fn swap_dates(&self, swap: &DatedSwap, traded: Day) -> Result<(Day, Day)> {
        let index = swap.floating.index;
        let (calendar, spot) = (self.market.calendars.of(index.currency()), index.spot(traded, &self.market.calendars));
        let start = swap.start.map_or(spot, |start| start.resolve(|tenor| calendar.following(tenor.after(spot))));
        let end = swap.end.resolve(|tenor| match tenor {
            Tenor::Months(_) if swap.end_of_month && calendar.is_month_end(start) => tenor.after(start).end_of_month(),
            _ => tenor.after(start),
        });
        self.check_life(index.currency(), start, end)
    }

    fn check_life(&self, currency: Currency, start: Day, end: Day) -> Result<(Day, Day)> {
        self.check_end(end)?;
        let calendar = self.market.calendars.of(currency);
        if calendar.modified_following(end) > calendar.modified_following(start) {
            return Ok((start, end));
        }
        Err(Error::invalid("end", format!("must be at least a business day after the start, {start}, and is {end}")))
    }

    fn check_end(&self, end: Day) -> Result<()> {
        match end <= LONGEST_LIFE.after(self.market.as_of) {
            true => Ok(()),
            false => Err(Error::limit("end", format!("{end} is more than {LONGEST_LIFE} after as_of"))),
        }
    }

    /// Under a swaption, no rate is fixed before the `expiry`.
    fn swap(&mut self, swap: &DatedSwap, expiry: Option<Day>) -> Result<()> {
        let (index, (start, end)) = (swap.floating.index, self.swap_dates(swap, expiry.unwrap_or(self.market.as_of))?);
        let mut steps: Vec<(Day, f64)> = Vec::new();
        if let Some((dates, notionals)) = &swap.amortization {
            steps.extend(dates.iter().copied().zip(notionals.iter().copied()));
            steps.sort_by_key(|step| step.0);
        }
        let received = |day: Day| {
            let notional =
                steps[..steps.partition_point(|step| step.0 <= day)].last().map_or(swap.notional, |step| step.1);
            if swap.side == Side::Payer { notional } else { -notional }
        };
        let (currency, payment_lag) = (index.currency(), index.payment_lag());
        let terms = Terms { currency, start, end, end_of_month: swap.end_of_month, payment_lag, notional: &received };
        self.fixed(Terms { notional: &|day| -received(day), ..terms }, &swap.fixed);
        self.floating(terms, &swap.floating, expiry)?;
        self.check_discounting(0).within("index")
    }

    fn cross_currency(&mut self, start: Moment, end: Moment, receive: &CurrencyLeg, pay: &CurrencyLeg) -> Result<()> {
        let pair = Pair { base: receive.currency(), quote: pay.currency() };
        let start = start.resolve(|tenor| tenor.after(self.market.fx_spot_date(pair)));
        let end = end.resolve(|tenor| tenor.after(start));
        for (leg, sign, field) in [(receive, 1.0, "receive"), (pay, -1.0, "pay")] {
            let (CurrencyLeg::Fixed { notional, .. } | CurrencyLeg::Floating { notional, .. }) = *leg;
            let (currency, first) = (leg.currency(), self.flows.len());
            self.check_life(currency, start, end)?;
            let calendar = self.market.calendars.of(currency);
            let terms =
                Terms { currency, start, end, end_of_month: false, payment_lag: 0, notional: &|_| sign * notional };
            self.principal(currency, calendar.modified_following(start), -sign * notional);
            let named_by = match leg {
                CurrencyLeg::Fixed { leg, .. } => {
                    self.fixed(terms, leg);
                    "currency"
                }
                CurrencyLeg::Floating { leg, .. } => self.floating(terms, leg, None).within(field).map(|()| "index")?,
            };
            self.principal(currency, calendar.modified_following(end), sign * notional);
            self.check_discounting(first).within(named_by).within(field)?;
        }
        Ok(())
    }

    /// Returns the day of the exchange.
    fn exchange(&mut self, forward: &FxForward) -> Result<Day> {
        let FxForward { pair, buys, notional, rate, end } = *forward;
        let end = end.resolve(|tenor| {
            let both = self.market.calendars.of(pair.base).joined(self.market.calendars.of(pair.quote));
            both.advance(self.market.fx_spot_date(pair), tenor, true)
        });
        self.check_end(end)?;
        let bought = if buys { notional } else { -notional };
        for (currency, amount) in [(pair.base, bought), (pair.quote, -bought * rate)] {
            let first = self.flows.len();
            self.principal(currency, end, amount);
            self.check_discounting(first).within("pair")?;
        }
        Ok(end)
    }

    /// Checks that the flows from `first` on, which share a currency, can be valued.
    fn check_discounting(&self, first: usize) -> Result<()> {
        self.flows.get(first).map_or(Ok(()), |flow| self.market.discounting(flow.currency, self.home).map(drop))
    }

    fn principal(&mut self, currency: Currency, payment: Day, notional: f64) {
        let flow = CashFlow {
            leg: Leg::Principal,
            currency,
            payment,
            notional,
            period: None,
            accrual: 1.0,
            rate: 1.0,
            floating: None,
        };
        self.flows.extend((payment > self.market.as_of).then_some(flow));
    }

    /// Adds the coupons that are still to be paid, with no accrual or rate yet. Returns the place of the first.
    fn coupons(&mut self, terms: Terms<'_>, frequency: Tenor, leg: Leg) -> usize {
        let Terms { currency, start, end, end_of_month, payment_lag, notional } = terms;
        let (today, calendar, first) = (self.market.as_of, self.market.calendars.of(currency), self.flows.len());
        let periods =
            Schedule { calendar, start, end, frequency, end_of_month }.periods(calendar.shift(today, -payment_lag - 1));
        let coupons = periods.into_iter().map(|(from, to)| CashFlow {
            leg,
            currency,
            payment: calendar.shift(to, payment_lag),
            notional: notional(from),
            period: Some((from, to)),
            accrual: 0.0,
            rate: 0.0,
            floating: None,
        });
        self.flows.extend(coupons.filter(|coupon| coupon.payment > today));
        first
    }

    fn fixed(&mut self, terms: Terms<'_>, leg: &FixedLeg) {
        let first = self.coupons(terms, leg.frequency, Leg::Fixed);
        for coupon in &mut self.flows[first..] {
            coupon.accrual = coupon.period.map_or(0.0, |(from, to)| leg.day_count.fraction(from, to));
            coupon.rate = leg.rate;
        }
    }

    fn floating(&mut self, terms: Terms<'_>, leg: &FloatingLeg, expiry: Option<Day>) -> Result<()> {
        let (market, index, first) = (self.market, leg.index, self.coupons(terms, leg.frequency, Leg::Floating));
        let (today, calendar, fixings) = (market.as_of, market.calendars.of(terms.currency), market.fixings(index));
        let known_until = fixings.map_or(calendar.following(today), |it| it.known_until(today, calendar));
        // It belongs to the first coupon that is still to be paid.
        let mut current = leg.current_fixing;
        for (place, coupon) in self.flows[first..].iter_mut().enumerate() {
            let Some((from, to)) = coupon.period else { continue };
            let missing = |day: Day| {
                let other = if place == 0 { ", or give current_fixing" } else { "" };
                let detail = format!(
                    "the {index} fixing of {day} is needed for {from} to {to}; add it to market.fixings{other}"
                );
                Error::invalid("current_fixing", detail)
            };
            (coupon.accrual, coupon.rate) = (index.day_count().fraction(from, to), leg.spread);
            let fixing = index.term().map_or(from, |_| calendar.shift(from, -index.spot_lag()));
            let fixing = expiry.map_or(fixing, |expiry| fixing.max(expiry));
            let given = current.take_if(|_| fixing < today || fixing == today && index.term().is_some());
            if index.term().is_some() {
                match given.or_else(|| fixings?.on(fixing)) {
                    Some(rate) => coupon.rate += rate,
                    None if fixing < today => return Err(missing(fixing)),
                    None => coupon.floating = Some((Growth { index, fixing, from, to }, 1.0)),
                }
                continue;
            }
            let split = if given.is_some() { calendar.following(today) } else { known_until }.clamp(from, to);
            let so_far = match (given, fixings) {
                (Some(rate), _) => 1.0 + rate * index.day_count().fraction(from, split),
                (None, _) if split == from => 1.0,
                (None, Some(fixings)) => fixings.growth(index, from, split, calendar).map_err(missing)?,
                (None, None) => return Err(missing(from)),
            };
            match split < to {
                true => coupon.floating = Some((Growth { index, fixing: split, from: split, to }, so_far)),
                false => coupon.rate += (so_far - 1.0) / coupon.accrual,
            }
        }
        if current.is_some() && self.flows.len() > first {
            return Err(Error::invalid("current_fixing", "no rate of this leg is fixed yet; leave it out"));
        }
        match self.flows[first..].iter().any(|coupon| coupon.floating.is_some()) {
            true => market.needed_curve(index).map(drop).within("index"),
            false => Ok(()),
        }
    }
}
