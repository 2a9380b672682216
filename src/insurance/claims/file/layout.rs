//! What the first rows of a claims file settle: its header, its column of amounts and its columns of dates.

use super::{Options, columns, names};
use crate::error::{Error, Result};
use crate::insurance::claims::{Term, Terms};
use crate::tabular::{FILE, Header, Row, Selector, words};

pub(super) struct Layout {
    pub header: Header,
    pub amount: usize,
    /// Every column that may be the dates.
    pub dates: Vec<usize>,
    /// The columns of deductibles and of limits.
    pub terms: [Option<usize>; 2],
}

impl Layout {
    pub fn find(sample: &[Row], delimiter: Option<u8>, options: &Options, terms: &Terms) -> Result<Self> {
        let detail = "no column of numbers was found; send one claim to a row, with its amount in a cell of its own";
        let header = Header::find(sample, delimiter, |row| likeness_to_header(row, options))
            .ok_or_else(|| Error::invalid(FILE, detail))?;
        let find = |term: &Option<Term>, field| match term {
            Some(Term::Column(column)) => column.find(&header.names, field).map(Some),
            _ => Ok(None),
        };
        let terms = [find(&terms.deductible, "deductible")?, find(&terms.limit, "limit")?];
        let (amount, dates) = columns::choose(&header.profiles, &header.names, options, &terms)?;
        Ok(Self { header, amount, dates, terms })
    }
}

/// First whether the row has the column that was asked for, then how full it is, then whether it names an amount.
fn likeness_to_header(row: &Row, options: &Options) -> (bool, usize, bool) {
    let any = |test: &dyn Fn(&str) -> bool| row.cells.iter().any(|cell| test(&cell.to_string()));
    let is_named = matches!(&options.column, Some(Selector::Name(wanted)) if any(&|name| words::same(name, wanted)));
    (is_named, row.filled(), any(&names::is_amount))
}
