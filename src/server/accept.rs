//! The form of reply that a caller accepts (RFC 9110, section 12.5.1).

use std::cmp::Reverse;

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;

use crate::api::render::{self, nothing_to_draw};
use crate::api::{COPY_OF_REPLY, Format, Rendered, Result, Route};
use crate::budget::Budget;

pub(super) const EVENT_STREAM: &str = "text/event-stream";
/// In our own order, which settles what a wildcard gets. None is the event stream.
const OFFERED: [(&str, Option<Format>); 4] = [
    ("application/json", Some(Format::Json)),
    ("text/csv", Some(Format::Csv)),
    ("image/svg+xml", Some(Format::Svg)),
    (EVENT_STREAM, None),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Accepted {
    Whole(Format),
    /// With the caller's next choice, for a reply that has nothing to draw.
    Chart {
        otherwise: Option<Format>,
    },
    /// With `chart`, the result is preceded by an event of that name, if it can be drawn.
    Events {
        chart: bool,
    },
}

/// How much a caller wants a type. The fields are in the order in which they decide.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Liking {
    /// In thousandths.
    quality: u16,
    /// 2 if the type is named, 1 for a range such as `text/*`, and 0 for `*/*`.
    precision: u8,
    position: Reverse<usize>,
}

impl Accepted {
    /// The type of the highest quality, and JSON if the caller accepts none that we make.
    pub fn of(headers: &HeaderMap, route: &Route) -> Result<Self> {
        if headers.get_all(ACCEPT).iter().all(|header| header == "*/*") {
            return Ok(Self::Whole(Format::Json));
        }
        let lists = headers.get_all(ACCEPT).into_iter().filter_map(|header| header.to_str().ok());
        let ranges: Vec<(&str, u16)> = lists.flat_map(|list| split(list, ',')).filter_map(weighted).collect();
        let liked = |(media, format): (&str, Option<Format>)| Some((liking(media, &ranges)?, format));
        let mut wanted: Vec<_> = OFFERED.into_iter().filter_map(liked).filter(|it| it.0.quality > 0).collect();
        wanted.sort_by_key(|&(liking, _)| Reverse(liking));
        let chart = wanted.iter().any(|&(liking, format)| format == Some(Format::Svg) && liking.precision == 2);
        let mut choices = wanted.into_iter().map(|it| it.1).filter(|&it| it != Some(Format::Svg) || route.is_drawn);
        match choices.next() {
            Some(Some(Format::Svg)) => Ok(Self::Chart { otherwise: choices.flatten().next() }),
            Some(Some(format)) => Ok(Self::Whole(format)),
            Some(None) => Ok(Self::Events { chart }),
            None if chart => Err(nothing_to_draw()),
            None => Ok(Self::Whole(Format::Json)),
        }
    }

    /// The reply, and its content type.
    pub fn render(self, json: String, route: &Route, budget: &Budget) -> Result<(Rendered, &'static str)> {
        match self {
            Self::Whole(format) => Ok((format.render(json, route, budget)?, format.content_type())),
            Self::Chart { otherwise } => match render::drawn(&json, route, budget)? {
                Some(chart) => Ok((chart, Format::Svg.content_type())),
                None => Self::Whole(otherwise.ok_or_else(nothing_to_draw)?).render(json, route, budget),
            },
            Self::Events { chart } => {
                let drawn = if chart { render::drawn(&json, route, budget)? } else { None };
                let first = drawn.map(|svg| event("chart", &svg.bytes)).unwrap_or_default();
                budget.reserve(COPY_OF_REPLY, json.len())?;
                let bytes = [&first[..], b"event: result\ndata: ", json.as_bytes(), b"\n\n"].concat();
                Ok((Rendered { bytes, warnings: None }, EVENT_STREAM))
            }
        }
    }
}

/// The most precise range that covers `media` decides, whatever the others say.
fn liking(media: &str, ranges: &[(&str, u16)]) -> Option<Liking> {
    let kind = media.split('/').next()?;
    let precision = |range: &str| match range.strip_suffix("/*") {
        Some("*") => Some(0),
        Some(own) => own.eq_ignore_ascii_case(kind).then_some(1),
        None => range.eq_ignore_ascii_case(media).then_some(2),
    };
    let covering = ranges.iter().enumerate().filter_map(|(position, &(range, quality))| {
        Some(Liking { quality, precision: precision(range)?, position: Reverse(position) })
    });
    covering.max_by_key(|&liking| (liking.precision, liking))
}

/// A range and its quality. None if that is no number from 0 to 1.
fn weighted(range: &str) -> Option<(&str, u16)> {
    let mut parts = split(range, ';');
    let media = parts.next()?;
    let weight = parts.filter_map(|part| part.split_once('=')).find(|(name, _)| name.trim().eq_ignore_ascii_case("q"));
    let quality: f64 = weight.map_or(Some(1.0), |(_, value)| value.trim().parse().ok())?;
    let thousandths = if quality > 0.0 { (quality * 1000.0).round().max(1.0) } else { 0.0 };
    (0.0..=1.0).contains(&quality).then_some((media, thousandths as u16))
}

/// Splits at each `mark` that is not within quotes.
fn split(text: &str, mark: char) -> impl Iterator<Item = &str> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    let splits = move |character: char| {
        let is_plain = !std::mem::take(&mut is_escaped);
        is_escaped = is_plain && is_quoted && character == '\\';
        is_quoted ^= is_plain && character == '"';
        character == mark && !is_quoted
    };
    text.split(splits).map(str::trim)
}

/// One server-sent event, whose data is a single line.
pub(super) fn event(name: &str, data: &[u8]) -> Vec<u8> {
    [b"event: ", name.as_bytes(), b"\ndata: ", data, b"\n\n"].concat()
}
