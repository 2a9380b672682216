//! Claims in .xlsx workbooks.

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook, Worksheet};

use super::{CLAIMS, accepted, assert_is_the_history, assert_refused, name, read_with, warns, years};
use crate::budget::{Budget, Limits};
use crate::error::Kind;
use crate::insurance::claims::file::Options;
use crate::insurance::claims::{History, Observation, Reason};
use crate::tabular::{Place, Selector};

/// A title, a header in row 3, and the claims from B4, scaled by `factor`.
fn claims_sheet(name: &str, factor: f64) -> Worksheet {
    let mut sheet = Worksheet::new();
    sheet.set_name(name).unwrap().write(0, 0, "Fire claims").unwrap().write_row(2, 1, ["Date", "Loss"]).unwrap();
    for (row, (day, amount)) in (3..).zip(CLAIMS) {
        let day = ExcelDateTime::parse_from_str(&day.to_string()).unwrap();
        sheet.write_with_format(row, 1, &day, &Format::new().set_num_format("dd/mm/yy")).unwrap();
        sheet.write(row, 2, amount * factor).unwrap();
    }
    sheet
}

fn workbook(sheets: impl IntoIterator<Item = Worksheet>) -> Vec<u8> {
    let mut book = Workbook::new();
    sheets.into_iter().for_each(|sheet| book.push_worksheet(sheet));
    book.save_to_buffer().unwrap()
}

#[test]
fn the_sheet_with_the_claims_is_found() {
    let (mut notes, mut hidden) = (Worksheet::new(), claims_sheet("Old", 2.0));
    notes.write(0, 0, "Prepared for the board").unwrap().write(1, 0, 2022).unwrap();
    hidden.set_hidden(true);
    let mut claims = claims_sheet("Fire", 1.0);
    claims.write(3, 2, "1.250,50 €").unwrap();
    assert_is_the_history(workbook([notes, claims, hidden]), Some(3.0));
}

#[test]
fn two_sheets_of_claims_are_ambiguous() {
    let file = workbook([claims_sheet("Fire", 1.0), claims_sheet("Motor", 2.0)]);
    assert_refused(&file, Kind::Ambiguous, "sheet", "`Fire`, `Motor`");
    for sheet in [name("motor"), Selector::Position(2)] {
        let history = read_with(&file, |options| options.form.sheet = Some(sheet)).unwrap();
        assert_eq!((history.largest(), history.source.unwrap().sheet.unwrap()), (2_068_000.0, "Motor".into()));
    }
}

#[test]
fn sheets_named_for_years_date_their_rows_and_are_asked_about_with_the_columns() {
    let sheet = |name: &str, header: [&str; 2], rows: &[[f64; 2]]| {
        let mut sheet = Worksheet::new();
        sheet.set_name(name).unwrap().write_row(0, 0, header).unwrap().write_row_matrix(1, 0, rows.to_vec()).unwrap();
        sheet
    };
    let file = workbook([
        sheet("Summary", ["Budget", "gross"], &[[5.0, 17.5], [9.0, 40.0]]),
        sheet("Claims 2020", ["gross", "net"], &[[10.0, 8.0], [7.5, 3.0], [0.0, 0.0]]),
        sheet("Claims 2021", ["Gross", "Net"], &[[40.0, 22.0]]),
        sheet("Claims 2022", ["gross", "net"], &[[12.0, 6.0], [31.0, 9.0]]),
    ]);
    let asked = read_with(&file, |_| ()).unwrap_err().questions;
    assert_eq!(Vec::from_iter(asked.iter().map(|it| &*it.field)), ["sheet", "column"]);
    let history = read_with(&file, |it| (it.form.sheet, it.column) = (Some(name("*")), Some(name("gross")))).unwrap();
    assert_eq!((history.amounts(), years(&history)), (&[7.5, 10.0, 12.0, 31.0, 40.0][..], Some(3.0)));
    assert!(warns(&history, "sheets_left_out") && Place::of(history.left_out[0].0).to_string() == "4 of sheet 2");
}

#[test]
fn a_formula_with_no_stored_value_is_refused_unless_it_is_a_total() {
    let with_formula = |row, formula| {
        let mut sheet = claims_sheet("Fire", 1.0);
        sheet.write_formula(row, 2, formula).unwrap();
        workbook([sheet])
    };
    assert_refused(
        with_formula(4, "=C4*2"),
        Kind::Invalid,
        "file",
        "line 5: `=C4*2` is a formula with no stored value",
    );
    assert_eq!(accepted(with_formula(9, "=SUM(C4:C9)")).left_out, [(10, Reason::Total)]);
}

#[test]
fn rows_are_reported_by_their_number_in_the_sheet() {
    let mut sheet = claims_sheet("Fire", 1.0);
    let total = rust_xlsxwriter::Formula::new("=SUM(C4:C9)").set_result("1052190.6");
    sheet.write(10, 0, "Total").unwrap().write(10, 2, total).unwrap();
    assert_eq!(accepted(workbook([sheet])).left_out, [(11, Reason::Total)]);
    assert_refused(workbook([claims_sheet("Fire", -1.0)]), Kind::Ambiguous, "negative", "line(s) 4, 5");
}

#[test]
fn a_workbook_that_unpacks_past_the_limit_is_refused() {
    let budget = Budget::new(Limits { max_unpacked_bytes: 5000, ..Limits::DEFAULT }.into());
    let file = workbook([claims_sheet("Fire", 1.0)]);
    let error = History::read(&file, &Options::default(), Observation::default(), &budget).unwrap_err();
    assert_eq!((error.kind, &*error.field), (Kind::Limit, "file"));
}

#[test]
fn a_damaged_workbook_is_the_files_fault() {
    let file = workbook([claims_sheet("Fire", 1.0)]);
    assert_refused(&file[..file.len() / 2], Kind::Damaged, "file", "workbook");
    for place in (0..file.len()).step_by(37) {
        let mut damaged = file.clone();
        damaged[place] ^= 0x55;
        // Damage to a part that is not read does no harm. Any other must not change an amount in silence.
        match read_with(damaged, |_| ()) {
            Ok(history) => assert_eq!(history.amounts(), accepted(&file).amounts(), "byte {place}"),
            Err(error) => assert!(["file", "sheet"].contains(&&*error.field), "byte {place}: {error:?}"),
        }
    }
}
