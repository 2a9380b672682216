//! Each column of a claims file as it was understood, for a preview.

use super::layout::Layout;
use crate::tabular::{Header, Row};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ColumnKind {
    Number,
    Date,
    Text,
    Empty,
}

/// What a column is used for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Amount,
    Date,
    Claim,
    Count,
    Deductible,
    Limit,
    Currency,
}

#[derive(Debug)]
pub(crate) struct Column {
    /// Empty if it has none.
    pub name: String,
    pub kind: ColumnKind,
    pub role: Option<Role>,
    pub examples: Vec<String>,
}

/// With no roles yet.
pub(super) fn columns(header: &Header) -> Vec<Column> {
    let column = |column: &super::columns::Column<'_>| {
        let kind = match column.cells {
            cells if cells.filled == 0 => ColumnKind::Empty,
            _ if column.is_dated() => ColumnKind::Date,
            cells if cells.is_mostly(cells.numbers + cells.formulas) => ColumnKind::Number,
            _ => ColumnKind::Text,
        };
        Column { name: column.name.into(), kind, role: None, examples: column.cells.examples.clone() }
    };
    super::columns::of(header).iter().map(column).collect()
}

/// The columns of a table that has no numbers or dates, under its first row.
pub(super) fn columns_of_words(sample: &[Row]) -> Vec<Column> {
    sample.split_first().map(|(first, body)| columns(&Header::under(first, body))).unwrap_or_default()
}

/// Gives the roles that are no open question. `dates` is the column that stands for those that were read.
pub(super) fn assign(columns: &mut [Column], layout: &Layout, dates: Option<usize>) {
    let dating = layout.dates.iter().find(|it| layout.dates.len() == 1 || it.columns().first().copied() == dates);
    let dates = dating.into_iter().flat_map(|dating| dating.columns()).map(|column| (Some(column), Role::Date));
    let roles = [
        (layout.currency, Role::Currency),
        (layout.claim, Role::Claim),
        (layout.count, Role::Count),
        (layout.deductible, Role::Deductible),
        (layout.limit, Role::Limit),
        (Some(layout.amount).filter(|_| !layout.is_amount_open), Role::Amount),
    ];
    for (column, role) in dates.chain(roles).filter_map(|(column, role)| Some((column?, role))) {
        columns[column].role = Some(role);
    }
}
