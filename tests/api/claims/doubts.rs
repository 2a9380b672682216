//! Files that read two ways, rows that are left out, and rows that are refused.

use serde_json::{Value, json};

use super::{FIT, accepted, assert_refused};
use crate::support::{assert_close, multipart_request, number, ok, read, refused, send_to, service, upload, warns};

#[track_caller]
fn assert_ambiguous(file: &str, option: &str, readings: [(Value, &str, f64); 2]) {
    assert_refused(file, json!({}), "ambiguous_file", &format!("/claims/{option}"), &format!("`{option}`"));
    for (options, field, expected) in readings {
        assert_close(number(&accepted(file, options)["claims"], field), expected, 1e-12);
    }
}

fn left_out(reply: &Value) -> Vec<(u64, &str)> {
    let rows = reply["claims"]["left_out"].as_array().unwrap();
    rows.iter().map(|row| (row["line"].as_u64().unwrap(), row["reason"].as_str().unwrap())).collect()
}

#[test]
fn which_column() {
    let readings = [(json!({"column": "GROSS"}), "/mean", 25.0), (json!({"column": 2}), "/mean", 15.0)];
    assert_ambiguous("gross,net\n10,8\n40,22\n", "column", readings);
    assert_refused("gross,net\n10,8\n", json!({"column": "paid"}), "invalid_input", "/claims/column", "`gross`, `net`");
}

#[test]
fn which_decimal_mark() {
    let readings = || [(json!({"decimal": "."}), "/max", 5678.0), (json!({"decimal": ","}), "/max", 5.678)];
    assert_ambiguous("1,234\n5,678\n", "decimal", readings());
    assert_ambiguous("year,amount\n2020,\"1,234\"\n2021,\"5,678\"\n", "decimal", readings());
    assert_eq!(number(&accepted("7,234\n0,500\n", json!({})), "/claims/max"), 7.234);
    assert!(warns(&accepted("year,amount\n2020,1.234\n2021,5.678\n", json!({})), "decimal_assumed"));
    let one_or_two = [(json!({"decimal": ","}), "/max", 3.7), (json!({"column": 2}), "/max", 70.0)];
    assert_ambiguous("1,50\n2,25\n3,70\n", "decimal", one_or_two);
}

#[test]
fn day_or_month_first_only_when_it_matters() {
    let file = "date,amount\n01/02/2020,5\n01/06/2020,7\n01/11/2020,9\n";
    let readings =
        [(json!({"date_order": "dmy"}), "/period", 1.0), (json!({"date_order": "mdy"}), "/period", 10.0 / 365.25)];
    assert_refused(file, json!({}), "ambiguous_file", "/claims/date_order", "from 2020-02-01 to 2020-11-01 as \"dmy\"");
    assert_ambiguous(file, "date_order", readings);
    assert_eq!(number(&accepted(file, json!({"period": 2})), "/claims/rate"), 1.5);
    accepted("date,amount\n01/01/2020,5\n03/04/2020,7\n12/12/2020,9\n", json!({}));
}

#[test]
fn which_dates() {
    let file = "occurred,settled,amount\n2019-02-01,2021-03-01,5\n2020-11-01,2021-10-01,7\n";
    let readings = [(json!({"date_column": 1}), "/period", 2.0), (json!({"date_column": "settled"}), "/period", 1.0)];
    assert_ambiguous(file, "date_column", readings);
}

#[test]
fn a_busy_part_of_a_year_is_not_rounded_up_to_a_whole_one() {
    let rows = (4..=9).flat_map(|month| (1..=28).map(move |day| format!("2020-{month:02}-{day:02},{day}.5\n")));
    let file: String = rows.collect();
    let reply = accepted(&file, json!({}));
    assert_eq!((number(&reply, "/claims/period"), &reply["claims"]["period_from"]), (0.5, &json!("months")));
    assert!(warns(&accepted(format!("{file}2002-05-05,3.5\n"), json!({})), "gap_in_dates"));
    assert!(warns(&accepted(format!("{file},3.5\n"), json!({})), "undated_claims"));
}

#[test]
fn empty_zero_and_total_rows_are_reported_by_line() {
    let file = "Claims\r\n\r\ndate,amount\r\n2020-01-05,10\r\n2020-03-05,\r\n\r\n2020-06-05,0.00\r\ndate,amount\r\n\
        2020-12-05,30\r\nTotal,40\r\nAverage,20\r\n";
    for options in [json!({}), json!({"period": 1})] {
        let reply = accepted(file, options);
        assert_eq!(left_out(&reply), [(5, "empty"), (7, "zero"), (8, "heading"), (10, "total"), (11, "total")]);
        assert!(number(&reply, "/claims/mean") == 20.0 && warns(&reply, "rows_left_out"));
    }
}

#[test]
fn in_a_bare_column_a_blank_line_is_an_empty_amount() {
    assert_eq!(left_out(&accepted("\"\"\n1.5\n\n4\n\n", json!({}))), [(1, "empty"), (3, "empty")]);
}

#[test]
fn years_and_whole_amounts_are_not_taken_for_decimal_commas() {
    for top in ["", "Fire portfolio\n", "year,amount\n", "year,amount\nTotal,47\n"] {
        assert_eq!(number(&accepted(format!("{top}2019,12\n2020,35\n"), json!({})), "/claims/max"), 35.0, "{top}");
    }
}

#[test]
fn a_name_alone_does_not_rule_out_a_column() {
    for file in
        ["paid to date,reserve\n12.5,3\n70,9\n", "loss per policy,fee\n12.5,3\n70,9\n", "amount,floor\n12k,3\n70k,9\n"]
    {
        assert_refused(file, json!({}), "ambiguous_file", "/claims/column", "several columns");
    }
    assert_eq!(accepted("loss no,loss year,cost\n7,2019,3\n19,2020,9\n", json!({}))["claims"]["column"], "cost");
}

#[test]
fn a_total_needs_two_signs() {
    let lines = |file: &str| left_out(&accepted(file, json!({}))).iter().map(|&(line, _)| line).collect::<Vec<_>>();
    assert_eq!(lines("year,amount\n2019,10\n2020,25\n,35\n"), [4]);
    assert_eq!(lines("year,amount\nTotal,35\n2019,10\n2020,25\n"), [2]);
    assert_eq!(lines("year,note,amount\n2019,,10\n2020,,25\n,Total with reserves,50\n"), [4]);
    assert_eq!(lines("11\n25\n7\n30\n73\n"), [5]);
    assert_eq!(lines("name,amount\na,1\nb,4\nSubtotal,5\nc,7\nd,2\nSubtotal,9\nGrand total,14\n"), [4, 7, 8]);
    assert_eq!(lines("kind,amount\nPartial,10\nTotal,95\nPartial,7\nTotal,80\n"), [0; 0]);
    let coincidence = accepted("year,amount\n2019,10\n2020,25\n2021,35\n", json!({}));
    assert!(number(&coincidence, "/claims/count") == 3.0 && warns(&coincidence, "possible_total"));
}

#[test]
fn bad_rows_are_refused_by_line() {
    let rows = [
        ("2020-02-01,-5", "negative"),
        ("2020-02-01,(5)", "negative"),
        ("2020-02-01,n/a", "not an amount"),
        ("2020-02-01,1O5", "not an amount"),
        ("2020-02-01,inf", "not an amount"),
        ("2020-02-01,\"7,5\"", "decimal point"),
        ("2020-02-01,1,250.00", "3 cells"),
        ("2020-02-01,\"12", "quotation mark"),
        ("2020-02-31,12", "not a date"),
    ];
    for (row, words) in rows {
        let others = "2020-01-01,2.5\n2020-03-01,4.5\n";
        for (file, line) in
            [(format!("date,amount\n{others}\n{row}\n{others}"), 5), (format!("date,amount\n{row}\n{others}"), 2)]
        {
            assert_refused(&file, json!({}), "invalid_input", "/file", &format!("line {line}:"));
            assert_refused(&file, json!({}), "invalid_input", "/file", words);
        }
    }
    assert_refused("amount\nabc\n1.5\n2.5\n", json!({}), "invalid_input", "/file", "line 2:");
    assert_refused("12x4\n1.5\n2.5\n", json!({}), "invalid_input", "/file", "line 1:");
    assert!(warns(&accepted("amount,currency\n1.5,EUR\n2.5,USD\n", json!({})), "mixed_currencies"));
    assert_refused("$1.5\n€2.5\n", json!({}), "invalid_input", "/file", "one currency");
}

#[test]
fn files_with_no_claims_say_so() {
    for file in ["", "\n\n", "date,amount\n", "just some words"] {
        assert_refused(file, json!({}), "invalid_input", "/file", "no column of numbers");
    }
    assert_refused(r#"{"amounts": [1, 2, 3]}"#, json!({}), "unsupported_media_type", "/file", "not a table");
    assert_refused("0\n0\n", json!({}), "invalid_input", "/file", "2 with an amount of zero");
    assert_refused(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", json!({}), "unsupported_media_type", "/file", "not a table");
}

#[test]
fn listed_amounts_follow_the_same_rules() {
    let reply = ok(FIT, &json!({"claims": {"amounts": [3, 0, 5], "period": 4}}));
    assert_eq!(reply["claims"]["left_out"], json!([{"index": 1, "reason": "zero"}]));
    assert_eq!(number(&reply, "/claims/rate"), 0.5);
    refused(FIT, &json!({"claims": {"amounts": [3, -1]}}), "invalid_input", "/claims/amounts/1");
    refused(FIT, &json!({"claims": {"amounts": [3], "column": 1}}), "invalid_input", "/claims/column");
    refused(FIT, &json!({}), "invalid_input", "/claims/amounts");
    assert_eq!(
        upload(FIT, &json!({"claims": {"amounts": [3]}}), b"1\n2\n").1["errors"][0]["pointer"],
        "/claims/amounts"
    );
}

#[test]
fn too_many_claims_are_refused() {
    let request = multipart_request(FIT, &[("file", b"1.5\n2.5\n7\n9\n")]);
    assert_eq!(read(&send_to(&service(&["--max-claims", "3"]), request)).1["code"], "limit_exceeded");
}

#[test]
fn no_damage_to_a_file_is_an_internal_error() {
    let original =
        "Titel\nDatum;Betrag;Notiz\n14.03.2021;1.250,50 €;\"a;b\"\n2. Mai 2021;7,5;x\nSumme;1.258,00;\n".as_bytes();
    for place in 0..original.len() {
        for byte in [b'"', b'\n', b',', b':', b'-', b'9', 0xE2, 0] {
            let mut file = original.to_vec();
            file[place] = byte;
            assert_ne!(super::read_file(&file, json!({})).0, 500, "{}", String::from_utf8_lossy(&file));
        }
    }
}
