//! The days on which each financial centre is closed, from its rules and its one-off closures since 2000.

use super::day::Day;

const MONDAY: i32 = 1;
const THURSDAY: i32 = 4;
const SATURDAY: i32 = 6;
const SUNDAY: i32 = 0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Centre {
    /// The euro's payment system.
    Target,
    /// The days on which SOFR is published: those of the Treasury market, less every Good Friday.
    Sofr,
    London,
    Tokyo,
    Zurich,
}

impl Centre {
    pub(super) const ALL: [Self; 5] = [Self::Target, Self::Sofr, Self::London, Self::Tokyo, Self::Zurich];

    /// The closures that belong to `year`. Some fall on weekends.
    pub(super) fn holidays(self, year: i32) -> Vec<Day> {
        let year = Year(year);
        let mut days = match self {
            Self::Target => {
                [&year.days([(1, 1), (5, 1), (12, 25), (12, 26)])[..], &year.after_easter([-2, 1])].concat()
            }
            Self::Sofr => year.sofr(),
            Self::London => year.london(),
            Self::Tokyo => year.tokyo(),
            Self::Zurich => {
                let fixed = year.days([(1, 1), (1, 2), (5, 1), (8, 1), (12, 25), (12, 26)]);
                // Good Friday, Easter Monday, Ascension and Whit Monday.
                [&fixed[..], &year.after_easter([-2, 1, 39, 50])].concat()
            }
        };
        let once = self.one_off_closures().iter().filter(|closure| closure.0 == year.0);
        days.extend(once.map(|&(year, month, day)| Day::of(year, month, day)));
        days
    }

    fn one_off_closures(self) -> &'static [(i32, i32, i32)] {
        match self {
            // The change to euro notes.
            Self::Target => &[(2001, 12, 31)],
            // Two presidents' funerals, and a hurricane.
            Self::Sofr => &[(2004, 6, 11), (2012, 10, 30), (2018, 12, 5)],
            // Three jubilees, a wedding, a funeral and a coronation.
            Self::London => &[(2002, 6, 3), (2011, 4, 29), (2012, 6, 5), (2022, 6, 3), (2022, 9, 19), (2023, 5, 8)],
            // An abdication and an enthronement.
            Self::Tokyo => &[(2019, 4, 30), (2019, 5, 1), (2019, 5, 2), (2019, 10, 22)],
            Self::Zurich => &[],
        }
    }
}

#[derive(Clone, Copy)]
struct Year(i32);

impl Year {
    fn day(self, month: i32, day: i32) -> Day {
        Day::of(self.0, month, day)
    }

    fn days<const N: usize>(self, dates: [(i32, i32); N]) -> [Day; N] {
        dates.map(|(month, day)| self.day(month, day))
    }

    /// The first such `weekday` on or after a date.
    fn first(self, weekday: i32, month: i32, from: i32) -> Day {
        let day = self.day(month, from);
        day + (weekday - day.weekday()).rem_euclid(7)
    }

    fn monday(self, nth: i32, month: i32) -> Day {
        self.first(MONDAY, month, 7 * nth - 6)
    }

    /// Easter Sunday is by Gauss's rule, in the form of Lichtenberg (1997).
    fn after_easter<const N: usize>(self, offsets: [i32; N]) -> [Day; N] {
        let (century, cycle) = (self.0 / 100, self.0 % 19);
        let seed = (19 * cycle + 15 + (3 * century + 3) / 4 - (8 * century + 13) / 25) % 30;
        let full_moon = 21 + seed - (seed + cycle / 11) / 29;
        offsets.map(|offset| self.first(SUNDAY, 3, full_moon + 1) + offset)
    }

    fn sofr(self) -> Vec<Day> {
        let nearest_weekday = |day: Day| if day.weekday() == SATURDAY { day + -1 } else { past_sunday(day) };
        let mut days = vec![self.monday(3, 1), self.monday(3, 2), self.first(MONDAY, 5, 25), self.monday(1, 9)];
        days.extend([self.monday(2, 10), self.first(THURSDAY, 11, 22), self.after_easter([-2])[0]]);
        days.extend(self.days([(1, 1), (11, 11)]).map(past_sunday));
        days.extend(self.days([(7, 4), (12, 25)]).map(nearest_weekday));
        days.extend((self.0 >= 2022).then(|| nearest_weekday(self.day(6, 19))));
        days
    }

    fn london(self) -> Vec<Day> {
        let early_may = if self.0 == 2020 { self.day(5, 8) } else { self.monday(1, 5) };
        let spring = match self.0 {
            2002 | 2012 => self.day(6, 4),
            2022 => self.day(6, 2),
            _ => self.first(MONDAY, 5, 25),
        };
        let christmas = past_weekend(self.day(12, 25));
        let mut days = vec![past_weekend(self.day(1, 1)), early_may, spring, self.first(MONDAY, 8, 25), christmas];
        days.push(past_weekend(christmas + 1));
        days.extend(self.after_easter([-2, 1]));
        days
    }

    fn tokyo(self) -> Vec<Day> {
        /// The equinoxes of 2000 as days of March and September, and how much later they come each year.
        const EQUINOXES: [f64; 2] = [20.691_15, 23.09];
        const DRIFT: f64 = 0.242_194;
        let (year, since) = (self.0, self.0 - 2000);
        let leap_days = since.div_euclid(4) - since / 100 + since / 400;
        let [spring, autumn] = EQUINOXES.map(|day| (day + DRIFT * f64::from(since)).floor() as i32 - leap_days);
        // The Olympic Games moved the days of the sea, the mountain and sport.
        let [sea, mountain, sport] = match year {
            2020 => self.days([(7, 23), (8, 10), (7, 24)]),
            2021 => self.days([(7, 22), (8, 9), (7, 23)]),
            _ => [if year < 2003 { self.day(7, 20) } else { self.monday(3, 7) }, self.day(8, 11), self.monday(2, 10)],
        };
        let aged = if year < 2003 { self.day(9, 15) } else { self.monday(3, 9) };
        let mut days = vec![self.monday(2, 1), sea, sport, aged];
        days.extend(self.days([(2, 11), (3, spring), (4, 29), (9, autumn), (11, 3), (11, 23)]));
        days.extend((year >= 2016).then_some(mountain));
        days.extend((year != 2019).then(|| if year < 2019 { self.day(12, 23) } else { self.day(2, 23) }));
        days = days.into_iter().map(past_sunday).collect();
        // A day between two holidays is one too.
        days.extend((year >= 2003 && self.day(9, autumn) - aged == 2).then_some(aged + 1));
        let golden_week = self.days([(5, 3), (5, 4), (5, 5)]);
        days.extend(golden_week.iter().any(|day| day.weekday() == SUNDAY).then(|| self.day(5, 6)));
        days.extend(golden_week.into_iter().chain(self.days([(1, 1), (1, 2), (1, 3), (12, 31)])));
        days
    }
}

fn past_sunday(day: Day) -> Day {
    day + i32::from(day.weekday() == SUNDAY)
}

fn past_weekend(day: Day) -> Day {
    past_sunday(day + i32::from(day.weekday() == SATURDAY))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn weekdays(centre: Centre, year: i32) -> String {
        let mut days: Vec<Day> = centre.holidays(year).into_iter().filter(|day| !day.is_weekend()).collect();
        days.sort();
        days.iter().map(|day| format!("{}/{}", day.civil().1, day.civil().2)).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn unusual_years_have_their_published_closures() {
        assert_eq!(weekdays(Centre::Target, 2001), "1/1 4/13 4/16 5/1 12/25 12/26 12/31");
        assert_eq!(weekdays(Centre::Sofr, 2027), "1/1 1/18 2/15 3/26 5/31 6/18 7/5 9/6 10/11 11/11 11/25 12/24");
        assert_eq!(weekdays(Centre::London, 2022), "1/3 4/15 4/18 5/2 6/2 6/3 8/29 9/19 12/26 12/27");
        let tokyo = "1/1 1/2 1/12 2/11 2/23 3/20 4/29 5/4 5/5 5/6 7/20 8/11 9/21 9/22 9/23 10/12 11/3 11/23 12/31";
        assert_eq!(weekdays(Centre::Tokyo, 2026), tokyo);
        assert_eq!(weekdays(Centre::Zurich, 2026), "1/1 1/2 4/3 4/6 5/1 5/14 5/25 12/25");
    }
}
