//! Claims in .xlsx workbooks.

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook, Worksheet};
use serde_json::json;

use super::forms::{CLAIMS, assert_is_the_history};
use super::{FIT, accepted, assert_refused, read_file};
use crate::support::{multipart_request, number, read, send_to, service};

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
    assert_refused(&file, json!({}), "ambiguous_file", "/claims/sheet", "`Fire`, `Motor`");
    for sheet in [json!("motor"), json!(2)] {
        let reply = accepted(&file, json!({"sheet": sheet}));
        assert_eq!((number(&reply, "/claims/max"), &reply["claims"]["sheet"]), (2_068_000.0, &json!("Motor")));
    }
}

#[test]
fn rows_are_reported_by_their_number_in_the_sheet() {
    let mut sheet = claims_sheet("Fire", 1.0);
    let total = rust_xlsxwriter::Formula::new("=SUM(C4:C9)").set_result("1052190.6");
    sheet.write(10, 0, "Total").unwrap().write(10, 2, total).unwrap();
    assert_eq!(accepted(workbook([sheet]), json!({}))["claims"]["left_out"], json!([{"line": 11, "reason": "total"}]));
    assert_refused(workbook([claims_sheet("Fire", -1.0)]), json!({}), "invalid_input", "/file", "line 4:");
}

#[test]
fn a_workbook_that_unpacks_past_the_limit_is_refused() {
    let request = multipart_request(FIT, &[("file", &workbook([claims_sheet("Fire", 1.0)]))]);
    let (_, reply) = read(&send_to(&service(&["--max-unpacked-bytes", "5000"]), request));
    assert_eq!((&reply["code"], &reply["errors"][0]["pointer"]), (&json!("limit_exceeded"), &json!("/file")));
}

#[test]
fn a_damaged_workbook_is_the_files_fault() {
    let file = workbook([claims_sheet("Fire", 1.0)]);
    assert_refused(&file[..file.len() / 2], json!({}), "malformed_request", "/file", "workbook");
    for place in (0..file.len()).step_by(37) {
        let mut damaged = file.clone();
        damaged[place] ^= 0x55;
        assert_ne!(read_file(damaged, json!({})).0, 500, "byte {place}");
    }
}
