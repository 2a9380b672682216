//! A column of numbers, and the decimal mark that fits them all.

use super::bad_line;
use super::cell::Cell;
use super::number::{Decimal, Number};
use super::table::Place;
use crate::error::{Error, Result, Warning};

/// Among `5,086`, `19,144` and `775` the comma is between thousands. Were it decimal, either every number would have
/// three places, or about one in ten would have fewer and only one in a thousand none. It takes this many of each.
const FEWEST_GROUPED: usize = 20;
const FEWEST_HUNDREDS: usize = 2;

/// The numbers of one column, read with either decimal mark.
#[derive(Default)]
pub(crate) struct NumberColumn {
    point: Reading,
    comma: Reading,
    /// The first cell whose value depends on the mark, with its line.
    first_two_way: Option<(usize, String)>,
    /// Whether the values are dropped.
    is_probe: bool,
    /// How many cells depend on the mark, how many others are in the hundreds, and whether any is larger than that.
    two_way: usize,
    hundreds: usize,
    has_bare_thousands: bool,
}

/// The column, as read with one decimal mark.
#[derive(Default)]
struct Reading {
    /// Each line and its value, up to the first fault.
    values: Vec<(usize, f64)>,
    /// How many cells cannot be read with this mark, and the first of them.
    faults: usize,
    first_fault: Option<(usize, String)>,
}

impl Reading {
    fn add(&mut self, line: usize, cell: &Cell, value: Option<f64>, is_probe: bool) {
        match value {
            Some(value) if self.faults == 0 && !is_probe => self.values.push((line, value)),
            Some(_) => {}
            None => {
                self.faults += 1;
                self.first_fault.get_or_insert_with(|| (line, cell.to_string()));
            }
        }
    }
}

impl NumberColumn {
    /// A column that keeps no values, and only shows what would be asked about them.
    pub fn probe() -> Self {
        Self { is_probe: true, ..Self::default() }
    }

    /// The mark, if some cell fits only one. Another column of the same file can then follow it.
    pub fn evident_mark(&self) -> Option<Decimal> {
        match (self.point.faults, self.comma.faults) {
            (0, 1..) => Some(Decimal::Point),
            (1.., 0) => Some(Decimal::Comma),
            _ => None,
        }
    }

    /// `number` is what `cell` reads as.
    pub fn add(&mut self, line: usize, cell: &Cell, number: &Number) {
        self.point.add(line, cell, number.point, self.is_probe);
        self.comma.add(line, cell, number.comma, self.is_probe);
        if number.point != number.comma {
            self.two_way += 1;
            self.first_two_way.get_or_insert_with(|| (line, cell.to_string()));
        } else if let Some(value) = number.point {
            self.hundreds += usize::from(value.fract() == 0.0 && (100.0..1000.0).contains(&value.abs()));
            self.has_bare_thousands |= value.abs() >= 1000.0;
        }
    }

    /// The `given` mark, or else the one that fits most cells.
    pub fn mark(&self, given: Option<Decimal>, delimiter: Option<u8>, warnings: &mut Vec<Warning>) -> Result<Decimal> {
        Ok(match (given, &self.first_two_way) {
            (Some(given), _) => given,
            (None, Some((line, text))) if self.point.faults + self.comma.faults == 0 => {
                let two_ways =
                    format!("`{text}` on line {} has either a decimal mark or a thousands separator", Place::of(*line));
                if self.two_way >= FEWEST_GROUPED && self.hundreds >= FEWEST_HUNDREDS && !self.has_bare_thousands {
                    let message = "it was taken for a separator, as the numbers under 1000 have no such mark";
                    warnings.push(Warning::new(
                        "decimal_assumed",
                        format!("{two_ways}; {message}. Set `decimal` to be sure"),
                    ));
                    return Ok(if text.contains(',') { Decimal::Point } else { Decimal::Comma });
                }
                if delimiter != Some(b',') || text.contains(',') {
                    let detail = format!("{two_ways}; set `decimal` to \".\" or \",\"");
                    return Err(Error::ambiguous("decimal", detail, [".", ","]));
                }
                let message = format!("{two_ways}; a comma-separated file was taken to have decimal points");
                warnings.push(Warning::new("decimal_assumed", format!("{message}. Set `decimal` to be sure")));
                Decimal::Point
            }
            (None, _) if self.comma.faults < self.point.faults => Decimal::Comma,
            (None, _) => Decimal::Point,
        })
    }

    /// Each line and its value under the [`Self::mark`], which must fit them all.
    pub fn settle(
        self,
        given: Option<Decimal>,
        delimiter: Option<u8>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<(usize, f64)>> {
        let decimal = self.mark(given, delimiter, warnings)?;
        let (reading, mark) = match decimal {
            Decimal::Point => (self.point, "point"),
            Decimal::Comma => (self.comma, "comma"),
        };
        match reading.first_fault {
            None => Ok(reading.values),
            Some((line, text)) => {
                Err(bad_line(line, &format!("`{text}` is not an amount in a column with a decimal {mark}; correct it")))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first(cells: &str, given: Option<Decimal>) -> Result<f64> {
        let mut column = NumberColumn::default();
        (1..)
            .zip(cells.split(' ').map(Cell::text))
            .for_each(|(line, cell)| column.add(line, &cell, &Number::of(&cell)));
        column.settle(given, Some(b';'), &mut Vec::new()).map(|values| values[0].1)
    }

    #[test]
    fn one_cell_that_fits_a_single_mark_settles_the_column() {
        assert_eq!(first("1,234 0,5", None), Ok(1.234));
        assert_eq!(first("1,234 0.5", None), Ok(1234.0));
        assert_eq!(first("1,234 5,678", None).unwrap_err().field, "decimal");
        assert_eq!(first("1,234 5,678", Some(Decimal::Comma)), Ok(1.234));
        assert!(first("0.5 2.5 0,5", None).unwrap_err().detail.starts_with("line 3:"));
    }

    #[test]
    fn whole_hundreds_show_that_the_others_are_thousands() {
        for mark in [',', '.'] {
            let grouped = format!("5{mark}086 ").repeat(FEWEST_GROUPED);
            assert_eq!(first(&format!("{grouped}775 868"), None), Ok(5086.0));
            for others in ["775", "7 8", "775 868 1250"] {
                assert_eq!(first(&format!("{grouped}{others}"), None).unwrap_err().field, "decimal");
            }
        }
    }
}
