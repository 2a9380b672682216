//! Dates as people and spreadsheets write them. A spelling that is not understood is never read as another.

mod spelling;

use jiff::ToSpan;
use jiff::civil::{Date, date};

use super::cell::Cell;
use super::words;
use spelling::{Part, Parts, month_named};

/// The order of day, month and year in a date such as 01/02/03.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

impl DateOrder {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Dmy => "dmy",
            Self::Mdy => "mdy",
            Self::Ymd => "ymd",
        }
    }
}

pub(super) const ORDERS: [DateOrder; 3] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];
const YEARS: std::ops::RangeInclusive<i32> = 1800..=2199;

/// The first and last day that a date may mean. They differ for a month, a quarter or a year.
pub(super) type Days = (Date, Date);

/// What a cell means as a date, under each of the orders. It is small, so that one can be kept for every row.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Dated {
    /// The first day under each of [`ORDERS`], or [`Date::MIN`] where there is none.
    firsts: [Date; 3],
    /// How many months it covers, or 0 for one day.
    months: u8,
    /// Whether custom puts its day first, as in `14.03.21` and `14-Mar-21`.
    pub(super) is_customary: bool,
    /// Whether it is a year that could as well be a month, as `2005/06` is.
    may_be_month: bool,
}

impl Dated {
    pub const UNREADABLE: Self = Self { firsts: [Date::MIN; 3], months: 0, is_customary: false, may_be_month: false };

    /// `order` is the caller's, which overrides custom.
    pub fn of(cell: &Cell, order: Option<DateOrder>) -> Self {
        let dated = match cell {
            Cell::Empty => None,
            Cell::Date(day) => YEARS.contains(&day.year().into()).then_some(Self::on(*day, 0)),
            Cell::Number(number) => from_number(*number),
            Cell::Text(text) => match text.parse().ok().or_else(|| with_decimal_comma(text)) {
                Some(number) => from_number(number),
                None => from_text(text, order),
            },
        };
        dated.unwrap_or(Self::UNREADABLE)
    }

    /// From the cells of a year, of a month by its number or name, and perhaps of a day.
    pub fn from_cells(year: &Cell, month: &Cell, day: Option<&Cell>) -> Self {
        let read = || match (whole(year)?, month_in(month)?, day) {
            (year, month, None) => months(year, month, 1),
            (year, month, Some(day)) => Some(Self::on(self::day(year, month, whole(day)?)?, 0)),
        };
        read().unwrap_or(Self::UNREADABLE)
    }

    /// From the cells of a year and of a quarter, such as `3` or `Q3`.
    pub fn from_quarter(year: &Cell, quarter: &Cell) -> Self {
        let digits: String = quarter.to_string().chars().filter(char::is_ascii_digit).take(2).collect();
        let read = || months(whole(year)?, 3 * digits.parse::<i32>().ok()? - 2, 3);
        read().unwrap_or(Self::UNREADABLE)
    }

    fn on(first: Date, months: u8) -> Self {
        Self { firsts: [first; 3], months, is_customary: false, may_be_month: false }
    }

    fn by_order(readings: [Option<Date>; 3], is_customary: bool) -> Option<Self> {
        Some(Self { firsts: readings.map(|day| day.unwrap_or(Date::MIN)), is_customary, ..Self::UNREADABLE })
    }

    /// The first day that it may mean.
    pub fn first(&self, order: DateOrder) -> Option<Date> {
        Some(self.firsts[order as usize]).filter(|first| *first != Date::MIN)
    }

    /// The day that it means, unless it is a month or longer.
    pub fn day(&self, order: DateOrder) -> Option<Date> {
        self.first(order).filter(|_| self.months == 0)
    }

    pub(super) fn days(&self, order: DateOrder) -> Option<Days> {
        let first = self.first(order)?;
        let last_month = || day(first.year().into(), i32::from(first.month()) + i32::from(self.months) - 1, 1);
        Some((first, if self.months == 0 { first } else { last_month()?.last_of_month() }))
    }

    pub(super) fn is_month(&self) -> bool {
        self.months == 1
    }

    /// What it means in a column of months, if that is something else.
    pub(super) fn as_month(&self) -> Option<Self> {
        let year = i32::from(self.firsts[0].year());
        self.may_be_month.then(|| months(year, (year + 1) % 100, 1))?
    }

    /// The orders in which it is no date.
    pub fn faults(&self) -> [bool; 3] {
        self.firsts.map(|first| first == Date::MIN)
    }

    /// The earlier of the two under each order. Where either is no date, neither is the result.
    pub fn earlier(self, other: Self) -> Self {
        let firsts = std::array::from_fn(|order| self.firsts[order].min(other.firsts[order]));
        Self {
            firsts,
            months: self.months.min(other.months),
            is_customary: self.is_customary && other.is_customary,
            may_be_month: self.may_be_month && other.may_be_month,
        }
    }
}

fn whole(cell: &Cell) -> Option<i32> {
    cell.plain_number().filter(|number| number.fract() == 0.0).map(|number| number as i32)
}

/// The month that a cell names or numbers.
pub(crate) fn month_in(cell: &Cell) -> Option<i32> {
    let month = match cell {
        Cell::Text(text) if text.starts_with(char::is_alphabetic) => {
            month_named(&words::fold(text.trim_end_matches('.')))
        }
        Cell::Text(text) if text.ends_with(['月', '월']) => text.trim_end_matches(['月', '월']).parse().ok(),
        _ => whole(cell),
    };
    month.filter(|month| (1..=12).contains(month))
}

fn with_decimal_comma(text: &str) -> Option<f64> {
    text.contains(',').then(|| text.replace(',', ".").parse().ok())?
}

pub(super) fn is_written_date(text: &str) -> bool {
    from_text(text, Some(DateOrder::Dmy)).is_some_and(|dated| dated.faults().contains(&false))
}

/// A year, 202001, 20200131 with or without a time, a spreadsheet's count of days, or Unix time in seconds or
/// milliseconds.
fn from_number(number: f64) -> Option<Dated> {
    let after = |epoch: Date, days: f64| epoch.checked_add((days as i64).days()).ok().map(|day| Dated::on(day, 0));
    let (whole, is_whole) = (number as i32, number.fract() == 0.0);
    let compact = |digits: i32| day(digits / 10_000, digits / 100 % 100, digits % 100).map(|day| Dated::on(day, 0));
    // As Unix time, these would lie in 1976 or after 2030.
    let with_time = [1e2, 1e4, 1e6].into_iter().find(|scale| (1950e4..2050e4).contains(&(number / scale)));
    if let Some(scale) = with_time {
        return compact((number / scale) as i32).filter(|_| number % scale < 0.24 * scale);
    }
    match number {
        1800.0..2200.0 if is_whole => months(whole, 1, 12),
        10_000.0..80_000.0 => after(date(1899, 12, 30), number),
        // Outside these years six digits are more likely a day, as 210305 is.
        195_001.0..205_000.0 if is_whole => months(whole / 100, whole % 100, 1),
        18_000_101.0..22_000_000.0 => compact(whole),
        1e8..4e9 => after(date(1970, 1, 1), number / 86_400.0),
        1e11..4e12 => after(date(1970, 1, 1), number / 86_400e3),
        _ => None,
    }
}

fn day(year: i32, month: i32, day: i32) -> Option<Date> {
    let year = YEARS.contains(&year).then_some(year as i16)?;
    Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
}

fn months(year: i32, first: i32, count: u8) -> Option<Dated> {
    day(year, first, 1).map(|first| Dated::on(first, count))
}

fn from_text(text: &str, order: Option<DateOrder>) -> Option<Dated> {
    let parts = Parts::of(text)?;
    let ymd = |year: Part, month: Part, last: Part| day(year.year()?, month.short()?, last.short()?);
    let in_month = |year: Part, month: i32, last: Part| day(year.year()?, month, last.short()?);
    let certain = |day: Option<Date>| day.map(|day| Dated::on(day, 0));
    match (parts.numbers(), parts.month) {
        (&[a, b], None) if parts.is_quarter => {
            let (year, quarter) = if a.digits == 1 || b.digits == 4 { (b, a) } else { (a, b) };
            months(year.year()?, 3 * quarter.short().filter(|it| (1..=4).contains(it))? - 2, 3)
        }
        _ if parts.is_quarter => None,
        (&[a, b, c], None) if a.digits == 4 || parts.is_year => certain(ymd(a, b, c)),
        (&[a, b, c], None) if parts.is_dotted && order.is_none() => {
            Dated::by_order([ymd(c, b, a), None, ymd(a, b, c)], true)
        }
        (&[a, b, c], None) => Dated::by_order([ymd(c, b, a), ymd(c, a, b), ymd(a, b, c)], false),
        (&[a, b], Some((month, _))) if a.digits == 4 => certain(in_month(a, month, b)),
        (&[a, b], Some((month, 1))) if b.digits == 2 => {
            let usual = in_month(b, month, a);
            Dated::by_order([usual, usual.filter(|_| order.is_some()), in_month(a, month, b)], true)
        }
        (&[a, b], Some((month, _))) => certain(in_month(b, month, a)),
        (&[only], None) if only.digits == 8 => from_number(only.value.into()),
        _ if parts.has_time || text.bytes().all(|byte| byte.is_ascii_digit() || byte == b' ') => None,
        // An underwriting year, such as 2019/20 or 2019-2020.
        (&[a, b], None) if a.digits == 4 && b.year() == Some(a.value + 1) && (text.contains('/') || b.digits == 4) => {
            months(a.value, 1, 12).map(|year| Dated { may_be_month: b.digits == 2, ..year })
        }
        (&[year, month] | &[month, year], None) if year.digits == 4 && month.digits <= 2 => {
            months(year.value, month.value, 1)
        }
        // Mar-21 is how a spreadsheet shows a month. 14-Mar and March 14 are days with no year.
        (&[year], Some((month, before)))
            if year.value > 31 || (before == 0 && (!text.contains(' ') || text.contains('\''))) =>
        {
            months(year.year()?, month, 1)
        }
        (&[year], None) if year.digits == 4 || (parts.is_year && text.starts_with(char::is_alphabetic)) => {
            months(year.year()?, 1, 12)
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn usual(text: &str) -> Option<Days> {
        let dated = Dated::of(&Cell::text(text), None);
        ORDERS.into_iter().find_map(|order| dated.days(order))
    }

    #[test]
    fn the_usual_spellings_name_the_same_day() {
        let spellings = "2021-03-14|2021/3/14|2021-03-14T23:10:00+02:00|14.03.2021|14.3.21|3/14/2021 1:05 PM|14-Mar-21|\
            March 14th, 2021|Sun Mar 14 10:00:00 UTC 2021|14. März 2021|14 de marzo de 2021|2021年3月14日|令和3年3月14日|\
            20210314|44269|44269,5|1615680000|14MAR2021|14MAR2021:00:00:00|14MAR21:09:30:00.000|14/Mar/2021:10:00:00 +0000|\
            2021-03-14-10.30.00.000000|20210314T103000Z|202103141030|20210314103000|2021:03:14 10:00:00|10:30 14/03/2021|\
            14/03/2021 10h30|14-MAR-21 10.30.00.000000 AM|Sun Mar 14 2021 10:00:00 GMT+0100 (CET)|2021. 03. 14.|\
            14 марта 2021 г.|2021年3月14日 10時30分|14.03.2021, 10:30 Uhr|3/14/2021 1 pm|2021-03-14 00:00:00.0000000 -05:00";
        for text in spellings.split('|') {
            assert_eq!(usual(text), Some((date(2021, 3, 14), date(2021, 3, 14))), "{text}");
        }
    }

    #[test]
    fn months_quarters_and_years_cover_their_days() {
        let cases = [
            ("2021-04|04/2021|Apr-21|April 2021|2021M04|202104|2021年4月", 4, 4),
            ("2021 Q2|Q2 2021|2Q21|2021-T2|2nd quarter 2021", 4, 6),
            ("2021|2021.0|FY2021|FY21|2021/22|2021-2022", 1, 12),
        ];
        for (spellings, first, last) in cases {
            let days = (date(2021, first, 1), date(2021, last, 1).last_of_month());
            spellings.split('|').for_each(|text| assert_eq!(usual(text), Some(days), "{text}"));
        }
    }

    #[test]
    fn what_is_not_understood_is_not_read_as_something_else() {
        let others = "CLM-2021-03|2021-0042|2021-02-30|3/4|maybe 2021|12:30|²|1-2-3-4|14-Mar|March 14|14 Mar 10:30:00|\
            Jan-Mar 2021|01/01/2021 - 31/12/2021|01.01.21 - 12.12.21|2021-W10|Q5 2021|<2021|2021?|210305|2021-03-14-77|\
            H1 2021";
        for text in others.split('|') {
            assert_eq!(usual(text), None, "{text}");
        }
    }
}
