//! The form of reply that a caller accepts.

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;

use crate::api::render::{self, nothing_to_draw};
use crate::api::{Format, Rendered, Result, Route};

pub(super) const EVENT_STREAM: &str = "text/event-stream";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Accepted {
    Whole(Format),
    /// With `chart`, the result is preceded by an event of that name, if it can be drawn.
    Events {
        chart: bool,
    },
}

impl Accepted {
    const JSON: Self = Self::Whole(Format::Json);
    const SVG: Self = Self::Whole(Format::Svg);

    /// The caller's first choice among those of highest quality, and JSON if it names none that we make.
    pub fn of(headers: &HeaderMap, route: &Route) -> Result<Self> {
        let ranges = headers.get_all(ACCEPT).into_iter().filter_map(|header| header.to_str().ok());
        let mut wanted: Vec<(Self, f32)> = ranges.flat_map(|list| list.split(',')).filter_map(Self::ranked).collect();
        wanted.sort_by(|a, b| b.1.total_cmp(&a.1));
        let chart = wanted.iter().any(|&(format, _)| format == Self::SVG);
        match wanted.iter().map(|&(format, _)| format).find(|&format| format != Self::SVG || route.is_drawn) {
            Some(Self::Events { .. }) => Ok(Self::Events { chart }),
            Some(format) => Ok(format),
            None if chart => Err(nothing_to_draw()),
            None => Ok(Self::JSON),
        }
    }

    fn ranked(range: &str) -> Option<(Self, f32)> {
        let mut parts = range.split(';').map(str::trim);
        let media = parts.next()?;
        let quality: f32 = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0);
        let formats = [Self::JSON, Self::Whole(Format::Csv), Self::SVG, Self::Events { chart: false }];
        let is_named = |format: &Self| format.content_type().split(';').any(|name| name.eq_ignore_ascii_case(media));
        // A wildcard yields to a named type of the same quality.
        let any = matches!(media, "*/*" | "application/*").then_some((Self::JSON, quality * 0.9999));
        formats.into_iter().find(is_named).map(|format| (format, quality)).or(any).filter(|_| quality > 0.0)
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Whole(format) => format.content_type(),
            Self::Events { .. } => EVENT_STREAM,
        }
    }

    pub fn render(self, json: Vec<u8>, route: &Route) -> Result<Rendered> {
        match self {
            Self::Whole(format) => format.render(json, route),
            Self::Events { chart } => {
                let drawn = if chart { render::chart(&json, route)? } else { None };
                let first = drawn.map(|svg| event("chart", svg.as_bytes())).unwrap_or_default();
                Ok(Rendered { bytes: [first, event("result", &json)].concat(), warnings: None })
            }
        }
    }
}

/// One server-sent event, whose data is a single line.
pub(super) fn event(name: &str, data: &[u8]) -> Vec<u8> {
    [b"event: ", name.as_bytes(), b"\ndata: ", data, b"\n\n"].concat()
}
