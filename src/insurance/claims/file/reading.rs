//! Settles a file's records into claims, and says what is doubtful about them.

use super::layout::Layout;
use super::ledger::{Ledger, ask_about_negatives};
use super::names::{self, Summary};
use super::period::{self, Settled};
use super::rows::Records;
use super::totals::{self, Marks};
use super::{Reading, Request, Source};
use crate::error::{Error, Kind, Questions, Result, Warning};
use crate::insurance::claims::entries::{Claim, Entries, Reason};
use crate::tabular::{Decimal, NumberColumn, Place, Table, listed};

/// What is open goes to `questions`. The result then rests on guesses, and is only good for finding more of them.
pub(super) fn settle(
    mut records: Records,
    table: &dyn Table,
    layout: &Layout,
    request: &Request<'_>,
    questions: &mut Questions,
) -> Result<Reading> {
    let (options, mut warnings) = (request.options, layout.warnings.clone());
    let column = layout.header.selector(layout.amount);
    let evident = options.form.decimal.or(records.amounts.evident_mark());
    let mut numbers = |numbers: NumberColumn, mark| {
        let mark = questions.defer(numbers.mark(mark, table.delimiter(), &mut warnings))?;
        numbers.settle(mark.or(Some(Decimal::Point)), None, &mut warnings)
    };
    let (lines, amounts): (Vec<usize>, Vec<f64>) = numbers(records.amounts, options.form.decimal)?.into_iter().unzip();
    let [counts, deductibles, limits] = [records.counts, records.deductibles, records.limits].map(|column| {
        let mark = options.form.decimal.or(column.evident_mark()).or(evident);
        numbers(column, mark)
    });
    let (counts, deductibles, limits) = (counts?, deductibles?, limits?);
    let totals = totals::find(&amounts, &records.marks, request.budget)?;
    let mut ledger =
        Ledger { standing: (0..lines.len()).collect(), lines, amounts, covers: Vec::new(), left_out: records.left_out };
    ledger.leave_out(Reason::Total, |record, _| totals.is_total[record]);
    questions.defer(ledger.settle_negatives(options.negative, &column))?;
    for ((numbers, negative), &rival) in records.rivals.into_iter().zip(&layout.rivals) {
        let negative = negative.filter(|_| options.negative.is_none());
        questions.defer(ask_about_negatives(negative.into_iter(), &layout.header.selector(rival)))?;
        questions.defer(numbers.mark(options.form.decimal, table.delimiter(), &mut Vec::new()))?;
    }
    warnings.extend(doubt_totals(&ledger, &records.marks, &totals.suspects));
    if request.terms.are_given() {
        ledger.set_covers(request.terms.cover(0), &deductibles, &limits)?;
    }
    let merged_rows = merge(&mut ledger, &records.claims, &mut records.dates, layout, request, &mut warnings)?;
    warnings.extend(layout.deductible.and_then(|_| ledger.doubt_gaps("deductible", &deductibles, |it| it.deductible)));
    warnings.extend(layout.limit.and_then(|_| ledger.doubt_gaps("limit", &limits, |it| it.limit)));
    let counts = layout.count.map(|_| ledger.counts(&counts, request.budget.limits.max_claims)).transpose()?;
    let dates = questions.defer(dates(&ledger, &records.dates, layout, request))?.unwrap_or_default();
    warnings.extend(doubt_dates(&ledger, &records.marks, &dates, layout, request));
    if let [one, other] = &records.currencies[..] {
        let message = format!("the file has rows in `{one}` and in `{other}`, and their amounts were not converted");
        warnings.push(Warning::new("mixed_currencies", message));
    }
    warnings.extend(doubt_sheets(table));
    let claim = |(index, &record): (usize, &usize)| Claim {
        place: ledger.lines[record],
        amount: ledger.amounts[record],
        count: counts.as_ref().map_or(1, |counts| counts[index]),
        year: dates.years.get(index).copied().flatten(),
    };
    let claims = ledger.standing.iter().enumerate().map(claim).collect();
    let covers = ledger.standing.iter().filter_map(|&record| ledger.covers.get(record).copied()).collect();
    let name = |column: Option<usize>| column.map(|column| layout.header.selector(column));
    let source = Source {
        sheet: table.sheet().map(str::to_owned),
        stack: table.stack().cloned(),
        column,
        dates: dates.period.filter(|_| request.needs_period).map(|period| (period, name(dates.column))),
        merged_rows,
    };
    Ok(Reading { entries: Entries { claims, covers, left_out: ledger.left_out }, source, warnings })
}

/// Adds up each claim's rows if that was asked for, and otherwise only notices them.
fn merge(
    ledger: &mut Ledger,
    numbers: &[u64],
    dates: &mut [period::Dates],
    layout: &Layout,
    request: &Request<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<Option<usize>> {
    let Some(column) = layout.claim.map(|column| layout.header.selector(column)) else { return Ok(None) };
    if request.options.claim_column.is_none() {
        warnings.extend(ledger.doubt_repeats(numbers, &column));
        return Ok(None);
    }
    let merged = ledger.merge(numbers, dates)?;
    if request.options.negative.is_some() {
        ledger.leave_out(Reason::Negative, |_, amount| amount < 0.0);
    }
    let why = format!("they have no {column}");
    warnings.extend(doubt("unnumbered_claims", &why, ledger.lines_where(|record| numbers[record] == 0)));
    Ok(Some(merged))
}

fn dates(ledger: &Ledger, all: &[period::Dates], layout: &Layout, request: &Request<'_>) -> Result<Settled> {
    if !request.reads_dates() {
        return Ok(Settled::default());
    }
    let claims: Vec<(usize, usize)> = ledger.standing.iter().map(|&record| (record, ledger.lines[record])).collect();
    let is_inflated = request.is_inflated;
    let way_out = if is_inflated { "" } else { ", or give `period`" };
    let settle = |needs_years| period::settle(all, &claims, layout, needs_years, way_out);
    match settle(is_inflated || request.wants_years) {
        Ok(dates) if is_inflated && dates.years.iter().all(Option::is_none) && !claims.is_empty() => {
            Err(Error::invalid("inflation", "no dates show the year of each claim; name their column in `date_column`"))
        }
        // A preview asks no more than a calculation would, and does without the years instead.
        Err(error) if !is_inflated && request.wants_years && error.kind != Kind::Stopped => {
            match request.needs_period {
                true => settle(false),
                false => Ok(Settled::default()),
            }
        }
        outcome => outcome,
    }
}

fn doubt_totals(ledger: &Ledger, marks: &[Marks], suspects: &[usize]) -> Vec<Warning> {
    let is_labelled = |record: usize| marks[record].label == Summary::Plain && marks[record].dated.is_none();
    let is_suspect = |record: usize| suspects.binary_search(&record).is_ok();
    let doubts = [
        doubt(
            "possible_total",
            "they are labelled like totals, but add up no other rows",
            ledger.lines_where(is_labelled),
        ),
        doubt("possible_total", "they are about the sum of other rows", ledger.lines_where(is_suspect)),
    ];
    doubts.into_iter().flatten().collect()
}

fn doubt_dates(
    ledger: &Ledger,
    marks: &[Marks],
    dates: &Settled,
    layout: &Layout,
    request: &Request<'_>,
) -> Vec<Warning> {
    let is_inflated = request.is_inflated;
    let is_undated = |record: usize| match request.needs_period || is_inflated {
        true => dates.undated.binary_search(&ledger.lines[record]).is_ok(),
        false => marks[record].dated == Some(false),
    };
    let why = if is_inflated { "they have no date and so were not inflated" } else { "they have no date" };
    let mut doubts = Vec::from_iter(doubt("undated_claims", why, ledger.lines_where(is_undated)));
    let is_assumed = request.options.date_column.is_none() && (request.needs_period || is_inflated);
    if let Some(column) = dates.column.filter(|&it| is_assumed && names::is_unrelated_date(&layout.header.names[it])) {
        let name = layout.header.selector(column);
        let message = format!(
            "{name} was taken for the dates of the claims, but it looks like something else; give `period`, or set `date_column` to be sure"
        );
        doubts.push(Warning::new("column_doubtful", message));
    }
    doubts.extend(dates.doubts.iter().filter(|_| request.needs_period).cloned());
    doubts
}

fn doubt_sheets(table: &dyn Table) -> Option<Warning> {
    let stack = table.stack().filter(|stack| !stack.unlike.is_empty())?;
    let names = listed(stack.unlike.iter().map(|&sheet| format!("`{}`", stack.names[sheet])));
    let message = format!(
        "the sheet(s) {names} hold amounts under another header, and were not read; give them the same header if they are claims"
    );
    Some(Warning::new("sheets_left_out", message))
}

fn doubt(code: &'static str, why: &str, lines: impl Iterator<Item = usize>) -> Option<Warning> {
    let lines = listed(lines.map(Place::of));
    let message = format!("line(s) {lines} were counted as claims, though {why}; remove any that is not a claim");
    (!lines.is_empty()).then(|| Warning::new(code, message))
}
