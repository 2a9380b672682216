//! Numbers and amounts of money as people write them.

use super::cell::Cell;
use super::words;

/// The mark between the whole part of a number and its fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

/// What a cell means under each decimal mark, if anything.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Number {
    pub point: Option<f64>,
    pub comma: Option<f64>,
    pub currency: Option<&'static str>,
}

impl Number {
    pub fn of(cell: &Cell) -> Self {
        match cell {
            Cell::Text(text) => parse(text),
            Cell::Number(number) => Self::exactly(*number),
            Cell::Empty | Cell::Date(_) => Self::default(),
        }
    }

    fn exactly(value: f64) -> Self {
        let value = value.is_finite().then_some(value);
        Self { point: value, comma: value, currency: None }
    }

    pub fn is_number(&self) -> bool {
        self.point.or(self.comma).is_some()
    }
}

/// Whether text stands for no amount, as `NA` and the `$ -` of an accounting format do.
pub(crate) fn is_blank(text: &str) -> bool {
    let rest = text.trim_matches(['-', ' ']);
    words::is_missing(text) || words::is_unit(rest)
}

pub(super) fn parse(text: &str) -> Number {
    // Most cells are bare digits, with at most a decimal point that cannot be one between thousands.
    let (whole, fraction) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let is_fraction = |digits: &str| digits.len() != 3 && digits.bytes().all(|byte| byte.is_ascii_digit());
    if !whole.is_empty()
        && (fraction.is_empty() || fraction.len() > 1 && fraction.strip_prefix('.').is_some_and(is_fraction))
    {
        let point = text.parse().ok().filter(|number: &f64| number.is_finite());
        return Number { point, comma: point.filter(|_| fraction.is_empty()), currency: None };
    }
    // Spreadsheets keep a number as text with '123 or ="123".
    let text = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(text);
    // A star or a dagger refers to a footnote.
    let text = text.trim_start_matches('\'').trim_end_matches(['*', '†', '‡']);
    let (Some(mut start), Some(last)) = (text.find(is_digit), text.rfind(is_digit)) else { return Number::default() };
    // A mark before the first digit is decimal, unless it ends an abbreviation such as "kr.".
    if text[..start].strip_suffix(['.', ',']).is_some_and(|before| !before.ends_with(char::is_alphabetic)) {
        start -= 1;
    }
    let (before, digits, after) = (&text[..start], &text[start..=last], &text[last + 1..]);
    // "1.200,-" has no cents; it is not negative.
    let (digits, after) = match after.strip_prefix(",-").or(after.strip_prefix(".-")) {
        Some(rest) => (&text[start..last + 2], rest.trim_start_matches('-')),
        None if after == "." => (&text[start..], ""),
        None => (digits, after),
    };
    let Some((sign, currency)) = surroundings(before, after) else { return Number::default() };
    let read = |decimal, grouping| magnitude(digits, decimal, grouping).map(|value| sign * value);
    let point = read('.', ',');
    // Those who write these signs put commas between thousands.
    let is_settled = point.is_some() && digits.contains(',') && matches!(currency, Some("$" | "£" | "¥" | "₹" | "₩"));
    Number { point, comma: read(',', '.').filter(|_| !is_settled), currency }
}

fn is_digit(character: char) -> bool {
    character.is_ascii_digit()
}

/// The sign and the currency that stand around the digits, if that is all there is.
fn surroundings(before: &str, after: &str) -> Option<(f64, Option<&'static str>)> {
    const NEGATIVE: [char; 5] = ['-', '(', ')', '▲', '△'];
    let sign = if before.contains(NEGATIVE) || after.contains(NEGATIVE) { -1.0 } else { 1.0 };
    let is_padding = |character: char| NEGATIVE.contains(&character) || [' ', '+'].contains(&character);
    let currency = match (before.trim_matches(is_padding), after.trim_matches(is_padding)) {
        ("", "") => None,
        (name, "") | ("", name) => Some(words::currency(name)?),
        (symbol, code) => words::currency(symbol).and(Some(words::currency(code)?)).map(Some)?,
    };
    Some((sign, currency))
}

fn magnitude(text: &str, decimal: char, grouping: char) -> Option<f64> {
    let (mantissa, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    if !fraction.chars().all(is_digit) {
        return None;
    }
    let separator = whole.chars().find(|&character| !is_digit(character));
    let number: f64 = match separator {
        None if decimal == '.' || !mantissa.contains(decimal) => text.parse().ok()?,
        None => text.replace(decimal, ".").parse().ok()?,
        Some(separator) => {
            let is_separator = [grouping, ' ', '\'', '’'].contains(&separator);
            (is_separator && exponent.is_empty() && is_grouped(whole, separator)).then_some(())?;
            format!("{}.{fraction}", whole.replace(separator, "")).parse().ok()?
        }
    };
    number.is_finite().then_some(number)
}

/// Groups of three digits, or the Indian groups of two before a last group of three.
fn is_grouped(whole: &str, separator: char) -> bool {
    let groups: Vec<&str> = whole.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return false };
    let all_have = |length: usize| middle.iter().all(|group| group.len() == length);
    groups.iter().all(|group| group.chars().all(is_digit))
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && last.len() == 3
        && (all_have(3) || (all_have(2) && first.len() <= 2))
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn each_spelling_reads_only_under_the_marks_that_fit_it() {
        let cases = [
            ("1,234", Some(1234.0), Some(1.234)),
            ("1,234円", Some(1234.0), None),
            ("0,234", None, Some(0.234)),
            ("1.234,5 €", None, Some(1234.5)),
            ("CHF 1'234.50", Some(1234.5), None),
            ("₹12,34,567", Some(1_234_567.0), None),
            ("kr. 1.200,-", None, Some(1200.0)),
            ("1,5E+03", None, Some(1500.0)),
            ("12.5*", Some(12.5), None),
            ("$.50", Some(0.5), None),
            ("($12.50)", Some(-12.5), None),
            ("12-", Some(-12.0), Some(-12.0)),
        ];
        for (text, point, comma) in cases {
            assert_eq!((parse(text).point, parse(text).comma), (point, comma), "{text}");
        }
        for text in ["12k", "5%", "1.2.3", "12 34", "1e999", "NaN", "2020-01-02", "10-20", "A12", "1,2,3", "<5"] {
            assert!(!parse(text).is_number(), "{text}");
        }
    }
}
