//! The dates that part a leg into periods.

use super::calendar::Calendar;
use super::day::Day;
use super::tenor::Tenor;

/// Periods run backward from `end`, so the first may be short. Dates are modified following.
#[derive(Clone, Copy)]
pub(crate) struct Schedule<'a> {
    pub calendar: &'a Calendar,
    /// Before adjustment, as is `end`.
    pub start: Day,
    pub end: Day,
    pub frequency: Tenor,
    /// Whether an `end` at a month's end puts the dates between at months' ends too.
    pub end_of_month: bool,
}

impl Schedule<'_> {
    /// The start and end of each period that ends after `since`, in order.
    pub fn periods(self, since: Day) -> Vec<(Day, Day)> {
        let Self { calendar, start, end, frequency, .. } = self;
        let at_month_ends = self.end_of_month && matches!(frequency, Tenor::Months(_)) && calendar.is_month_end(end);
        let first = calendar.modified_following(start);
        let (mut periods, mut later) = (Vec::new(), calendar.modified_following(end));
        for back in 1.. {
            if later <= first.max(since) {
                break;
            }
            let rolled = frequency.times_from(-back, end);
            let rolled = if at_month_ends && end == end.end_of_month() { rolled.end_of_month() } else { rolled };
            let earlier = match calendar.modified_following(rolled) {
                adjusted if adjusted <= first => first,
                _ if at_month_ends => calendar.month_end(rolled),
                adjusted => adjusted,
            };
            if earlier < later {
                periods.push((earlier, later));
                later = earlier;
            }
        }
        periods.reverse();
        periods
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::dates::Centre;

    fn dates(start: Day, end: Day, end_of_month: bool, since: Day) -> String {
        let calendar = &Calendar::of(Centre::Target);
        let periods = Schedule { calendar, start, end, frequency: Tenor::Months(6), end_of_month }.periods(since);
        assert!(periods.windows(2).all(|pair| pair[0].1 == pair[1].0));
        let dates = periods.iter().map(|period| period.0).chain(periods.last().map(|period| period.1));
        dates.map(|day| day.to_string()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn the_first_period_is_short_and_past_ones_are_left_out() {
        let (start, end) = (Day::of(2027, 3, 10), Day::of(2028, 6, 30));
        assert_eq!(dates(start, end, false, start), "2027-03-10 2027-06-30 2027-12-30 2028-06-30");
        assert_eq!(dates(start, end, true, start), "2027-03-10 2027-06-30 2027-12-31 2028-06-30");
        assert_eq!(dates(start, end, false, Day::of(2027, 12, 30)), "2027-12-30 2028-06-30");
        assert_eq!(dates(Day::of(2027, 5, 29), Day::of(2027, 5, 31), false, start), "");
    }
}
