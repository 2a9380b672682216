//! The rows among the records that are none: blanks, captions, footnotes and repeated headers.

use super::layout::Layout;
use super::names::{self, Meaning, Summary};
use super::totals::Marks;
use crate::insurance::claims::entries::Reason;
use crate::tabular::{Cell, Content, Row, are_years, is_blank, words};

/// A cell of this many words is a sentence, and not a mistyped amount or the name of a column.
const FEWEST_WORDS: usize = 3;

/// Why a row with no number for an amount is left out. With no reason, it is a claim that cannot be read.
pub(super) fn reason(row: &Row, layout: &Layout, marks: &Marks) -> Option<Reason> {
    let text = match row.cell(layout.amount) {
        Cell::Text(text) if !is_blank(text) => text,
        Cell::Date(_) => return (is_note(row, layout)).then_some(Reason::Comment),
        _ if is_note(row, layout) => return Some(Reason::Comment),
        _ => return Some(Reason::Empty),
    };
    if row.cell(layout.amount).is_formula() {
        let is_marked =
            marks.label == Summary::Plain || (marks.label == Summary::Mentioned && marks.dated != Some(true));
        return (is_marked || (sums_a_column(text) && marks.dated != Some(true))).then_some(Reason::Total);
    }
    let is_header = |header: &Row| header.cells == row.cells;
    if layout.header.row.as_ref().is_some_and(is_header) {
        Some(Reason::Heading)
    } else if names::summary(text) == Summary::Plain {
        Some(Reason::Total)
    } else if is_note(row, layout) {
        Some(Reason::Comment)
    } else if has_data(row) || !words::is_label(text) {
        None
    } else if words::same(text, &layout.header.names[layout.amount]) || words::is_unit(text) {
        Some(Reason::Heading)
    } else {
        is_caption(row, text, layout, marks).then_some(Reason::Comment)
    }
}

/// For a row of nothing but words. One that heads another table is no caption: the rows below it are not claims.
fn is_caption(row: &Row, text: &str, layout: &Layout, marks: &Marks) -> bool {
    let count = |cell: &Cell| cell.to_string().split(' ').count();
    let is_sentence = row.cells.iter().any(|cell| count(cell) >= FEWEST_WORDS);
    let stands_alone = layout.header.names.len() > 1 || marks.follows_break || text.contains([' ', ':']);
    let is_worded =
        !text.contains(|it: char| it.is_ascii_digit()) || layout.header.names.len() > 1 || ends_in_year(text);
    let heads_others = names::meaning(text) == Meaning::Other && text.split(' ').count() < FEWEST_WORDS;
    !heads_others && (is_sentence || (row.filled() == 1 && stands_alone && is_worded))
}

fn ends_in_year(text: &str) -> bool {
    text.rsplit(' ').next().and_then(|word| word.parse().ok()).is_some_and(|year| are_years(&[year]))
}

fn has_data(row: &Row) -> bool {
    row.cells.iter().any(|cell| matches!(Content::of(cell), Content::Number | Content::Date))
}

/// Page is also a surname. So a note that has a number or a date in it needs a colon, or a column where a name would
/// be out of place.
fn is_note(row: &Row, layout: &Layout) -> bool {
    let Some((column, Cell::Text(text))) = row.cells.iter().enumerate().find(|(_, cell)| **cell != Cell::Empty) else {
        return false;
    };
    let is_out_of_place = || layout.header.profiles.get(column).is_none_or(|cells| !cells.is_mostly(cells.labels));
    words::is_note(text)
        && !layout.header.is_record(row, layout.amount)
        && (text.contains(':') || !text.starts_with(char::is_alphabetic) || is_out_of_place() || !has_data(row))
}

/// Whether a row with a number for an amount is a footnote all the same, as `Source: ledger, 2023` is.
pub(super) fn is_footnote(row: &Row, layout: &Layout, marks: &Marks) -> bool {
    let may_be = |text: &String| marks.dated.is_some() || text.contains(':');
    marks.dated != Some(true)
        && layout.amount > 0
        && matches!(row.cell(0), Cell::Text(text) if may_be(text))
        && is_note(row, layout)
}

/// Whether a formula takes a range down one column, as `=SUM(C2:C9)` does.
fn sums_a_column(formula: &str) -> bool {
    let Some((before, after)) = formula.split_once(':') else { return false };
    let letters = |address: &str| address.chars().filter(char::is_ascii_alphabetic).collect::<String>();
    let is_end = |letter: char| "(),;".contains(letter);
    let (from, to) = (before.rsplit(is_end).next().unwrap_or_default(), after.split(is_end).next().unwrap_or_default());
    ["=SUM(", "=SUBTOTAL(", "=AVERAGE("].iter().any(|call| formula.to_uppercase().starts_with(call))
        && letters(from) == letters(to)
}
