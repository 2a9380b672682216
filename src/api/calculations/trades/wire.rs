//! Dated trades as they are written. Errors name a trade's own fields.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::api::calculations::market::names::{CurrencyCode, RateIndex, parse_each};
use crate::bank::dates::{Day, DayCount, Moment, Tenor};
use crate::bank::market::fx::Pair;
use crate::bank::market::rates::{Currency, HIGHEST_RATE, Index};
use crate::bank::products::{CurrencyLeg, DatedSwap, DatedTrade, FixedLeg, FloatingLeg, FxForward, Side};
use crate::error::{Error, Result, Within};

/// Declares the wire types, with a swap's fields in both places that have them. serde cannot flatten them into a
/// variant and still have the published schema list them.
macro_rules! trades {
    ($($swap_fields:tt)*) => {
        /// A swap, as a swaption holds it.
        #[derive(Debug, Clone, Deserialize, ToSchema)]
        pub(in crate::api::calculations) struct SwaptionSwap { $($swap_fields)* }

        /// One trade. Dates are ISO, a tenor is a number and D, W, M or Y, and rates are decimals: 0.0325 is 3.25%.
        #[derive(Debug, Clone, Deserialize, ToSchema)]
        #[serde(tag = "type", rename_all = "snake_case")]
        pub(in crate::api::calculations) enum DeskTrade {
            /// A fixed rate against a floating one. Schedules run backward from the end, modified following.
            Swap {
                /// Your name for the trade, which replies repeat.
                id: Option<String>,
                $($swap_fields)*
            },
            /// One exchange of two currencies.
            FxForward {
                /// Your name for the trade, which replies repeat.
                id: Option<String>,
                /// Such as `EURUSD`.
                pair: String,
                /// Whether we buy or sell the first currency.
                side: FxSide,
                /// In the first currency.
                notional: f64,
                /// In the second currency, for one of the first. Required unless it is solved for.
                rate: Option<f64>,
                /// The date of the exchange, or a tenor from spot.
                end: String,
            },
            /// Two legs whose notionals are exchanged at both ends. Each has its own calendar, and no payment lag.
            CrossCurrencySwap {
                /// Your name for the trade, which replies repeat.
                id: Option<String>,
                /// A date, or a tenor from spot.
                start: String,
                /// A date, or a tenor from the start.
                end: String,
                /// The leg whose coupons we receive.
                receive: SwapLeg,
                /// The leg whose coupons we pay.
                pay: SwapLeg,
            },
            /// A European option on the first currency of a pair.
            FxOption {
                /// Your name for the trade, which replies repeat.
                id: Option<String>,
                /// Such as `EURUSD`.
                pair: String,
                /// Whether its holder may buy or sell the first currency.
                right: OptionRight,
                /// In the second currency, for one of the first. Required unless it is solved for.
                strike: Option<f64>,
                /// In the first currency.
                notional: f64,
                /// The date of expiry and payment, or a tenor from spot.
                end: String,
                /// Whether we hold it; `bought` unless given.
                position: Option<OptionPosition>,
            },
            /// A European option to enter a swap, whose `side` is the holder's and whose spot is counted from the expiry.
            Swaption {
                /// Your name for the trade, which replies repeat.
                id: Option<String>,
                /// A date, or a tenor from `as_of`.
                expiry: String,
                /// The swap that may be entered.
                swap: SwaptionSwap,
                /// What exercise gives.
                settlement: SwaptionSettlement,
                /// Whether we hold it; `bought` unless given.
                position: Option<OptionPosition>,
            },
        }
    };
}

trades! {
    /// The floating rate.
    index: RateIndex,
    /// Whether we pay or receive the fixed rate.
    side: FixedSide,
    /// In the index's currency.
    notional: f64,
    /// A year. Required unless it is solved for.
    fixed_rate: Option<f64>,
    /// A date, or a tenor from spot; spot unless given.
    start: Option<String>,
    /// A date, or a tenor from the start.
    end: String,
    /// Added to the floating rate, a year, and not compounded; 0 unless given.
    spread: Option<f64>,
    /// The tenor of a fixed period; `1Y` unless given.
    fixed_frequency: Option<String>,
    /// The tenor of a floating period; Euribor's own, or `1Y`, unless given.
    floating_frequency: Option<String>,
    /// The index's own unless given.
    fixed_day_count: Option<DayCountName>,
    /// Whether a swap that ends at a month's end has all its periods end at one; false unless given.
    end_of_month: Option<bool>,
    /// Changes of the notional.
    amortization: Option<Amortization>,
    /// In place of the market's fixings: the running Euribor, or the overnight rate compounded so far, as a simple rate a year.
    current_fixing: Option<f64>,
}

/// `payer` pays the fixed rate.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(in crate::api::calculations) enum FixedSide {
    Payer,
    Receiver,
}

/// What we do with a pair's first currency.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(in crate::api::calculations) enum FxSide {
    Buy,
    Sell,
}

/// A `call` is the right to buy.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(in crate::api::calculations) enum OptionRight {
    Call,
    Put,
}

/// We hold an option that is `bought`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(in crate::api::calculations) enum OptionPosition {
    Bought,
    Sold,
}

/// `cash` pays the swap's value at expiry, and `physical` leaves the swap in the set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(in crate::api::calculations) enum SwaptionSettlement {
    Cash,
    Physical,
}

/// `30/360` is the bond basis, and `act/act` is ISDA's.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
pub(in crate::api::calculations) enum DayCountName {
    #[serde(rename = "act/360")]
    Actual360,
    #[serde(rename = "act/365")]
    Actual365,
    #[serde(rename = "30/360")]
    Thirty360,
    #[serde(rename = "30e/360")]
    ThirtyE360,
    #[serde(rename = "act/act")]
    ActualActual,
}

/// A period takes the last notional that is dated on or before its start.
#[derive(Debug, Clone, Deserialize, ToSchema)]
pub(in crate::api::calculations) struct Amortization {
    /// In any order; at most 2,000.
    dates: Vec<String>,
    /// From each date on, in the index's currency.
    notionals: Vec<f64>,
}

/// A floating leg has `index`, and a fixed one `currency` and `fixed_rate`.
#[derive(Debug, Clone, Deserialize, ToSchema)]
pub(in crate::api::calculations) struct SwapLeg {
    /// In the leg's currency.
    notional: f64,
    /// The floating rate.
    index: Option<RateIndex>,
    /// Added to the floating rate, a year; 0 unless given.
    spread: Option<f64>,
    /// The tenor of a floating period; Euribor's own, or `1Y`, unless given.
    floating_frequency: Option<String>,
    /// In place of the market's fixings, as for a swap, a year.
    current_fixing: Option<f64>,
    /// Of a fixed leg.
    currency: Option<CurrencyCode>,
    /// A year.
    fixed_rate: Option<f64>,
    /// The tenor of a fixed period; `1Y` unless given.
    fixed_frequency: Option<String>,
    /// That of the currency's overnight swaps unless given.
    fixed_day_count: Option<DayCountName>,
}

/// Reads a swap's fields, from a variant or from a [`SwaptionSwap`].
macro_rules! dated_swap {
    ($value:expr, $($shape:tt)+) => {{
        #[allow(irrefutable_let_patterns, reason = "one of the two shapes is a variant")]
        let $($shape)+ {
            index, side, notional, fixed_rate, start, end, spread, fixed_frequency, floating_frequency, fixed_day_count,
            end_of_month, amortization, current_fixing, ..
        } = $value else { return Err(Error::invalid("type", "must be `swap`")) };
        let steps = |it: &Amortization| Ok::<_, Error>((parse_each("amortization.dates", &it.dates, Day::parse)?, it.notionals.clone()));
        Ok(DatedSwap {
            side: if matches!(side, FixedSide::Payer) { Side::Payer } else { Side::Receiver },
            notional: *notional,
            start: start.as_deref().map(Moment::parse).transpose().within("start")?,
            end: Moment::parse(end).within("end")?,
            fixed: fixed_leg((*index).into(), *fixed_rate, fixed_frequency, *fixed_day_count)?,
            floating: floating_leg((*index).into(), *spread, floating_frequency, *current_fixing)?,
            end_of_month: end_of_month.unwrap_or(false),
            amortization: amortization.as_ref().map(steps).transpose()?,
        })
    }};
}

fn required(field: &str, value: Option<f64>) -> Result<f64> {
    value.ok_or_else(|| Error::invalid(field, "this field is required"))
}

fn frequency(field: &str, text: &Option<String>, default: Tenor) -> Result<Tenor> {
    text.as_deref().map_or(Ok(default), Tenor::parse).within(field)
}

fn fixed_leg(
    index: Index,
    rate: Option<f64>,
    tenor: &Option<String>,
    day_count: Option<DayCountName>,
) -> Result<FixedLeg> {
    let day_count = day_count.map_or(index.fixed_day_count(), |name| match name {
        DayCountName::Actual360 => DayCount::Actual360,
        DayCountName::Actual365 => DayCount::Actual365,
        DayCountName::Thirty360 => DayCount::Thirty360,
        DayCountName::ThirtyE360 => DayCount::ThirtyE360,
        DayCountName::ActualActual => DayCount::ActualActual,
    });
    Ok(FixedLeg {
        rate: required("fixed_rate", rate)?,
        frequency: frequency("fixed_frequency", tenor, Tenor::YEAR)?,
        day_count,
    })
}

fn floating_leg(
    index: Index,
    spread: Option<f64>,
    tenor: &Option<String>,
    current_fixing: Option<f64>,
) -> Result<FloatingLeg> {
    let frequency = frequency("floating_frequency", tenor, index.floating_frequency())?;
    Ok(FloatingLeg { index, spread: spread.unwrap_or(0.0), frequency, current_fixing })
}

impl SwaptionSwap {
    fn build(&self) -> Result<DatedSwap> {
        dated_swap!(self, Self)
    }
}

impl SwapLeg {
    fn build(&self) -> Result<CurrencyLeg> {
        let Self { notional, index, spread, current_fixing, currency, fixed_rate, fixed_day_count, .. } = *self;
        let fixed = [
            ("fixed_rate", fixed_rate.is_some()),
            ("fixed_frequency", self.fixed_frequency.is_some()),
            ("fixed_day_count", fixed_day_count.is_some()),
        ];
        let floating = [
            ("spread", spread.is_some()),
            ("floating_frequency", self.floating_frequency.is_some()),
            ("current_fixing", current_fixing.is_some()),
        ];
        if let Some((field, _)) = if index.is_some() { fixed } else { floating }.into_iter().find(|field| field.1) {
            let kind = if index.is_some() {
                "a fixed leg, and this one has an `index`"
            } else {
                "a floating leg; give its `index`"
            };
            return Err(Error::invalid(field, format!("this belongs to {kind}")));
        }
        match (index.map(Index::from), currency.map(Currency::from)) {
            (Some(index), Some(currency)) if index.currency() != currency => {
                Err(Error::invalid("currency", format!("{index} is not an index of {currency}; leave this out")))
            }
            (Some(index), _) => Ok(CurrencyLeg::Floating {
                notional,
                leg: floating_leg(index, spread, &self.floating_frequency, current_fixing)?,
            }),
            (None, Some(currency)) => {
                let leg = fixed_leg(currency.overnight(), fixed_rate, &self.fixed_frequency, fixed_day_count)?;
                Ok(CurrencyLeg::Fixed { notional, currency, leg })
            }
            (None, None) => {
                Err(Error::invalid("index", "give this for a floating leg, or `currency` and `fixed_rate`"))
            }
        }
    }

    fn currency(&self) -> Option<Currency> {
        self.index.map(|index| Index::from(index).currency()).or(self.currency.map(Currency::from))
    }
}

impl DeskTrade {
    pub fn id(&self) -> Option<&str> {
        let (Self::Swap { id, .. }
        | Self::FxForward { id, .. }
        | Self::CrossCurrencySwap { id, .. }
        | Self::FxOption { id, .. }
        | Self::Swaption { id, .. }) = self;
        id.as_deref()
    }

    /// Those that it names rightly.
    pub fn currencies(&self) -> [Option<Currency>; 2] {
        match self {
            Self::Swap { index, .. } | Self::Swaption { swap: SwaptionSwap { index, .. }, .. } => {
                [Some(Index::from(*index).currency()), None]
            }
            Self::CrossCurrencySwap { receive, pay, .. } => [receive.currency(), pay.currency()],
            Self::FxForward { pair, .. } | Self::FxOption { pair, .. } => {
                Pair::parse(pair).map_or([None; 2], |it| [Some(it.base), Some(it.quote)])
            }
        }
    }

    pub fn build(&self) -> Result<DatedTrade> {
        let forward = |pair: &str, buys: bool, notional: f64, rate: f64, end: &str| {
            Ok::<_, Error>(FxForward {
                pair: Pair::parse(pair).within("pair")?,
                buys,
                notional,
                rate,
                end: Moment::parse(end).within("end")?,
            })
        };
        let is_bought = |position: &Option<OptionPosition>| *position != Some(OptionPosition::Sold);
        match self {
            Self::Swap { .. } => DatedTrade::Swap(self.swap()?),
            Self::FxForward { pair, side, notional, rate, end, .. } => {
                DatedTrade::FxForward(forward(pair, *side == FxSide::Buy, *notional, required("rate", *rate)?, end)?)
            }
            Self::FxOption { pair, right, strike, notional, end, position, .. } => DatedTrade::FxOption {
                forward: forward(pair, *right == OptionRight::Call, *notional, required("strike", *strike)?, end)?,
                is_bought: is_bought(position),
            },
            Self::CrossCurrencySwap { start, end, receive, pay, .. } => DatedTrade::CrossCurrencySwap {
                start: Moment::parse(start).within("start")?,
                end: Moment::parse(end).within("end")?,
                receive: receive.build().within("receive")?,
                pay: pay.build().within("pay")?,
            },
            Self::Swaption { expiry, swap, settlement, position, .. } => DatedTrade::Swaption {
                expiry: Moment::parse(expiry).within("expiry")?,
                swap: swap.build().within("swap")?,
                is_physical: *settlement == SwaptionSettlement::Physical,
                is_bought: is_bought(position),
            },
        }
        .checked()
    }

    fn swap(&self) -> Result<DatedSwap> {
        dated_swap!(self, Self::Swap)
    }

    /// The term at a `pointer` within the trade, if it can be solved for, and the range in which it is looked for.
    pub fn term(&mut self, pointer: &str) -> Option<(&mut Option<f64>, (f64, f64))> {
        let (rates, prices) = ((-HIGHEST_RATE, HIGHEST_RATE), (1e-7, 1e7));
        Some(match (self, pointer) {
            (Self::Swap { fixed_rate, .. }, "fixed_rate") => (fixed_rate, rates),
            (Self::Swap { spread, .. }, "spread") => (spread, rates),
            (Self::Swaption { swap, .. }, "swap/fixed_rate") => (&mut swap.fixed_rate, rates),
            (Self::Swaption { swap, .. }, "swap/spread") => (&mut swap.spread, rates),
            (Self::FxForward { rate, .. }, "rate") => (rate, prices),
            (Self::FxOption { strike, .. }, "strike") => (strike, prices),
            (Self::CrossCurrencySwap { receive, pay, .. }, _) => {
                let (leg, field) = pointer
                    .strip_prefix("receive/")
                    .map(|it| (receive, it))
                    .or(pointer.strip_prefix("pay/").map(|it| (pay, it)))?;
                match (leg.index, field) {
                    (Some(_), "spread") => (&mut leg.spread, rates),
                    (None, "fixed_rate") => (&mut leg.fixed_rate, rates),
                    _ => return None,
                }
            }
            _ => return None,
        })
    }
}
