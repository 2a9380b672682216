//! A short rate's volatility by date, from at-the-money swaptions.
//!
//! A swaption's price depends on the volatility only through the rate's variance at its expiry. So each quote gives
//! one variance, and the volatility since the previous expiry follows.

use std::f64::consts::TAU;

use super::short_rate::{Bond, Exercise, ShortRate, check_volatility};
use crate::bank::dates::{Day, Schedule, Tenor};
use crate::bank::market::Curve;
use crate::bank::market::rates::{Calendars, Index};
use crate::error::{Error, Result, Within};
use crate::numerics::roots::root;
use crate::range::check_length;

const MOST_QUOTES: usize = 60;
/// The largest standard deviation of a bond's logarithm at which a price is looked for.
const HIGHEST_LOADING: f64 = 5.0;

pub(crate) struct SwaptionQuotes<'a> {
    pub index: Index,
    pub expiries: &'a [Tenor],
    pub tenors: &'a [Tenor],
    /// Of the swap rate, in the model of Bachelier.
    pub normal_volatilities: &'a [f64],
}

/// The curves that a calibration reads.
pub(in crate::bank::market) struct Setting<'a> {
    pub as_of: Day,
    pub calendars: &'a Calendars,
    pub forecasting: &'a Curve,
    pub discounting: &'a Curve,
}

impl SwaptionQuotes<'_> {
    /// `shape` with the volatilities that match the quotes, and the worst miss of a normal volatility.
    pub(in crate::bank::market) fn calibrate(
        &self,
        shape: &ShortRate,
        setting: &Setting<'_>,
    ) -> Result<(ShortRate, f64)> {
        let (mut times, mut volatilities, mut variance, mut worst) = (Vec::new(), Vec::new(), 0.0, 0.0f64);
        for (expiry, place) in self.by_expiry(setting)? {
            let (time, quote) = (expiry.years_since(setting.as_of), self.normal_volatilities[place]);
            let refusal = |reason: String| {
                let name = format!("{} into {}", self.expiries[place], self.tenors[place]);
                Error::no_solution(
                    format!("normal_volatilities[{place}]"),
                    format!("the {name} quote of {quote} {reason}"),
                )
            };
            let (bonds, annuity) =
                self.payer_swap(expiry, self.tenors[place], shape, setting).within_item("tenors", place)?;
            let implied = |deviation: f64| {
                let price = Exercise::of(&bonds, deviation).map_or(f64::NAN, |it| it.value(&bonds, deviation));
                if deviation > 0.0 { price / annuity * (TAU / time).sqrt() } else { 0.0 }
            };
            let step = time - times.last().unwrap_or(&0.0);
            let (least, unit) = (shape.stepped(variance, 0.0, step), shape.stepped(0.0, 1.0, step));
            let floor = implied(least.sqrt());
            if quote < floor {
                return Err(refusal(format!(
                    "is below the {floor:.6} that earlier expiries imply with no more volatility"
                )));
            }
            let most = HIGHEST_LOADING / bonds.iter().map(|bond| bond.duration).fold(0.0, f64::max);
            let guess = (quote * time.sqrt()).max(least.sqrt());
            let highs = [1.3, 3.0, f64::INFINITY].map(|factor| (factor * guess).min(most));
            let high = highs.into_iter().find(|&high| high >= least.sqrt() && implied(high) >= quote);
            let high = high.ok_or_else(|| refusal("is above what any volatility gives; check its unit".into()))?;
            let deviation = root(|deviation| implied(deviation) - quote, least.sqrt(), high);
            variance = deviation * deviation;
            worst = worst.max((implied(deviation) - quote).abs());
            times.push(time);
            volatilities.push(((variance - least).max(0.0) / unit).sqrt());
        }
        Ok((shape.with(times, volatilities), worst))
    }

    /// Checks the quotes, and returns each expiry with its place, by rising date.
    fn by_expiry(&self, setting: &Setting<'_>) -> Result<Vec<(Day, usize)>> {
        let count = self.expiries.len();
        check_length("expiries", count, 1, MOST_QUOTES)?;
        for (field, length) in [("tenors", self.tenors.len()), ("normal_volatilities", self.normal_volatilities.len())]
        {
            if length != count {
                return Err(Error::invalid(field, format!("needs one for each of {count} expiries, and has {length}")));
            }
        }
        let calendar = setting.calendars.of(self.index.currency());
        let mut expiries = Vec::new();
        for (place, (&expiry, &quote)) in self.expiries.iter().zip(self.normal_volatilities).enumerate() {
            check_volatility("", quote).within_item("normal_volatilities", place)?;
            let day = calendar.advance(setting.as_of, expiry, false).max(calendar.shift(setting.as_of, 1));
            if expiries.iter().any(|&(earlier, _)| earlier == day) {
                let detail = format!("there is already a quote that expires on {day}; keep one for each expiry");
                return Err(Error::invalid(format!("expiries[{place}]"), detail));
            }
            expiries.push((day, place));
        }
        expiries.sort_unstable();
        Ok(expiries)
    }

    /// The payments of the swap at its par rate, and its annuity.
    fn payer_swap(
        &self,
        expiry: Day,
        tenor: Tenor,
        shape: &ShortRate,
        setting: &Setting<'_>,
    ) -> Result<(Vec<Bond>, f64)> {
        let (index, calendar) = (self.index, setting.calendars.of(self.index.currency()));
        let start = index.spot(expiry, setting.calendars);
        let periods = |frequency| {
            Schedule { calendar, start, end: tenor.after(start), frequency, end_of_month: false }.periods(start)
        };
        let time = |day: Day| day.years_since(setting.as_of);
        let duration = |day: Day| shape.duration(day.years_since(expiry));
        let paid = |end: Day, amount: f64| {
            let payment = calendar.shift(end, index.payment_lag());
            Bond { value: amount * setting.discounting.discount(time(payment)), duration: duration(payment) }
        };
        let mut bonds = Vec::new();
        for (from, to) in periods(index.floating_frequency()) {
            let grown =
                paid(to, (setting.forecasting.integral(time(to)) - setting.forecasting.integral(time(from))).exp());
            bonds.extend([paid(to, -1.0), Bond { duration: grown.duration + duration(from) - duration(to), ..grown }]);
        }
        let fixed =
            periods(Tenor::YEAR).into_iter().map(|(from, to)| paid(to, index.fixed_day_count().fraction(from, to)));
        let fixed: Vec<Bond> = fixed.collect();
        let [floating, annuity] = [&bonds, &fixed].map(|leg| leg.iter().map(|bond| bond.value).sum::<f64>());
        if annuity <= 0.0 {
            return Err(Error::invalid("", format!("{tenor} from {start} ends on the day it starts")));
        }
        bonds.extend(fixed.iter().map(|bond| Bond { value: -floating / annuity * bond.value, ..*bond }));
        Ok((bonds, annuity))
    }
}
