//! Whole files, against the claims that were written into them.

mod columns;
mod doubts;
mod forms;
mod ledgers;
mod random;
mod totals;
mod workbooks;

use jiff::civil::{Date, date};

use super::Options;
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::insurance::claims::{History, Observation};
use crate::tabular::Selector;
use crate::tabular::testing::rounds;

const CLAIMS: [(Date, f64); 6] = [
    (date(2019, 1, 14), 1250.5),
    (date(2019, 8, 3), 87.25),
    (date(2020, 2, 29), 1_034_000.0),
    (date(2020, 11, 5), 640.75),
    (date(2021, 6, 21), 15_300.1),
    (date(2021, 12, 19), 912.0),
];

fn name(name: &str) -> Selector {
    Selector::Name(name.into())
}

/// Reads a file with the options that `set` gives.
fn read_with(file: impl AsRef<[u8]>, set: impl FnOnce(&mut Options)) -> Result<History> {
    let mut options = Options::default();
    set(&mut options);
    History::read(file.as_ref(), &options, Observation::default(), &Budget::default())
}

#[track_caller]
fn accepted(file: impl AsRef<[u8]>) -> History {
    match read_with(&file, |_| ()) {
        Ok(history) => history,
        Err(error) => panic!("{:.400} gave {error:?}", String::from_utf8_lossy(file.as_ref())),
    }
}

/// Asserts that a file is refused at `field`, for a reason that contains `words`.
#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, kind: Kind, field: &str, words: &str) {
    let error = read_with(&file, |_| ()).unwrap_err();
    let is_as_expected = error.kind == kind && error.field == field && error.detail.contains(words);
    assert!(is_as_expected, "{:.400} gave {error:?}", String::from_utf8_lossy(file.as_ref()));
}

fn warns(history: &History, code: &str) -> bool {
    history.warnings.iter().any(|warning| warning.code == code)
}

fn years(history: &History) -> Option<f64> {
    history.period().map(|(years, _)| years)
}

/// Asserts that a file is read as [`CLAIMS`], with no warning.
#[track_caller]
fn assert_is_the_history(file: impl AsRef<[u8]>, period: Option<f64>) {
    let (history, mut amounts) = (accepted(&file), CLAIMS.map(|(_, amount)| amount));
    amounts.sort_by(f64::total_cmp);
    let read = (history.amounts(), years(&history), &history.warnings[..]);
    assert_eq!(read, (&amounts[..], period, &[][..]), "{}", String::from_utf8_lossy(file.as_ref()));
}
