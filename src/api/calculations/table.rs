//! The options of an uploaded table on the wire, whatever its rows mean.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::Error;
use crate::tabular::{self, Decimal, FILE, Selector};

/// A column or sheet, by name or by position.
#[derive(Debug, Deserialize, Serialize, ToSchema)]
#[serde(untagged)]
pub(super) enum NameOrPosition {
    /// Its name, in any case.
    Name(String),
    /// Its position, counted from 1.
    Position(usize),
}

/// The mark between the whole part of a number and its fraction.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) enum DecimalMark {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

/// The order of day, month and year in a date such as 01/02/03.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

/// Puts a reader's error under the field that holds its `options`. The file itself is a part of the upload.
pub(super) fn locate(error: Error, options: &str) -> Error {
    if error.field == FILE || error.field.is_empty() { error } else { error.within(options) }
}

impl From<NameOrPosition> for Selector {
    fn from(wire: NameOrPosition) -> Self {
        match wire {
            NameOrPosition::Name(name) => Self::Name(name),
            NameOrPosition::Position(position) => Self::Position(position),
        }
    }
}

impl From<Selector> for NameOrPosition {
    fn from(selector: Selector) -> Self {
        match selector {
            Selector::Name(name) => Self::Name(name),
            Selector::Position(position) => Self::Position(position),
        }
    }
}

impl From<DecimalMark> for Decimal {
    fn from(mark: DecimalMark) -> Self {
        match mark {
            DecimalMark::Point => Self::Point,
            DecimalMark::Comma => Self::Comma,
        }
    }
}

impl From<DateOrder> for tabular::DateOrder {
    fn from(order: DateOrder) -> Self {
        match order {
            DateOrder::Dmy => Self::Dmy,
            DateOrder::Mdy => Self::Mdy,
            DateOrder::Ymd => Self::Ymd,
        }
    }
}
