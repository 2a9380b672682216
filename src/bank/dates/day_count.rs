//! The share of a year that a period accrues for, as in section 4.16 of the ISDA (2006) definitions.

use super::day::Day;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DayCount {
    Actual360,
    Actual365,
    /// Bond basis.
    Thirty360,
    /// Eurobond basis.
    ThirtyE360,
    /// Each day counts as a share of its own year.
    ActualActual,
}

impl DayCount {
    pub fn fraction(self, start: Day, end: Day) -> f64 {
        match self {
            Self::Actual360 => f64::from(end - start) / 360.0,
            Self::Actual365 => end.years_since(start),
            Self::Thirty360 | Self::ThirtyE360 => {
                let (from, to) = (start.civil(), end.civil());
                let last = if self == Self::ThirtyE360 || from.2 >= 30 { to.2.min(30) } else { to.2 };
                f64::from(360 * (to.0 - from.0) + 30 * (to.1 - from.1) + last - from.2.min(30)) / 360.0
            }
            Self::ActualActual => {
                let split = |day: Day| {
                    let year = day.civil().0;
                    let first = Day::of(year, 1, 1);
                    (year, f64::from(day - first) / f64::from(Day::of(year + 1, 1, 1) - first))
                };
                let (from, to) = (split(start), split(end));
                f64::from(to.0 - from.0) + (to.1 - from.1)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::DayCount::*;
    use super::*;

    #[test]
    fn the_conventions_part_at_a_leap_year_and_a_thirty_first() {
        let (start, end) = (Day::of(2023, 11, 15), Day::of(2024, 3, 31));
        let expected = [137.0 / 360.0, 137.0 / 365.0, 136.0 / 360.0, 135.0 / 360.0, 47.0 / 365.0 + 90.0 / 366.0];
        for (count, expected) in [Actual360, Actual365, Thirty360, ThirtyE360, ActualActual].into_iter().zip(expected) {
            assert!((count.fraction(start, end) - expected).abs() < 1e-15, "{count:?}");
        }
    }
}
