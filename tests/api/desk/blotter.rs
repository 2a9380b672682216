//! Trades from a table.

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};
use serde_json::json;

use super::*;
use crate::support::{ok, upload, warns};

fn read(file: impl AsRef<[u8]>, options: Value) -> (u16, Value) {
    upload(VALUE, &json!({"market": market(), "currency": "USD", "blotter": options}), file.as_ref())
}

fn values(file: impl AsRef<[u8]>, options: Value) -> Vec<f64> {
    let (status, reply) = read(file, options);
    assert_eq!(status, 200, "{reply}");
    column(&reply, "points", "value")
}

fn plain() -> Vec<f64> {
    column(&ok(VALUE, &book(json!([swap("USD-SOFR", "payer", 0.0325, "2031-03-04")]))), "points", "value")
}

#[test]
fn every_type_of_trade_reads_as_its_json_does() {
    let file = "Rates desk\n\
        Deal No;Product;Book;INDEX;Pay/Receive;Notional;fixedRate;Effective Date;Maturity;Ccy Pair;Strike;Call/Put;Expiry;Settlement;\
        Receive Notional;Receive Currency;Receive Fixed Rate;Pay Notional;Pay Index;Pay Spread (bp);Amortization Dates;Amortization Notionals\n\
        1;IRS;A;SOFR;Pay;10m;3,25%;Spot;5 years;;;;;;;;;;;;21.12.2028|21.12.2029;5m|2,5m\n\
        2;FX Forward;A;;Buy;1.000.000;;18.12.2026;15.06.2028;EUR/USD;1,25;;;;;;;;;;;\n\
        3;FX Option;B;;Sell;1 mio;;;;EURUSD;1,3;Put;2Y;;;;;;;;;\n\
        4;Swaption;B;Euribor 6M;Receiver;10.000.000;;;5Y;;2,5%;;1Y;Physical;;;;;;;;\n\
        5;XCCY;B;;;;;15.01.2027;3Y;;;;;;1m;eur;2%;1,2m;USD-SOFR;15;;\n\
        Total;;;;;22m\n";
    let steps = json!({"amortization": {"dates": ["2028-12-21", "2029-12-21"], "notionals": [5e6, 2.5e6]}});
    let trades = json!([
        with(&swap("USD-SOFR", "payer", 0.0325, "5Y"), steps),
        forward(1.25, "2028-06-15"),
        with(&fx_option("put", 1.3, "2Y"), json!({"position": "sold"})),
        swaption("1Y", &swap("EUR-EURIBOR-6M", "receiver", 0.025, "5Y"), "physical"),
        {"type": "cross_currency_swap", "start": "2027-01-15", "end": "3Y", "receive": {"notional": 1e6, "currency": "EUR", "fixed_rate": 0.02},
         "pay": {"notional": 1.2e6, "index": "USD-SOFR", "spread": 0.0015}},
    ]);
    assert_eq!(values(file, json!({})), column(&ok(VALUE, &book(trades)), "points", "value"));
    let reply = read(file, json!({})).1;
    assert_eq!((&reply["points"][4]["id"], &reply["blotter"]["ignored_columns"]), (&json!("5"), &json!(["Book"])));
    assert!(
        warns(&reply, "rows_left_out")
            && reply["blotter"]["left_out"] == json!(["line 1: Rates desk", "line 8: Total"])
    );
}

#[test]
fn a_workbook_has_its_own_numbers_and_dates() {
    let mut workbook = Workbook::new();
    workbook.add_worksheet().write(0, 0, "Notes").unwrap();
    let sheet = workbook.add_worksheet();
    sheet
        .write_row(0, 0, ["Index", "Side", "Notional (m)", "Rate", "End"])
        .unwrap()
        .write_row(1, 0, ["USD-SOFR", "payer"])
        .unwrap();
    let (end, format) = (ExcelDateTime::from_ymd(2031, 3, 4).unwrap(), Format::new().set_num_format("dd/mm/yyyy"));
    sheet.write_row(1, 2, [10.0, 0.0325]).unwrap().write_datetime_with_format(1, 4, &end, &format).unwrap();
    assert_eq!(values(workbook.save_to_buffer().unwrap(), json!({})), plain());
}

#[test]
fn what_is_open_is_asked_at_once() {
    let file = "index,side,notional,fixed rate,end\nUSD-SOFR,payer,10000000,3.25,04/03/2031\n";
    let (status, reply) = read(file, json!({}));
    assert_eq!((status, &reply["code"]), (422, &json!("ambiguous_file")));
    let asked = [0, 1].map(|at| json!([reply["errors"][at]["pointer"], reply["errors"][at]["choices"]]));
    assert_eq!(
        asked,
        [json!(["/blotter/date_order", ["dmy", "mdy"]]), json!(["/blotter/rate_unit", ["percent", "basis_points"]])]
    );
    assert_eq!(values(file, json!({"date_order": "dmy", "rate_unit": "percent"})), plain());
    assert_eq!(values(file.replace("fixed rate", "Fixed Rate %"), json!({"date_order": "dmy"})), plain());
}

#[test]
fn an_exchange_rate_has_no_thousands() {
    let expected = column(&ok(VALUE, &book(json!([forward(1.205, "1Y")]))), "points", "value");
    assert_eq!(values("pair;side;notional;rate;end\nEURUSD;buy;1000000.00;1,205;1Y\n", json!({})), expected);
}

#[test]
fn no_faulty_row_is_skipped() {
    let file = "id,index,side,notional,fixed rate,end\n\
        a,USD-SOFR,payer,10m,3%,5Y\n\
        b,USD-SOFR,payer,ten,3%,5Y\n\
        c,GBP-SONIA,payer,10m,3%,5Y\n\
        d,USD-SOFR,payer,10m,3%,2031-02-30\n\
        e,USD-SOFR,payer,10,000,3%,5Y\n\
        f,USD-SOFR,,10m,3%,5Y\n";
    let (status, reply) = read(file, json!({}));
    let details: Vec<&str> =
        reply["errors"].as_array().unwrap().iter().map(|error| error["detail"].as_str().unwrap()).collect();
    let starts = [
        "`b` on line 3, `notional`",
        "`c` on line 4, `index`",
        "`d` on line 5, `end`",
        "the trade on line 6",
        "`f` on line 7, `side`",
    ];
    assert!(
        status == 422
            && details.len() == 5
            && details.iter().zip(starts).all(|(detail, start)| detail.starts_with(start)),
        "{reply}"
    );
    assert_eq!(read("1,2\n3,4\n", json!({})).1["errors"][0]["pointer"], "/file");
}

#[test]
fn a_new_trade_in_the_request_is_solved_for_against_the_blotter() {
    let new = with(&swap("USD-SOFR", "receiver", 0.0, "3Y"), json!({"fixed_rate": null}));
    let question = json!({"solve_for": "/trades/0/fixed_rate"});
    let file = b"index,side,notional,fixed rate,end\nUSD-SOFR,payer,10m,3.25%,2031-03-04\n";
    let (listed, uploaded) = (
        set(json!([new, swap("USD-SOFR", "payer", 0.0325, "2031-03-04")]), question.clone()),
        set(json!([new]), question),
    );
    assert_eq!(upload(BREAK_EVEN, &uploaded, file).1["solution"], ok(BREAK_EVEN, &listed)["solution"]);
}
