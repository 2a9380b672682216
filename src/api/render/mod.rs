//! A reply in the form that the caller wants. Every form is made from the reply's JSON.

mod chart;
mod table;

use super::calculation::Route;
use super::failure::{Code, Failure, Result};
use super::json::{items, member, text_of};
use crate::budget::Budget;

pub(super) use chart::Plan;
pub(super) use table::{rows, summary};

/// A form of reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// The whole reply.
    Json,
    /// Its rows.
    Csv,
    /// Its chart.
    Svg,
}

/// A reply in some [`Format`].
pub struct Rendered {
    /// The body.
    pub bytes: Vec<u8>,
    /// The codes of any warnings that the bytes do not carry in full.
    pub warnings: Option<String>,
}

impl Format {
    pub(crate) fn content_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Csv => "text/csv; charset=utf-8",
            Self::Svg => "image/svg+xml",
        }
    }

    pub(crate) fn render(self, json: String, route: &Route, budget: &Budget) -> Result<Rendered> {
        match self {
            Self::Json => Ok(Rendered { bytes: json.into_bytes(), warnings: None }),
            Self::Csv => Ok(Rendered { bytes: table::csv(&json, budget)?, warnings: warning_codes(&json) }),
            Self::Svg => drawn(&json, route, budget)?.ok_or_else(nothing_to_draw),
        }
    }
}

/// The chart of a reply, on one line of text. None if there is nothing to draw.
pub(crate) fn drawn(json: &str, route: &Route, budget: &Budget) -> Result<Option<Rendered>> {
    let svg = if route.is_drawn { chart::draw(json, route, budget)? } else { None };
    Ok(svg.map(|svg| Rendered { bytes: svg.into_bytes(), warnings: warning_codes(json) }))
}

fn warning_codes(reply: &str) -> Option<String> {
    let codes = items(member(reply, "warnings")?).filter_map(|warning| text_of(member(warning, "code")?));
    Some(codes.collect::<Vec<_>>().join(", ")).filter(|codes| !codes.is_empty())
}

pub(crate) fn nothing_to_draw() -> Failure {
    Failure::new(
        Code::Unsupported,
        "",
        "this reply has no points to draw; accept application/json, or chart it with /v1/sweep",
    )
}
