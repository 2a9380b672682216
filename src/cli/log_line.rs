//! A line of the text log, as `2026-12-21T09:30:00.000000Z  INFO request status=200`.
//!
//! tracing's own formatter gives the same line, but takes a tenth of the cheapest request's time for it.

use std::fmt::{self, Debug};

use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

pub struct TextLine;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N> for TextLine {
    fn format_event(&self, _: &FmtContext<'_, S, N>, mut writer: Writer<'_>, event: &Event<'_>) -> fmt::Result {
        let (mut line, level) = (Line(String::with_capacity(192)), event.metadata().level().as_str());
        line.write(format_args!("{:.6}", jiff::Timestamp::now()));
        line.push([if level.len() < 5 { "  " } else { " " }, level]);
        event.record(&mut line);
        line.0.push('\n');
        writer.write_str(&line.0)
    }
}

struct Line(String);

impl Line {
    fn push<const N: usize>(&mut self, pieces: [&str; N]) {
        pieces.into_iter().for_each(|piece| self.0.push_str(piece));
    }

    fn write(&mut self, text: fmt::Arguments<'_>) {
        _ = fmt::write(&mut self.0, text);
    }
}

impl Visit for Line {
    fn record_u64(&mut self, field: &Field, value: u64) {
        self.push([" ", field.name(), "=", itoa::Buffer::new().format(value)]);
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        match value.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'"' && byte != b'\\') {
            true => self.push([" ", field.name(), "=\"", value, "\""]),
            false => self.record_debug(field, &value),
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.push(if field.name() == "message" { [" ", "", ""] } else { [" ", field.name(), "="] });
        self.write(format_args!("{value:?}"));
    }
}
