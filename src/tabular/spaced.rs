//! Text whose columns are parted by spaces: lined up as in a printed report, or one space apart as R writes them.

use std::borrow::Cow;
use std::ops::Range;

use super::cell::{Cell, MOST_COLUMNS, Row};
use super::profile::{Content, is_counter};
use super::table::{Table, Visitor};
use super::{Expected, bad_line, delimited, words};
use crate::error::Result;

/// How many lines the columns are judged by, how many bytes in all, and the longest line that takes part.
const SNIFFED_LINES: usize = 500;
const SNIFFED_BYTES: usize = 64 << 10;
const LONGEST_SNIFFED: usize = 4 << 10;
/// One record in this many may write across the gap between two columns, as the label of a total does.
const STRAYS: usize = 10;

pub(super) struct Spaced<'a> {
    pub text: Cow<'a, str>,
    pub columns: Columns,
    pub record: &'static str,
}

pub(super) enum Columns {
    /// Each column keeps to these places in the line, counted in characters.
    Aligned(Vec<Range<usize>>),
    /// Each record has this many words.
    Counted(usize),
}

/// A run of text with no space in it, or one in quotation marks.
struct Word<'a> {
    text: &'a str,
    places: Range<usize>,
    is_quoted: bool,
}

/// One more than the most columns is enough to refuse a line.
fn words_of(line: &str) -> Vec<Word<'_>> {
    let (mut words, mut rest, mut place) = (Vec::new(), line, 0);
    while let Some(start) = rest.find(|letter| letter != ' ').filter(|_| words.len() <= MOST_COLUMNS) {
        rest = &rest[start..];
        let quoted = rest.strip_prefix('"').and_then(|inner| inner.split_once('"')).map(|(text, _)| text);
        let length = quoted.map_or_else(|| rest.find(' ').unwrap_or(rest.len()), |text| text.len() + 2);
        let places = place + start..place + start + rest[..length].chars().count();
        place = places.end;
        words.push(Word { text: quoted.unwrap_or(&rest[..length]), places, is_quoted: quoted.is_some() });
        rest = &rest[length..];
    }
    words
}

fn is_data(text: &str) -> bool {
    matches!(Content::of(&Cell::text(text)), Content::Number | Content::Date)
}

/// A line of dashes or the like, under a header or above a total.
fn is_rule(line: &str) -> bool {
    line.len() > 2 && line.bytes().all(|byte| b"-=_+ ".contains(&byte))
}

impl Columns {
    /// None unless most lines with a number have several words, which are not together one number or date,
    /// and no delimiter parts them better.
    pub fn sniff(text: &str, expected: &Expected<'_>) -> Option<Self> {
        let lines = text[..text.floor_char_boundary(SNIFFED_BYTES)].lines();
        let lines = lines.filter(|line| !line.trim().is_empty() && line.len() <= LONGEST_SNIFFED);
        let lines: Vec<(&str, Vec<Word<'_>>)> = lines.take(SNIFFED_LINES).map(|line| (line, words_of(line))).collect();
        let (records, others): (Vec<_>, Vec<_>) =
            lines.iter().partition(|(_, words)| words.iter().any(|it| is_data(it.text)));
        let is_most = |count: usize| 2 * count > records.len();
        let count =
            |test: &dyn Fn(&str, &[Word<'_>]) -> bool| records.iter().filter(|(line, words)| test(line, words)).count();
        // `1 250` is one number, unless the lines begin 1, 2, 3.
        let firsts: Vec<f64> = records.iter().filter_map(|(_, words)| words[0].text.parse().ok()).collect();
        let is_numbered = firsts.len() > 2 && is_counter(&firsts);
        let may_be_one = !is_numbered && !expected.has_several_columns;
        let is_scaled =
            |words: &[Word<'_>]| words.iter().skip(1).any(|it| words::among(MAGNITUDES, &words::fold(it.text)));
        let several = count(&|line, words| words.len() > 1 && !(may_be_one && is_data(line)) && !is_scaled(words));
        if !is_most(several) || 2 * records.len() < others.len() {
            return None;
        }
        let has_comma = |word: &&Word<'_>| word.text.contains(',');
        let numeric_commas = count(&|line, words| {
            let is_set_off = line.trim().contains("  ")
                || Content::of(&Cell::text(line.split(',').next().unwrap_or_default())) == Content::Other;
            is_set_off && words.iter().filter(has_comma).all(|word| word.is_quoted || is_data(word.text))
        });
        let has_delimited_header =
            others.iter().any(|(_, words)| words.iter().filter(has_comma).any(|it| !it.text.ends_with(',')));
        if delimited::outranks_spaces(text, is_most(numeric_commas) && !has_delimited_header) {
            return None;
        }
        let records: Vec<&[Word<'_>]> = records.iter().map(|(_, words)| &words[..]).collect();
        aligned(&records).map(Self::Aligned).or_else(|| usual_count(&records).map(Self::Counted))
    }
}

/// A number before one of these is not the amount, so they are not split from it.
const MAGNITUDES: &str =
    "k m mn mm bn mio mio. mill. mln mrd mrd. tsd tsd. million millions thousand billion lakh crore 万 億";

/// The places of the columns, if the records are padded so as to line up.
fn aligned(records: &[&[Word<'_>]]) -> Option<Vec<Range<usize>>> {
    let is_padded = |words: &&&[Word<'_>]| {
        words[0].places.start > 0 || words.windows(2).any(|pair| pair[1].places.start > pair[0].places.end + 1)
    };
    let width = records.iter().filter_map(|words| words.last()).map(|word| word.places.end).max()?;
    let mut users = vec![0; width];
    records.iter().copied().flatten().flat_map(|word| word.places.clone()).for_each(|place| users[place] += 1);
    let (mut columns, mut start) = (Vec::<Range<usize>>::new(), 0);
    for run in users.chunk_by(|one, next| (one * STRAYS > records.len()) == (next * STRAYS > records.len())) {
        columns.extend((run[0] * STRAYS > records.len()).then_some(start..start + run.len()));
        start += run.len();
    }
    // A column that few records fill shows as words that touch no other.
    for word in records.iter().copied().flatten().filter(|word| is_data(word.text)) {
        let at = columns.partition_point(|column| column.end + 1 < word.places.start);
        if columns.get(at).is_none_or(|next| word.places.end + 1 < next.start) {
            columns.insert(at, word.places.clone());
        }
    }
    let columns = join_values(columns, records);
    // Words that are merely the same distance apart, and of varying length, straddle any gaps that seem to be there.
    let keeps_to_columns = |words: &&&[Word<'_>]| {
        let cells = place(words, &columns);
        words.iter().all(|word| touched(&word.places, &columns).len() <= 1)
            && cells.iter().all(|cell| {
                !cell.contains(' ') || is_data(cell) || cell.split(' ').filter(|it| is_data(it)).count() < 2
            })
    };
    let is_lined_up = 4 * records.iter().filter(keeps_to_columns).count() >= 3 * records.len();
    (columns.len() > 1 && is_lined_up && 2 * records.iter().filter(is_padded).count() >= records.len())
        .then_some(columns)
}

/// Joins neighbours that are together one value in most records, as `Burst pipe`, `14 Mar 2021` and `1 250,50 €` are.
fn join_values(mut columns: Vec<Range<usize>>, records: &[&[Word<'_>]]) -> Vec<Range<usize>> {
    const MOST_WORDS: usize = 4;
    let mut first = 0;
    while first < columns.len() {
        let is_one_value = |last: &usize| {
            let span = columns[first].start..columns[*last].end;
            let within = |word: &&Word<'_>| word.places.start < span.end && span.start < word.places.end;
            let values =
                records.iter().map(|words| words.iter().filter(within).collect::<Vec<_>>()).filter(|it| it.len() > 1);
            let (one, several): (Vec<_>, Vec<_>) = values.partition(|words| {
                let is_close = |pair: &[&Word<'_>]| pair[1].places.start <= pair[0].places.end + 1;
                let is_phrase = words.windows(2).all(is_close) && !words.iter().any(|word| is_data(word.text));
                // A currency's sign may keep to the left of its column.
                let is_unbroken = words.windows(2).all(|pair| is_close(pair) || words::is_unit(pair[0].text));
                is_phrase || (is_unbroken && is_data(&words.iter().map(|word| word.text).collect::<Vec<_>>().join(" ")))
            });
            one.len() > STRAYS * several.len()
        };
        if let Some(last) = (first + 1..columns.len().min(first + MOST_WORDS)).rev().find(is_one_value) {
            columns[first].end = columns[last].end;
            columns.drain(first + 1..=last);
        }
        first += 1;
    }
    columns
}

/// The columns that share a place with `places`.
fn touched(places: &Range<usize>, columns: &[Range<usize>]) -> Range<usize> {
    columns.partition_point(|column| column.end <= places.start)
        ..columns.partition_point(|column| column.start < places.end)
}

/// The text of each column. Words one space apart stay together, unless they reach into several columns.
fn place(words: &[Word<'_>], columns: &[Range<usize>]) -> Vec<String> {
    let nearest = |places: &Range<usize>| {
        let overlap =
            |at: &usize| columns[*at].end.min(places.end) as isize - columns[*at].start.max(places.start) as isize;
        let near = touched(places, columns);
        (near.start.saturating_sub(1)..columns.len().min(near.end + 1)).max_by_key(overlap).unwrap_or(0)
    };
    let mut cells = vec![String::new(); columns.len().max(1)];
    for phrase in words.chunk_by(|one, next| next.places.start == one.places.end + 1) {
        let whole = phrase[0].places.start..phrase[phrase.len() - 1].places.end;
        let is_one = touched(&whole, columns).len() <= 1;
        for word in phrase {
            let cell = &mut cells[nearest(if is_one { &whole } else { &word.places })];
            cell.extend((!cell.is_empty()).then_some(' '));
            cell.push_str(word.text);
        }
    }
    cells
}

/// The cells of a line that is not lined up: its words, with a time, a currency or the rest of a date kept with
/// what it belongs to.
fn values(words: &[Word<'_>]) -> Vec<String> {
    let (mut cells, mut rest) = (Vec::new(), words);
    while !rest.is_empty() {
        let joined = |count: usize| rest[..count].iter().map(|word| word.text).collect::<Vec<_>>().join(" ");
        let is_bare_number =
            |word: &Word<'_>| word.text.bytes().all(|byte| byte.is_ascii_digit() || b"-.,".contains(&byte));
        let is_one = |count: &usize| {
            let (first, last) = (&rest[0], &rest[count - 1]);
            let may_join = !rest[..*count].iter().all(is_bare_number) && !first.is_quoted && !last.is_quoted;
            // Digits after a whole date are the next cell, though they could be a time.
            let ends_well = !is_bare_number(last) || !is_data(&joined(count - 1));
            may_join && is_data(&joined(*count)) && ends_well
        };
        let count = (2..=rest.len().min(3)).rev().find(is_one).unwrap_or(1);
        cells.push(joined(count));
        rest = &rest[count..];
    }
    cells
}

fn usual_count(records: &[&[Word<'_>]]) -> Option<usize> {
    let mut counts: Vec<usize> = records.iter().map(|words| values(words).len()).collect();
    counts.sort_unstable();
    counts.get(counts.len() / 2).copied().filter(|&count| count > 1)
}

impl Spaced<'_> {
    /// `is_on_top` until the first record.
    fn cells(&self, number: usize, line: &str, is_on_top: &mut bool) -> Result<Vec<String>> {
        let words = words_of(line);
        let whole = || vec![line.to_owned()];
        match self.columns {
            _ if line.starts_with("# ") || words.len() > MOST_COLUMNS => Ok(whole()),
            Columns::Aligned(ref columns) => {
                let is_sentence = words.len() > columns.len() + 1 && !line.trim().contains("  ");
                Ok(if is_sentence && !words.last().is_some_and(|it| is_data(it.text)) {
                    whole()
                } else {
                    place(&words, columns)
                })
            }
            Columns::Counted(count) => {
                let plain = || words.iter().map(|word| word.text.to_owned()).collect();
                let mut cells: Vec<String> = if words.len() == count { plain() } else { values(&words) };
                if cells.len() == count {
                    *is_on_top = *is_on_top && !cells.iter().any(|cell| is_data(cell));
                    return Ok(cells);
                }
                let data = cells.iter().filter(|cell| is_data(cell)).count();
                let starts_with_data = cells.first().is_some_and(|cell| is_data(cell));
                if *is_on_top && data == 0 && cells.len() + 1 == count {
                    // R gives its column of row names no place in the header.
                    cells.insert(0, String::new());
                    return Ok(cells);
                }
                let is_caption = data == 0 || words::is_note(line) || (!starts_with_data && (*is_on_top || data == 1));
                let is_lone_date = Content::of(&Cell::text(line)) == Content::Date;
                if is_caption || is_lone_date {
                    return Ok(whole());
                }
                let detail = format!(
                    "has {} cells parted by spaces and the table has {count}; write NA in an empty cell, and quote one that holds a space",
                    cells.len()
                );
                Err(bad_line(number, &detail))
            }
        }
    }
}

impl Table for Spaced<'_> {
    fn scan(&mut self, visit: &mut Visitor<'_>) -> Result<()> {
        let (mut row, mut is_on_top) = (Row::default(), true);
        for (number, line) in (1..).zip(self.text.lines()).filter(|(_, line)| !line.is_empty() && !is_rule(line)) {
            row.line = number;
            row.cells.clear();
            for (column, text) in self.cells(number, line, &mut is_on_top)?.iter().enumerate() {
                row.put(column, Cell::text(text), self.record)?;
            }
            if row.filled() > 0 && visit(&row)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn delimiter(&self) -> Option<u8> {
        Some(b' ')
    }

    fn sheet(&self) -> Option<&str> {
        None
    }
}

#[cfg(test)]
mod tests {
    use crate::tabular::tests::{lines, rows};

    #[test]
    fn columns_that_line_up_may_have_gaps_and_spaces_in_them() {
        let report = [
            "Claim No  Loss date    Cause            Paid",
            "--------  -----------  ----------  ---------",
            "A1        14 Mar 2021  Burst pipe   1 250,50",
            "A2        02 Apr 2021                  87,00",
            "A3        21 Jun 2021  Fire",
            "A4        05 Nov 2021  Hail        15 300,10",
        ];
        let expected = [
            "Claim No|Loss date|Cause|Paid",
            "A1|14 Mar 2021|Burst pipe|1 250,50",
            "A2|02 Apr 2021||87,00",
            "A3|21 Jun 2021|Fire|",
            "A4|05 Nov 2021|Hail|15 300,10",
        ];
        assert_eq!(lines(report.join("\n")), expected);
    }

    #[test]
    fn columns_one_space_apart_are_counted() {
        let file = "\"day\" \"kind\" \"x\"\n\"1\" 2021-03-14 10:30 \"a b\" 12.5\n\"2\" 2021-04-02 09:00 NA 1030\n";
        assert_eq!(lines(file), ["|day|kind|x", "1|2021-03-14 10:30|a b|12.5", "2|2021-04-02 09:00|NA|1030"]);
        assert_eq!(lines("2021-03-14 1030\n2021-04-02 7\n"), ["2021-03-14|1030", "2021-04-02|7"]);
        assert!(rows("2019 5 7.5\n2020 6 8\n2021 9\n").unwrap_err().detail.starts_with("line 3:"));
    }

    #[test]
    fn a_space_within_one_value_parts_nothing() {
        for file in ["1 250,50\n15 300,10", "DKK 12\nDKK 7", "14 Mar 2021\n2 Apr 2021", "5 million\n7 million"] {
            assert_eq!(lines(file), file.lines().collect::<Vec<_>>());
        }
        assert_eq!(lines("14 Mar 2021,508\n2 Apr 2021,716\n"), ["14 Mar 2021|508", "2 Apr 2021|716"]);
    }
}
