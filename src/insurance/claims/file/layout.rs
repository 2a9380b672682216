//! What the first rows of a claims file settle: its header, and what each column is for.

use super::columns::{self, Column};
use super::dating::Dating;
use super::names::{self, Meaning};
use super::{Negative, Options};
use crate::budget::Budget;
use crate::error::{Error, Questions, Result, Warning};
use crate::insurance::claims::{Term, Terms};
use crate::tabular::{Header, Row, Selector, Stack, Table, listed, words};

/// A column with fewer filled cells than this in the sample may have its values further down.
const FEWEST_TO_JUDGE: usize = 5;
/// How many more columns that could be the amounts are tried for what they would ask.
const MOST_RIVALS: usize = 8;

pub(super) struct Layout {
    pub header: Header,
    /// While `column` is an open question, the likeliest.
    pub amount: usize,
    /// The others that it may turn out to be.
    pub rivals: Vec<usize>,
    pub is_amount_open: bool,
    /// Whether any column was named or looks like amounts.
    pub has_amounts: bool,
    /// Every way in which the rows may be dated.
    pub dates: Vec<Dating>,
    /// The column of claim numbers, given or only named like one.
    pub claim: Option<usize>,
    pub count: Option<usize>,
    pub deductible: Option<usize>,
    pub limit: Option<usize>,
    pub currency: Option<usize>,
    pub warnings: Vec<Warning>,
}

pub(super) fn header(sample: &[Row], delimiter: Option<u8>, options: &Options) -> Option<Header> {
    // First whether the row has the column that was asked for, then how full it is, then whether it names an amount.
    Header::find(sample, delimiter, |row| {
        let any = |test: &dyn Fn(&str) -> bool| row.cells.iter().any(|cell| test(&cell.to_string()));
        let is_named =
            matches!(&options.column, Some(Selector::Name(wanted)) if any(&|name| words::same(name, wanted)));
        (is_named, row.filled(), any(&names::is_amount))
    })
}

/// Reads on past the sample where a column that could matter is all but empty in it, as in a file sorted by status.
pub(super) fn deepen(header: &mut Header, table: &mut dyn Table, options: &Options, budget: &Budget) -> Result<()> {
    let columns = columns::of(header);
    let has_amounts = columns.iter().any(|it| it.meaning() == Meaning::Amount && it.cells.numbers >= FEWEST_TO_JUDGE);
    let could_matter = |column: &&Column<'_>| match column.meaning() {
        _ if column.name.is_empty() || column.cells.filled >= FEWEST_TO_JUDGE => false,
        _ if names::is_date(column.name) => options.date_column.is_none() && !columns.iter().any(Column::is_dated),
        Meaning::Amount | Meaning::Claim => options.column.is_none(),
        Meaning::Unknown => options.column.is_none() && !has_amounts,
        Meaning::Other => false,
    };
    let thin: Vec<usize> = columns.iter().filter(could_matter).map(|column| column.index).collect();
    if thin.is_empty() { Ok(()) } else { header.deepen(table, &thin, budget) }
}

impl Layout {
    /// What is left open goes to `questions`, and the likeliest answer is taken meanwhile.
    pub fn find(
        header: Header,
        stack: Option<&Stack>,
        options: &Options,
        terms: &Terms,
        questions: &mut Questions,
    ) -> Result<Self> {
        let [given, date, claim, count, deductible, limit] = given_columns(&header, options, terms)?;
        let taken: Vec<usize> = [date, claim, count, deductible, limit].into_iter().flatten().collect();
        let (columns, mut warnings) = (columns::of(&header), Vec::new());
        let (amount, rivals, is_amount_open, has_amounts) = match given {
            Some(column) => (column, Vec::new(), false, true),
            None => {
                // A month beside its year is part of the date, whatever it is called.
                let dates = Dating::candidates(&columns, usize::MAX, &taken, None);
                let parts: Vec<usize> = dates.iter().flat_map(|dating| dating.columns().split_off(1)).collect();
                let mut candidates = columns::candidates(&columns, &taken);
                if candidates.iter().any(|column| !parts.contains(&column.index)) {
                    candidates.retain(|column| !parts.contains(&column.index));
                }
                let outcome = questions.defer(columns::settle(&candidates, &header))?;
                let numeric = || columns.iter().find(|column| column.cells.numbers > 0).map_or(0, |it| it.index);
                let rivals =
                    candidates.iter().skip(1).filter(|column| outcome.is_none() && column.meaning() != Meaning::Other);
                let rivals = rivals.map(|column| column.index).take(MOST_RIVALS).collect();
                let is_open = outcome.is_none();
                warnings.extend(outcome.flatten());
                (
                    candidates.first().map_or_else(numeric, |column| column.index),
                    rivals,
                    is_open,
                    !candidates.is_empty(),
                )
            }
        };
        let dates = match date {
            Some(column) => vec![Dating::given(column, &columns, amount)],
            None => Dating::candidates(&columns, amount, &taken, stack),
        };
        let used = [&taken[..], &[amount]].concat();
        let numbers = columns::claim_numbers(&columns, &used);
        if options.negative == Some(Negative::Net) && claim.is_none() {
            questions.defer(Err::<(), _>(which_claim_numbers(&numbers, &header)))?;
        }
        let counts = columns
            .iter()
            .find(|column| count.is_none() && !used.contains(&column.index) && column.looks_like_counts());
        warnings.extend(counts.map(|column| {
            let name = header.selector(column.index);
            let message = format!(
                "each row was counted as one claim; if {name} says how many it stands for, name it in `count_column`"
            );
            Warning::new("counts_ignored", message)
        }));
        let claim =
            claim.or(numbers.first().filter(|(_, is_named)| *is_named && count.is_none()).map(|(column, _)| *column));
        let currency = (0..columns.len()).find(|&at| at != amount && words::is_currency_column(columns[at].name));
        Ok(Self {
            header,
            amount,
            rivals,
            is_amount_open,
            has_amounts,
            dates,
            claim,
            count,
            deductible,
            limit,
            currency,
            warnings,
        })
    }
}

/// The columns that the options name, which must all differ.
fn given_columns(header: &Header, options: &Options, terms: &Terms) -> Result<[Option<usize>; 6]> {
    let of_term = |term: &Option<Term>| match term {
        Some(Term::Column(column)) => Some(column.clone()),
        _ => None,
    };
    let given = [
        ("column", options.column.clone()),
        ("date_column", options.date_column.clone()),
        ("claim_column", options.claim_column.clone()),
        ("count_column", options.count_column.clone()),
        ("deductible", of_term(&terms.deductible)),
        ("limit", of_term(&terms.limit)),
    ];
    let mut found = [None; 6];
    for (index, (field, selector)) in given.iter().enumerate() {
        let Some(selector) = selector else { continue };
        let column = Some(selector.find(&header.names, field)?);
        // Claims of one day are sometimes merged into one event.
        let earlier = found
            .iter()
            .position(|it| *it == column)
            .filter(|&at| (given[at].0, *field) != ("date_column", "claim_column"));
        if let Some(earlier) = earlier {
            return Err(Error::invalid(
                *field,
                format!("this is the column that `{}` names; name another", given[earlier].0),
            ));
        }
        found[index] = column;
    }
    Ok(found)
}

fn which_claim_numbers(numbers: &[(usize, bool)], header: &Header) -> Error {
    if numbers.is_empty() {
        return Error::invalid(
            "negative",
            "no column says which claim a row belongs to, so nothing can be netted; give \"drop\" or \"absolute\"",
        );
    }
    let choices = numbers.iter().map(|&(column, _)| header.selector(column));
    let detail = format!(
        "to net a negative amount against its claim, name the column of claim numbers in `claim_column`: {}",
        listed(choices.clone())
    );
    Error::ambiguous("claim_column", detail, choices)
}
