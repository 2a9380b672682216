//! Interest-rate indices: their conventions, their past fixings, and their curves from quotes.

mod bootstrap;
mod fixings;
mod index;

pub(super) use bootstrap::FittedCurve;
pub(crate) use bootstrap::{CurveQuotes, dated_values};
pub(crate) use fixings::Fixings;
pub(crate) use index::{Calendars, Currency, HIGHEST_RATE, Index, check_rate};
