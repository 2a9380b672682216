//! Dates as people and spreadsheets write them.

use jiff::ToSpan;
use jiff::civil::{Date, date};

use super::cell::Cell;
use super::words;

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

/// What a cell means under each of [`ORDERS`]. `order` is the caller's, which overrides custom.
pub(super) fn parse(cell: &Cell, order: Option<DateOrder>) -> [Option<Days>; 3] {
    match (cell, cell.plain_number()) {
        (Cell::Date(day), _) => [YEARS.contains(&day.year().into()).then_some((*day, *day)); 3],
        (_, Some(number)) => [from_number(number); 3],
        (Cell::Text(text), None) => match text.replace(',', ".").parse() {
            Ok(number) => [from_number(number); 3],
            Err(_) => from_text(text, order),
        },
        _ => [None; 3],
    }
}

pub(super) fn is_written_date(text: &str) -> bool {
    from_text(text, Some(DateOrder::Dmy)).iter().any(Option::is_some)
}

/// A year, 202001, 20200131, a spreadsheet's count of days, or Unix time in seconds or milliseconds.
fn from_number(number: f64) -> Option<Days> {
    let after = |epoch: Date, days: f64| epoch.checked_add((days as i64).days()).ok().map(|day| (day, day));
    let whole = number as i32;
    match number {
        1800.0..2200.0 if number.fract() == 0.0 => months(whole, 1, 12),
        10_000.0..80_000.0 => after(date(1899, 12, 30), number),
        180_001.0..220_000.0 => months(whole / 100, whole % 100, whole % 100),
        18_000_101.0..22_000_000.0 => day(whole / 10_000, whole / 100 % 100, whole % 100),
        1e8..4e9 => after(date(1970, 1, 1), number / 86_400.0),
        1e11..4e12 => after(date(1970, 1, 1), number / 86_400e3),
        _ => None,
    }
}

fn day(year: i32, month: i32, day: i32) -> Option<Days> {
    let year = YEARS.contains(&year).then_some(year as i16)?;
    let date = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some((date, date))
}

fn months(year: i32, first: i32, last: i32) -> Option<Days> {
    Some((day(year, first, 1)?.0, day(year, last, 1)?.0.last_of_month()))
}

/// A run of digits.
#[derive(Clone, Copy)]
struct Part {
    value: i32,
    digits: usize,
}

impl Part {
    fn year(self) -> Option<i32> {
        match (self.digits, self.value) {
            (4, year) => Some(year),
            (2, year @ ..50) => Some(2000 + year),
            (2, year) => Some(1900 + year),
            _ => None,
        }
    }

    /// As a day or a month.
    fn short(self) -> Option<i32> {
        (self.digits <= 2).then_some(self.value)
    }
}

#[derive(Default)]
struct Parts {
    numbers: Vec<Part>,
    month: Option<i32>,
    is_quarter: bool,
}

fn from_text(text: &str, order: Option<DateOrder>) -> [Option<Days>; 3] {
    let text = without_time(text);
    let Some(Parts { numbers, month, is_quarter }) = split(&text) else { return [None; 3] };
    let ymd = |year: Part, month: Part, last: Part| day(year.year()?, month.short()?, last.short()?);
    let in_month = |year: Part, month: i32, last: Part| day(year.year()?, month, last.short()?);
    let year_and_rest = |a: Part, b: Part| match (a.digits, b.digits) {
        (4, ..=2) => Some((a.value, b.value)),
        (..=2, 4) => Some((b.value, a.value)),
        _ => None,
    };
    let certain = match (&numbers[..], month) {
        (&[a, b], None) if is_quarter => year_and_rest(a, b).and_then(|(year, q)| months(year, 3 * q - 2, 3 * q)),
        // An underwriting year, such as 2019/20.
        (&[a, b], None) if text.contains('/') && a.digits == 4 && b.year() == Some(a.value + 1) => {
            months(a.value, 1, 12)
        }
        (&[a, b, c], None) if a.digits == 4 || text.contains('年') => ymd(a, b, c),
        // Between dots, custom puts the day first.
        (&[a, b, c], None) if text.contains('.') && order.is_none() => return [ymd(c, b, a), None, None],
        (&[a, b, c], None) => return [ymd(c, b, a), ymd(c, a, b), ymd(a, b, c)],
        (&[a, b], Some(month)) if a.digits == 4 => in_month(a, month, b),
        (&[a, b], Some(month)) => in_month(b, month, a),
        (&[a, b], None) => year_and_rest(a, b).and_then(|(year, month)| months(year, month, month)),
        (&[year], Some(month)) => year.year().and_then(|year| months(year, month, month)),
        (&[only], None) if matches!(only.digits, 4 | 8) => from_number(only.value.into()),
        _ => None,
    };
    [certain; 3]
}

/// Drops a time of day and its zone, but keeps a year that follows them.
fn without_time(text: &str) -> String {
    let Some(colon) = text.find(':') else { return text.to_owned() };
    let before = text[..colon].trim_end_matches(|character: char| character.is_ascii_digit());
    let is_year = |word: &&str| word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_digit());
    format!("{before} {}", text[colon..].rsplit(' ').next().filter(is_year).unwrap_or_default())
}

fn split(text: &str) -> Option<Parts> {
    let (mut parts, mut era, mut rest) = (Parts::default(), None, text);
    while let Some(start) = rest.find(char::is_alphanumeric) {
        rest = &rest[start..];
        let is_number = rest.starts_with(|first: char| first.is_ascii_digit());
        let continues = |next: char| if is_number { next.is_ascii_digit() } else { next.is_alphabetic() };
        let (token, after) = rest.split_at(rest.find(|next| !continues(next)).unwrap_or(rest.len()));
        rest = after;
        if is_number {
            let value: i32 = token.parse().ok().filter(|_| token.len() <= 8)?;
            parts.numbers.push(match era.take() {
                Some(start) => Part { value: start + value, digits: 4 },
                None => Part { value, digits: token.len() },
            });
            continue;
        }
        match words::fold(token).as_str() {
            "" => return None,
            "q" => parts.is_quarter = true,
            "令和" => era = Some(2018),
            "平成" => era = Some(1988),
            "昭和" => era = Some(1925),
            "令和元年" => parts.numbers.push(Part { value: 2019, digits: 4 }),
            word if FILLERS.split(' ').any(|filler| filler == word) => {}
            word => parts.month = Some(month_named(word)?),
        }
    }
    Some(parts)
}

const FILLERS: &str = "t z st nd rd th er of de del at fy 年 年度 月 日 년 월 일 г mon tue tues wed thu thur thurs fri sat sun \
    monday tuesday wednesday thursday friday saturday sunday";

/// In English, German, French, Spanish, Italian, Portuguese, Dutch and the Scandinavian languages.
const MONTHS: [&str; 12] = [
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
];

/// The only month that has a name beginning with `word`.
fn month_named(word: &str) -> Option<i32> {
    let fits = |names: &str| word.len() >= 3 && names.split(' ').any(|name| name.starts_with(word));
    let mut fitting = (1..).zip(MONTHS).filter(|(_, names)| fits(names));
    fitting.next().filter(|_| fitting.next().is_none()).map(|(month, _)| month)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_name_the_same_day() {
        let spellings = "2021-03-14|2021/3/14|2021-03-14T23:10:00+02:00|14.03.2021|14.3.21|3/14/2021 1:05 PM|14-Mar-21|\
            March 14th, 2021|Sun Mar 14 10:00:00 UTC 2021|14. März 2021|14 de marzo de 2021|2021年3月14日|令和3年3月14日|\
            20210314|44269|44269,5|1615680000|14MAR2021";
        for text in spellings.split('|') {
            let mut readings: Vec<Days> = parse(&Cell::text(text), None).into_iter().flatten().collect();
            readings.dedup();
            assert_eq!(readings, [(date(2021, 3, 14), date(2021, 3, 14))], "{text}");
        }
    }

    #[test]
    fn other_text_is_no_date() {
        for text in ["CLM-2021-03", "2021-0042", "2021-02-30", "3/4", "maybe 2021", "12:30", "²", "1-2-3-4"] {
            assert!(!is_written_date(text), "{text}");
        }
    }
}
