//! A reply in the form that the caller accepts. Every form is made from the reply's JSON.

mod chart;
mod table;

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;
use serde_json::Value;

use super::calculation::Route;
use crate::compute::bug;
use crate::error::{Error, Result};

pub(super) use chart::{Plan, has_chart};
pub(super) use table::{Row, points, summary};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Json,
    Csv,
    Svg,
    /// With `chart`, the result is preceded by an event of that name, if it can be drawn.
    Events {
        chart: bool,
    },
}

pub(super) struct Rendered {
    pub bytes: Vec<u8>,
    /// The codes of any warnings that the bytes do not carry in full.
    pub warnings: Option<String>,
}

impl Format {
    /// The caller's first choice among those of highest quality, and JSON if it names none that we make.
    pub fn accepted(headers: &HeaderMap, route: &Route) -> Result<Self> {
        let ranges = headers.get_all(ACCEPT).into_iter().filter_map(|header| header.to_str().ok());
        let mut wanted: Vec<(Self, f32)> = ranges.flat_map(|list| list.split(',')).filter_map(Self::ranked).collect();
        wanted.sort_by(|a, b| b.1.total_cmp(&a.1));
        let chart = wanted.iter().any(|&(format, _)| format == Self::Svg);
        match wanted.iter().map(|&(format, _)| format).find(|&format| format != Self::Svg || has_chart(route)) {
            Some(Self::Events { .. }) => Ok(Self::Events { chart }),
            Some(format) => Ok(format),
            None if chart => Err(nothing_to_draw()),
            None => Ok(Self::Json),
        }
    }

    fn ranked(range: &str) -> Option<(Self, f32)> {
        let mut parts = range.split(';').map(str::trim);
        let media = parts.next()?;
        let quality: f32 = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0);
        let formats = [Self::Json, Self::Csv, Self::Svg, Self::Events { chart: false }];
        let is_named = |format: &Self| format.content_type().split(';').any(|name| name.eq_ignore_ascii_case(media));
        // A wildcard yields to a named type of the same quality.
        let any = matches!(media, "*/*" | "application/*").then_some((Self::Json, quality * 0.9999));
        formats.into_iter().find(is_named).map(|format| (format, quality)).or(any).filter(|_| quality > 0.0)
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Csv => "text/csv; charset=utf-8",
            Self::Svg => "image/svg+xml",
            Self::Events { .. } => "text/event-stream",
        }
    }

    pub fn render(self, json: Vec<u8>, route: &Route) -> Result<Rendered> {
        let parse = || serde_json::from_slice::<Value>(&json).map_err(|_| bug());
        let whole = |bytes| Ok(Rendered { bytes, warnings: None });
        match self {
            Self::Json => whole(json),
            Self::Events { chart } => {
                let drawn = if chart && has_chart(route) { chart::draw(&parse()?, route) } else { None };
                let first = drawn.map(|svg| event("chart", svg.as_bytes())).unwrap_or_default();
                whole([first, event("result", &json)].concat())
            }
            Self::Csv => {
                let reply = parse()?;
                Ok(Rendered { warnings: warning_codes(&reply), bytes: table::csv(reply).map_err(|_| bug())? })
            }
            Self::Svg => {
                let reply = parse()?;
                let svg = chart::draw(&reply, route).ok_or_else(nothing_to_draw)?;
                Ok(Rendered { warnings: warning_codes(&reply), bytes: svg.into_bytes() })
            }
        }
    }
}

/// One server-sent event, whose data is a single line.
pub(super) fn event(name: &str, data: &[u8]) -> Vec<u8> {
    [b"event: ", name.as_bytes(), b"\ndata: ", data, b"\n\n"].concat()
}

fn warnings(reply: &Value) -> &[Value] {
    reply["warnings"].as_array().map_or(&[], Vec::as_slice)
}

fn warning_codes(reply: &Value) -> Option<String> {
    let codes: Vec<&str> = warnings(reply).iter().filter_map(|warning| warning["code"].as_str()).collect();
    (!codes.is_empty()).then(|| codes.join(", "))
}

fn nothing_to_draw() -> Error {
    Error::unsupported("", "this reply has no points to draw; accept application/json, or chart it with /v1/sweep")
}
