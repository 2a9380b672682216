//! The numbers and words of a written date. Anything that has no place in one makes the text no date.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::tabular::words::{self, Vocabulary};

/// A run of digits.
#[derive(Clone, Copy, Default)]
pub(super) struct Part {
    pub value: i32,
    pub digits: usize,
}

impl Part {
    pub fn year(self) -> Option<i32> {
        match (self.digits, self.value) {
            (4, year) => Some(year),
            (2, year @ ..50) => Some(2000 + year),
            (2, year) => Some(1900 + year),
            _ => None,
        }
    }

    /// As a day or a month.
    pub fn short(self) -> Option<i32> {
        (self.digits <= 2).then_some(self.value)
    }
}

#[derive(Default)]
pub(super) struct Parts {
    numbers: [Part; 3],
    count: usize,
    /// A month that is named, and how many numbers stand before it.
    pub month: Option<(i32, usize)>,
    pub is_quarter: bool,
    /// Whether a word such as FY says that a number is a year.
    pub is_year: bool,
    /// Whether the numbers are parted by points.
    pub is_dotted: bool,
    pub has_time: bool,
}

impl Parts {
    pub fn numbers(&self) -> &[Part] {
        &self.numbers[..self.count]
    }

    fn push(&mut self, part: Part) -> Option<()> {
        *self.numbers.get_mut(self.count)? = part;
        self.count += 1;
        Some(())
    }

    /// Whether it has a day, a month and a year.
    fn is_whole(&self) -> bool {
        self.count + usize::from(self.month.is_some()) >= 3 || self.numbers[0].digits == 8
    }

    pub fn of(text: &str) -> Option<Self> {
        let (mut parts, mut era, mut rest, mut after_t) = (Self::default(), None, text, false);
        while let Some(start) = rest.find(char::is_alphanumeric) {
            let (gap, from_token) = rest.split_at(start);
            if gap.contains(['<', '>', '?', '%', '+']) {
                return None;
            }
            let (digits, after) = leading_digits(from_token);
            if digits.is_empty() {
                let (word, after) =
                    from_token.split_at(from_token.find(|it: char| !it.is_alphabetic()).unwrap_or(from_token.len()));
                (rest, after_t) = (after, word == "T");
                parts.add_word(&words::fold(word), &mut era)?;
                continue;
            }
            // The year of 14MAR21:00:00 is followed by a colon too, but nothing parts it from the month.
            let stands_apart = after_t || gap.contains(' ') || from_token.len() == text.len();
            if parts.is_whole() || (stands_apart && digits.len() <= 2 && after.starts_with(':')) {
                // Digits with no colon among them could be anything, unless a T says that they are a time.
                let may_be_time = digits.len() <= 2 || after_t;
                rest = after_time(from_token, gap.len() <= 1).filter(|_| may_be_time && !parts.has_time)?;
                parts.has_time = true;
                continue;
            }
            parts.is_dotted |= parts.count > 0 && gap.contains('.');
            let value: i32 = digits.parse().ok().filter(|_| digits.len() <= 8)?;
            parts.push(
                era.take()
                    .map_or(Part { value, digits: digits.len() }, |start| Part { value: start + value, digits: 4 }),
            )?;
            (rest, after_t) = (after, false);
        }
        (!rest.contains(['?', '%', '+'])).then_some(parts)
    }

    fn add_word(&mut self, word: &str, era: &mut Option<i32>) -> Option<()> {
        match word {
            "" => return None,
            "t" | "a" | "z" if self.is_whole() => {}
            "令和" => *era = Some(2018),
            "平成" => *era = Some(1988),
            "昭和" => *era = Some(1925),
            "令和元年" => self.push(Part { value: 2019, digits: 4 })?,
            "m" if self.count == 1 => {}
            _ if QUARTER.has(word) => self.is_quarter = true,
            _ if YEAR.has(word) => self.is_year = true,
            _ if FILLERS.has(word) => {}
            // Before a day, "mar" is Tuesday in French, Spanish and Italian.
            _ if self.month.is_none() || (self.month == Some((3, 0)) && self.count == 1) => {
                self.month = Some((month_named(word)?, self.count));
            }
            _ => return None,
        }
        Some(())
    }
}

fn leading_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

/// What follows the time of day that `text` begins with. `is_close` if it is set off by one character at most.
fn after_time(text: &str, is_close: bool) -> Option<&str> {
    let (hour, mut rest) = leading_digits(text);
    let is_compact = is_close && matches!(hour.len(), 4 | 6);
    hour.get(..hour.len().min(2))?.parse::<u8>().ok().filter(|&it| it <= 24 && (hour.len() <= 2 || is_compact))?;
    let mut fields = if is_compact { hour.len() / 2 } else { 1 };
    let is_mark = |mark: char| ":hH時分时".contains(mark) || (is_close && mark == '.');
    while fields < 4 {
        let after_mark = rest.strip_prefix(|mark| is_mark(mark) || (fields == 3 && ".,".contains(mark)));
        match after_mark.map(leading_digits) {
            Some((digits, after)) if matches!(digits.len(), 1 | 2) || (fields == 3 && !digits.is_empty()) => {
                rest = after
            }
            _ => break,
        }
        fields += 1;
    }
    let after = after_zone(rest);
    (fields > 1 || rest[..rest.len() - after.len()].contains(char::is_alphabetic)).then_some(after)
}

/// Skips such as `PM`, `UTC`, `+02:00` and `(Central European Time)`.
fn after_zone(mut text: &str) -> &str {
    loop {
        let rest = text.trim_start_matches(' ');
        let word = &rest[..rest.find(|it: char| !it.is_alphabetic() && it != '.').unwrap_or(rest.len())];
        let is_zone = (1..=5).contains(&word.len())
            && word.bytes().all(|it| it.is_ascii_uppercase())
            && word.ends_with(['T', 'Z']);
        let folded = words::fold(word).replace('.', "");
        let offset = rest.strip_prefix(['+', '-']).map(leading_digits).filter(|(it, _)| matches!(it.len(), 1 | 2 | 4));
        text = match offset {
            Some((_, after)) => after.strip_prefix(':').map_or(after, |minutes| leading_digits(minutes).1),
            None if rest.starts_with(['(', '[']) => rest.split_once([')', ']']).map_or("", |(_, after)| after),
            None if CLOCK.has(&folded) || (is_zone && month_named(&folded).is_none()) => &rest[word.len()..],
            None => return text,
        };
    }
}

static QUARTER: Vocabulary = Vocabulary::new("q t k qtr quarter quartal kv kvartal trim trimestre");
static YEAR: Vocabulary = Vocabulary::new("fy ay uy uwy cy py 年 年度 년");
static CLOCK: Vocabulary = Vocabulary::new("utc msk am pm h hrs uhr 時 分 秒");
static FILLERS: Vocabulary = Vocabulary::new(
    "st nd rd th er of de del at um 月 日 월 일 г года 午前 午後 上午 下午 오전 오후 mon tue tues wed thu thur thurs fri sat \
    sun monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag \
    sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo",
);

/// In English, German, French, Spanish, Italian, Portuguese, Dutch, the Scandinavian languages, Polish and Russian.
const MONTHS: [&str; 12] = [
    "january januar janner janvier enero gennaio janeiro januari stycznia января январь",
    "february februar fevrier febrero febbraio fevereiro februari lutego февраля февраль",
    "march marz mrz mars marzo marco maart mrt marts marca марта",
    "april avril abril aprile kwietnia апреля апрель",
    "may mai mayo maggio maio mei maja мая май",
    "june juni juin junio giugno junho czerwca июня июнь",
    "july juli juillet julio luglio julho lipca июля июль",
    "august aout agosto augustus augusti sierpnia августа",
    "september septembre septiembre settembre setembro września сентября сентябрь",
    "october oktober octobre octubre ottobre outubro października октября октябрь",
    "november novembre noviembre novembro listopada ноября ноябрь",
    "december dezember decembre diciembre dicembre dezembro desember grudnia декабря декабрь",
];

/// The only month that has a name beginning with `word`, which is folded.
pub(super) fn month_named(word: &str) -> Option<i32> {
    static BEGINNINGS: LazyLock<HashMap<&str, Option<i32>>> = LazyLock::new(|| {
        let mut months = HashMap::new();
        for (month, name) in (1..).zip(MONTHS).flat_map(|(month, names)| names.split(' ').map(move |it| (month, it))) {
            for (at, last) in name.char_indices().skip(2) {
                let known = months.entry(&name[..at + last.len_utf8()]).or_insert(Some(month));
                *known = known.filter(|&known| known == month);
            }
        }
        months
    });
    *BEGINNINGS.get(word)?
}
