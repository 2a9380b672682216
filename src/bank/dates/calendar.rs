//! Business days, and the rules that move a date to one.

use std::sync::{Arc, OnceLock};

use super::day::{Day, REACHABLE_YEARS};
use super::holidays::Centre;
use super::tenor::Tenor;

/// One bit for each day, set on a holiday. With none, only weekends are closed.
#[derive(Debug, Clone, Default)]
pub(crate) struct Calendar(Arc<[u64]>);

impl Calendar {
    pub fn of(centre: Centre) -> Self {
        static CALENDARS: [OnceLock<Calendar>; Centre::ALL.len()] = [const { OnceLock::new() }; Centre::ALL.len()];
        let build = || Self::default().closed_on(REACHABLE_YEARS.flat_map(|year| centre.holidays(year)));
        CALENDARS[centre as usize].get_or_init(build).clone()
    }

    /// This calendar with more holidays.
    pub fn closed_on(&self, holidays: impl IntoIterator<Item = Day>) -> Self {
        let mut words = self.0.to_vec();
        for Day(day) in holidays {
            words.resize(words.len().max(day as usize / 64 + 1), 0);
            words[day as usize / 64] |= 1 << (day % 64);
        }
        Self(words.into())
    }

    /// Open only when both are.
    pub fn joined(&self, other: &Self) -> Self {
        Self((0..self.0.len().max(other.0.len())).map(|place| self.word(place) | other.word(place)).collect())
    }

    fn word(&self, place: usize) -> u64 {
        self.0.get(place).copied().unwrap_or(0)
    }

    pub fn is_open(&self, day: Day) -> bool {
        !day.is_weekend() && self.word(day.0 as usize / 64) >> (day.0 % 64) & 1 == 0
    }

    fn first_open(&self, mut day: Day, direction: i32) -> Day {
        while !self.is_open(day) {
            day = day + direction;
        }
        day
    }

    pub fn following(&self, day: Day) -> Day {
        self.first_open(day, 1)
    }

    pub fn modified_following(&self, day: Day) -> Day {
        let next = self.following(day);
        if next == day || next.is_in_month_of(day) { next } else { self.first_open(day, -1) }
    }

    /// So many business days later, or earlier if negative. For 0 it is [`Self::following`].
    pub fn shift(&self, day: Day, days: i32) -> Day {
        self.following((0..days.abs()).fold(day, |day, _| self.first_open(day + days.signum(), days.signum())))
    }

    /// The last business day of `day`'s month.
    pub fn month_end(&self, day: Day) -> Day {
        self.first_open(day.end_of_month(), -1)
    }

    pub fn is_month_end(&self, day: Day) -> bool {
        day >= self.month_end(day)
    }

    /// A tenor later, modified following. With `end_of_month`, a month's end goes to a month's end.
    pub fn advance(&self, day: Day, tenor: Tenor, end_of_month: bool) -> Day {
        match tenor {
            Tenor::Months(_) if end_of_month && self.is_month_end(day) => self.month_end(tenor.after(day)),
            _ => self.modified_following(tenor.after(day)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_roll_around_easter_and_stay_in_their_month() {
        let (target, day) = (Calendar::of(Centre::Target), |month, day| Day::of(2024, month, day));
        assert_eq!(target.following(day(3, 29)), day(4, 2));
        assert_eq!(target.modified_following(day(3, 29)), day(3, 28));
        assert_eq!([2, 0, -2].map(|days| target.shift(day(3, 30), days)), [day(4, 3), day(4, 2), day(3, 27)]);
        let advanced = [false, true].map(|end_of_month| target.advance(day(2, 29), Tenor::Months(2), end_of_month));
        assert_eq!(advanced, [day(4, 29), day(4, 30)]);
        let stricter = target.closed_on([day(4, 2)]).joined(&Calendar::of(Centre::Tokyo));
        assert_eq!([day(4, 2), day(4, 29)].map(|day| stricter.following(day)), [day(4, 3), day(4, 30)]);
    }
}
