//! A reply in the form that the caller wants. Every form is made from the reply's JSON.

mod chart;
mod table;

use serde_json::Value;

use super::calculation::Route;
use super::failure::{Code, Failure, Result, bug};

pub(super) use chart::Plan;
pub(super) use table::{Row, points, summary};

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

    pub(crate) fn render(self, json: Vec<u8>, route: &Route) -> Result<Rendered> {
        match self {
            Self::Json => Ok(Rendered { bytes: json, warnings: None }),
            Self::Csv => {
                let reply = parse(&json)?;
                Ok(Rendered { warnings: warning_codes(&reply), bytes: table::csv(reply).map_err(|_| bug())? })
            }
            Self::Svg => {
                let reply = parse(&json)?;
                let svg = chart::draw(&reply, route).ok_or_else(nothing_to_draw)?;
                Ok(Rendered { warnings: warning_codes(&reply), bytes: svg.into_bytes() })
            }
        }
    }
}

/// The chart of a reply, on one line of text. None if there is nothing to draw.
pub(crate) fn chart(json: &[u8], route: &Route) -> Result<Option<String>> {
    Ok(if route.is_drawn { chart::draw(&parse(json)?, route) } else { None })
}

fn parse(json: &[u8]) -> Result<Value> {
    serde_json::from_slice(json).map_err(|_| bug())
}

fn warnings(reply: &Value) -> &[Value] {
    reply["warnings"].as_array().map_or(&[], Vec::as_slice)
}

fn warning_codes(reply: &Value) -> Option<String> {
    let codes: Vec<&str> = warnings(reply).iter().filter_map(|warning| warning["code"].as_str()).collect();
    (!codes.is_empty()).then(|| codes.join(", "))
}

pub(crate) fn nothing_to_draw() -> Failure {
    Failure::new(
        Code::Unsupported,
        "",
        "this reply has no points to draw; accept application/json, or chart it with /v1/sweep",
    )
}
