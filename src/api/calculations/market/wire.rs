//! A market as it is quoted. Errors name its own fields.

use std::fmt::Arguments;

use serde::Deserialize;
use utoipa::ToSchema;

use super::names::{CurrencyCode, RateIndex, parse_each};
use crate::bank::dates::{Day, Tenor};
use crate::bank::market::DatedMarket;
use crate::bank::market::fx::{Factor, FxQuotes, Pair};
use crate::bank::market::models::{ShortRate, SwaptionQuotes};
use crate::bank::market::rates::{Calendars, Currency, CurveQuotes, Index};
use crate::error::{Error, Result, Within};
use crate::range::check_length;

const MOST_HOLIDAYS: usize = 2000;

/// Is shown each quote that a result can be differentiated by, with its JSON pointer.
pub(in crate::api::calculations) type QuoteVisitor<'a> = dyn FnMut(Arguments<'_>, &mut f64) + 'a;

pub(in crate::api::calculations) fn visit_each(list: Arguments<'_>, quotes: &mut [f64], visit: &mut QuoteVisitor<'_>) {
    quotes.iter_mut().enumerate().for_each(|(place, quote)| visit(format_args!("{list}/{place}"), quote));
}

/// One day's quotes. Dates are ISO, and a tenor is a number and D, W, M or Y. Rates are decimals in the market's own
/// convention: 0.0325 is 3.25%.
#[derive(Debug, Clone, Deserialize, ToSchema)]
pub(in crate::api::calculations) struct QuotedMarket {
    /// Today's date. Payments on or before it are gone.
    as_of: String,
    /// One for each index. A currency is discounted on its overnight curve.
    curves: Vec<QuotedCurve>,
    /// The past rates that running coupons need. That of `as_of` is forecast unless given.
    #[serde(default)]
    fixings: Vec<IndexFixings>,
    /// How each currency's rates move. Options and CVA need them.
    #[serde(default)]
    models: Vec<CurrencyModel>,
    /// The price of each currency against the one that results are in.
    #[serde(default)]
    fx: Vec<QuotedPair>,
    /// Among short rates and pairs; 0 where not given.
    #[serde(default)]
    correlations: Vec<FactorCorrelation>,
    /// Closures beyond those of the calendars' rules.
    #[serde(default)]
    holidays: Vec<ExtraHolidays>,
}

/// Discount factors are log-linear from 1 at `as_of`, and the last forward rate runs on.
#[derive(Debug, Clone, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum QuotedCurve {
    /// From the par rates of spot-starting swaps. Euribor's quote at its own tenor is the deposit.
    Par {
        /// The floating rate.
        index: RateIndex,
        /// Of each swap, such as `18M`, in any order; at most 200.
        tenors: Vec<String>,
        /// The fixed rate of each, a year.
        rates: Vec<f64>,
    },
    /// From discount factors.
    DiscountFactors {
        /// The floating rate.
        index: RateIndex,
        /// After `as_of`, in any order; at most 2,000.
        dates: Vec<String>,
        /// Today's value of 1 on each date.
        values: Vec<f64>,
    },
}

/// The published rates of one index.
#[derive(Debug, Clone, Deserialize, ToSchema)]
struct IndexFixings {
    /// The floating rate.
    index: RateIndex,
    /// Up to `as_of`, in any order; at most 20,000. An overnight rate is dated by the day that it starts on.
    dates: Vec<String>,
    /// The rate of each date, a year.
    rates: Vec<f64>,
}

/// A Hull–White short rate. Forecast curves keep today's ratio to the discount curve.
#[derive(Debug, Clone, Deserialize, ToSchema)]
struct CurrencyModel {
    /// Whose rates it moves.
    currency: CurrencyCode,
    /// The speed of mean reversion, a year, from −0.5 to 5.
    mean_reversion: f64,
    /// Of the rate itself, a square root of a year, up to 0.1: 0.009 is 90 basis points. Give it or `swaptions`.
    volatility: Option<f64>,
    /// Quotes to match with a volatility that is constant between their expiries.
    swaptions: Option<QuotedSwaptions>,
}

/// At-the-money swaptions, one for each expiry.
#[derive(Debug, Clone, Deserialize, ToSchema)]
struct QuotedSwaptions {
    /// The floating rate of their swaps.
    index: RateIndex,
    /// Tenors from `as_of`, in any order; at most 60.
    expiries: Vec<String>,
    /// The tenor of each swap.
    tenors: Vec<String>,
    /// Of each swap rate, a square root of a year: 0.007 is 70 basis points.
    normal_volatilities: Vec<f64>,
}

/// An exchange rate, which is lognormal.
#[derive(Debug, Clone, Deserialize, ToSchema)]
struct QuotedPair {
    /// Such as `EURUSD`, which is dollars a euro. One side is the currency of the results.
    pair: String,
    /// In the second currency, for delivery in two business days of both.
    spot: f64,
    /// A square root of a year, up to 1: 0.08 is 8%. Options and CVA need it.
    volatility: Option<f64>,
    /// They replace the other currency's discounting, and not its forecasts.
    forwards: Option<QuotedForwards>,
}

/// Outright forward rates.
#[derive(Debug, Clone, Deserialize, ToSchema)]
struct QuotedForwards {
    /// Of delivery, after `as_of`, in any order.
    dates: Vec<String>,
    /// In the pair's second currency, for each date.
    rates: Vec<f64>,
}

/// The correlation of two Brownian motions.
#[derive(Debug, Clone, Deserialize, ToSchema)]
struct FactorCorrelation {
    /// Two names: a currency such as `EUR` for its short rate, or a pair such as `EURUSD`.
    between: Vec<String>,
    /// A pure number from −1 to 1.
    value: f64,
}

/// More closures of one currency's calendar.
#[derive(Debug, Clone, Deserialize, ToSchema)]
struct ExtraHolidays {
    /// Whose calendar is closed.
    currency: CurrencyCode,
    /// At most 2,000 in all.
    dates: Vec<String>,
}

impl QuotedMarket {
    /// With results in `home`. With none, they are in a currency that every pair has.
    pub fn build(&self, home: Option<Currency>) -> Result<DatedMarket> {
        check_length("curves", self.curves.len(), 1, usize::MAX)?;
        check_length("holidays", self.holidays.iter().map(|it| it.dates.len().max(1)).sum(), 0, MOST_HOLIDAYS)?;
        let mut calendars = Calendars::default();
        for (place, ExtraHolidays { currency, dates }) in self.holidays.iter().enumerate() {
            calendars.close((*currency).into(), parse_each("dates", dates, Day::parse).within_item("holidays", place)?);
        }
        let mut market = DatedMarket::new(Day::parse(&self.as_of).within("as_of")?, calendars);
        for is_term in [false, true] {
            for (place, curve) in
                self.curves.iter().enumerate().filter(|(_, curve)| curve.index().term().is_some() == is_term)
            {
                curve
                    .quotes()
                    .and_then(|quotes| market.add_curve(curve.index(), &quotes))
                    .within_item("curves", place)?;
            }
        }
        for (place, IndexFixings { index, dates, rates }) in self.fixings.iter().enumerate() {
            let dates = parse_each("dates", dates, Day::parse);
            dates.and_then(|dates| market.add_fixings((*index).into(), &dates, rates)).within_item("fixings", place)?;
        }
        for (place, model) in self.models.iter().enumerate() {
            model.add_to(&mut market).within_item("models", place)?;
        }
        let pair = |(place, fx): (usize, &QuotedPair)| Pair::parse(&fx.pair).within("pair").within_item("fx", place);
        let pairs = self.fx.iter().enumerate().map(pair).collect::<Result<Vec<_>>>()?;
        let is_shared = |currency: &Currency| pairs.iter().all(|pair| pair.other_than(*currency).is_some());
        let shared = pairs.first().map(|pair| {
            Some(pair.base).filter(|base| !is_shared(&pair.quote) && is_shared(base)).unwrap_or(pair.quote)
        });
        for (place, (fx, &pair)) in self.fx.iter().zip(&pairs).enumerate() {
            fx.add_to(&mut market, home.or(shared).unwrap_or(pair.quote), place, pair).within_item("fx", place)?;
        }
        if !self.correlations.is_empty() {
            let entry = |(place, it): (usize, &FactorCorrelation)| it.entry().within_item("", place);
            let entries = self.correlations.iter().enumerate().map(entry).collect::<Result<Vec<_>>>();
            entries.and_then(|entries| market.add_correlations(&entries)).within("correlations")?;
        }
        Ok(market)
    }

    /// In the request's order.
    pub fn indices(&self) -> impl Iterator<Item = Index> {
        self.curves.iter().map(QuotedCurve::index)
    }

    pub fn modelled(&self) -> impl Iterator<Item = Currency> {
        self.models.iter().map(|model| model.currency.into())
    }

    /// Whether it is sure to be built within a few milliseconds.
    pub fn is_small(&self) -> bool {
        let swaptions: usize = self.models.iter().flat_map(|model| &model.swaptions).map(|it| it.expiries.len()).sum();
        swaptions <= 8
            && self.holidays.len() <= 8
            && self.fixings.iter().map(|it| it.dates.len()).sum::<usize>() <= 5000
    }

    pub fn visit_quotes(&mut self, visit: &mut QuoteVisitor<'_>) {
        for (place, curve) in self.curves.iter_mut().enumerate() {
            let (field, quotes) = match curve {
                QuotedCurve::Par { rates, .. } => ("rates", rates),
                QuotedCurve::DiscountFactors { values, .. } => ("values", values),
            };
            visit_each(format_args!("/market/curves/{place}/{field}"), quotes, visit);
        }
        for (place, CurrencyModel { volatility, swaptions, .. }) in self.models.iter_mut().enumerate() {
            if let Some(volatility) = volatility {
                visit(format_args!("/market/models/{place}/volatility"), volatility);
            }
            if let Some(QuotedSwaptions { normal_volatilities, .. }) = swaptions {
                visit_each(
                    format_args!("/market/models/{place}/swaptions/normal_volatilities"),
                    normal_volatilities,
                    visit,
                );
            }
        }
        for (place, QuotedPair { spot, volatility, forwards, .. }) in self.fx.iter_mut().enumerate() {
            visit(format_args!("/market/fx/{place}/spot"), spot);
            if let Some(volatility) = volatility {
                visit(format_args!("/market/fx/{place}/volatility"), volatility);
            }
            if let Some(QuotedForwards { rates, .. }) = forwards {
                visit_each(format_args!("/market/fx/{place}/forwards/rates"), rates, visit);
            }
        }
    }
}

impl QuotedCurve {
    fn index(&self) -> Index {
        let (Self::Par { index, .. } | Self::DiscountFactors { index, .. }) = *self;
        index.into()
    }

    fn quotes(&self) -> Result<CurveQuotes> {
        Ok(match self {
            Self::Par { tenors, rates, .. } => {
                CurveQuotes::Par { tenors: parse_each("tenors", tenors, Tenor::parse)?, rates: rates.clone() }
            }
            Self::DiscountFactors { dates, values, .. } => {
                CurveQuotes::DiscountFactors { dates: parse_each("dates", dates, Day::parse)?, values: values.clone() }
            }
        })
    }
}

impl CurrencyModel {
    fn add_to(&self, market: &mut DatedMarket) -> Result<()> {
        if self.volatility.is_some() == self.swaptions.is_some() {
            return Err(Error::invalid("volatility", "give either this or `swaptions`"));
        }
        let (currency, model) =
            (self.currency.into(), ShortRate::constant(self.mean_reversion, self.volatility.unwrap_or(0.0))?);
        let Some(QuotedSwaptions { index, expiries, tenors, normal_volatilities }) = &self.swaptions else {
            return market.add_model(currency, model, None);
        };
        let expiries = &parse_each("swaptions.expiries", expiries, Tenor::parse)?;
        let tenors = &parse_each("swaptions.tenors", tenors, Tenor::parse)?;
        market.add_model(
            currency,
            model,
            Some(&SwaptionQuotes { index: (*index).into(), expiries, tenors, normal_volatilities }),
        )
    }
}

impl QuotedPair {
    fn add_to(&self, market: &mut DatedMarket, home: Currency, place: usize, pair: Pair) -> Result<()> {
        let dates = self.forwards.as_ref().map(|it| parse_each("forwards.dates", &it.dates, Day::parse)).transpose()?;
        let forwards = dates.as_deref().zip(self.forwards.as_ref().map(|it| &it.rates[..]));
        market.add_fx(home, place, &FxQuotes { pair, spot: self.spot, volatility: self.volatility, forwards })
    }
}

impl FactorCorrelation {
    fn entry(&self) -> Result<([Factor; 2], f64)> {
        let between = parse_each("between", &self.between, Factor::parse)?.try_into();
        Ok((between.map_err(|_| Error::invalid("between", "needs two names"))?, self.value))
    }
}
