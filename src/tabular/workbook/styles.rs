//! The one thing that a cell's style decides: whether its number is a date.

use std::collections::HashMap;

use jiff::ToSpan;
use jiff::civil::date;

use crate::error::{Error, Result};
use crate::tabular::FILE;
use crate::tabular::cell::Cell;

/// Styles and number formats, each. Excel itself allows about 65,000.
const MOST_STYLES: usize = 1 << 18;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Shown {
    Number,
    Date,
    Duration,
}

#[derive(Default)]
pub(super) struct Styles {
    /// The workbook's own number formats, by their id.
    formats: HashMap<u32, Shown>,
    /// The number format of each style.
    styles: Vec<Shown>,
    /// Whether days are counted from 1904, as on early Macs.
    pub is_1904: bool,
}

impl Styles {
    pub fn add_format(&mut self, id: u32, code: &str) -> Result<()> {
        check_room(self.formats.len())?;
        self.formats.insert(id, shown_by(code));
        Ok(())
    }

    /// Formats come before the styles that use them. The first ids are of formats that are built in.
    pub fn add_style(&mut self, format: u32) -> Result<()> {
        check_room(self.styles.len())?;
        self.styles.push(self.formats.get(&format).copied().unwrap_or(match format {
            14..=22 | 27..=36 | 45 | 47 | 50..=58 => Shown::Date,
            46 => Shown::Duration,
            _ => Shown::Number,
        }));
        Ok(())
    }

    pub fn cell(&self, number: f64, style: usize) -> Cell {
        // The count from 1900 has a 29 February in that year, as its day 60.
        let epoch = match number {
            _ if self.is_1904 => date(1904, 1, 1),
            ..60.0 => date(1899, 12, 31),
            _ => date(1899, 12, 30),
        };
        match self.styles.get(style) {
            None | Some(Shown::Number) => Cell::Number(number),
            Some(Shown::Date) if (1.0..1e6).contains(&number) => {
                Cell::Date(epoch.saturating_add((number as i32).days()))
            }
            Some(_) => time_of_day(),
        }
    }
}

pub(super) fn time_of_day() -> Cell {
    Cell::Text("(time)".into())
}

fn check_room(held: usize) -> Result<()> {
    match held < MOST_STYLES {
        true => Ok(()),
        false => Err(Error::limit(FILE, format!("the workbook has over {MOST_STYLES} styles; send the table as CSV"))),
    }
}

/// By the first section of a format's code, less its literal text, colours and locale.
fn shown_by(code: &str) -> Shown {
    let (mut marks, mut letters) = (String::new(), code.chars().map(|letter| letter.to_ascii_lowercase()));
    while let Some(letter) = letters.next() {
        match letter {
            ';' => break,
            '"' => drop(letters.find(|&letter| letter == '"')),
            '\\' | '_' | '*' => drop(letters.next()),
            '[' => {
                let inside: String = letters.by_ref().take_while(|&letter| letter != ']').collect();
                if !inside.is_empty() && inside.chars().all(|letter| "hms".contains(letter)) {
                    return Shown::Duration;
                }
            }
            _ => marks.push(letter),
        }
    }
    let has_digits = marks.contains(['0', '#', '?']) && !marks.contains("s.0") && !marks.contains("s,0");
    let is_general = marks.contains("general") || marks.contains("standard");
    if marks.contains(['d', 'm', 'y', 'h', 's']) && !has_digits && !is_general { Shown::Date } else { Shown::Number }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letters_in_a_format_of_money_do_not_make_it_a_date() {
        for code in
            ["General", "#,##0.00 DM", "[$CHF-807] 0.00", "[Red]0;d", "\"days\" General", "_-* #,##0\\ \\k\\r", "@"]
        {
            assert_eq!(shown_by(code), Shown::Number, "{code}");
        }
        for code in ["dd/mm/yy", "[$-409]d\\-mmm\\-yy;@", "YYYY\"年\"M\"月\"", "yyyy-mm-dd hh:mm:ss.000"] {
            assert_eq!(shown_by(code), Shown::Date, "{code}");
        }
        assert_eq!(shown_by("[h]:mm"), Shown::Duration);
    }

    #[test]
    fn days_are_counted_from_either_epoch() {
        let mut styles = Styles::default();
        styles.add_style(14).unwrap();
        assert_eq!(
            [1.0, 44_269.9].map(|days| styles.cell(days, 0)),
            [date(1900, 1, 1), date(2021, 3, 14)].map(Cell::Date)
        );
        styles.is_1904 = true;
        assert_eq!(styles.cell(42_807.0, 0), Cell::Date(date(2021, 3, 14)));
    }
}
