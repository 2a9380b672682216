//! Days, tenors, business calendars, day counts and schedules.

mod calendar;
mod day;
mod day_count;
mod holidays;
mod schedule;
mod tenor;

pub(crate) use calendar::Calendar;
pub(crate) use day::{DAYS_A_YEAR, Day};
pub(crate) use day_count::DayCount;
pub(crate) use holidays::Centre;
pub(crate) use schedule::Schedule;
pub(crate) use tenor::{Moment, Tenor};

/// The start of a user's text, for a message.
fn quoted(text: &str) -> String {
    format!("`{text:.40}`")
}
