//! Files that read two ways, rows that are left out, and rows that are refused.

use super::{accepted, assert_refused, name, read_with, warns, years};
use crate::budget::Budget;
use crate::error::Kind;
use crate::insurance::claims::file::{Options, PeriodBasis};
use crate::insurance::claims::{History, Observation, Reason};
use crate::tabular::{DateOrder, Decimal, Selector};

fn over_two_years(file: &str) -> History {
    let observation = Observation { period: Some(2.0), ..Observation::default() };
    History::read(file.as_bytes(), &Options::default(), observation, &Budget::default()).unwrap()
}

#[test]
fn which_column() {
    let file = "gross,net\n10,8\n40,22\n";
    let mean = |column| read_with(file, |options| options.column = Some(column)).map(|history| history.mean());
    assert_refused(file, Kind::Ambiguous, "column", "`column`");
    assert_eq!([name("GROSS"), Selector::Position(2)].map(mean), [Ok(25.0), Ok(15.0)]);
    assert!(mean(name("paid")).unwrap_err().detail.contains("`gross`, `net`"));
}

#[test]
fn which_decimal_mark() {
    let largest = |file, mark| read_with(file, |options| options.form.decimal = Some(mark)).unwrap().largest();
    for file in ["1,234\n5,678\n", "year,amount\n2020,\"1,234\"\n2021,\"5,678\"\n"] {
        assert_refused(file, Kind::Ambiguous, "decimal", "`decimal`");
        assert_eq!([largest(file, Decimal::Point), largest(file, Decimal::Comma)], [5678.0, 5.678]);
    }
    assert_eq!(accepted("7,234\n0,500\n").largest(), 7.234);
    assert!(warns(&accepted("year,amount\n2020,1.234\n2021,5.678\n"), "decimal_assumed"));
    let one_or_two = "1,50\n2,25\n3,70\n";
    assert_eq!(largest(one_or_two, Decimal::Comma), 3.7);
    assert_eq!(read_with(one_or_two, |options| options.column = Some(Selector::Position(2))).unwrap().largest(), 70.0);
}

#[test]
fn day_or_month_first_only_when_it_matters() {
    let file = "date,amount\n01/02/2020,5\n01/06/2020,7\n01/11/2020,9\n";
    let period = |order| years(&read_with(file, |options| options.form.date_order = Some(order)).unwrap());
    assert_refused(file, Kind::Ambiguous, "date_order", "from 2020-02-01 to 2020-11-01 as \"dmy\"");
    assert_eq!([DateOrder::Dmy, DateOrder::Mdy].map(period), [Some(1.0), Some(10.0 / 365.25)]);
    assert_eq!(over_two_years(file).rate(), Some(1.5));
    assert_eq!(years(&accepted("date,amount\n01/01/2020,5\n03/04/2020,7\n12/12/2020,9\n")), Some(1.0));
}

#[test]
fn which_dates() {
    let file = "occurred,settled,amount\n2019-02-01,2021-03-01,5\n2020-11-01,2021-10-01,7\n";
    let period = |column| years(&read_with(file, |options| options.date_column = Some(column)).unwrap());
    assert_refused(file, Kind::Ambiguous, "date_column", "`date_column`");
    assert_eq!([Selector::Position(1), name("settled")].map(period), [Some(2.0), Some(1.0)]);
}

#[test]
fn a_busy_part_of_a_year_is_not_rounded_up_to_a_whole_one() {
    let rows = (4..=9).flat_map(|month| (1..=28).map(move |day| format!("2020-{month:02}-{day:02},{day}.5\n")));
    let file: String = rows.collect();
    assert_eq!(accepted(&file).period(), Some((0.5, PeriodBasis::Months)));
    assert!(warns(&accepted(format!("{file}2002-05-05,3.5\n")), "gap_in_dates"));
    assert!(warns(&accepted(format!("{file},3.5\n")), "undated_claims"));
}

#[test]
fn empty_zero_and_total_rows_are_reported_by_line() {
    let file = "Claims\r\n\r\ndate,amount\r\n2020-01-05,10\r\n2020-03-05,\r\n\r\n2020-06-05,0.00\r\ndate,amount\r\n\
        2020-12-05,30\r\nTotal,40\r\nAverage,20\r\n";
    for history in [accepted(file), over_two_years(file)] {
        let reasons = [Reason::Empty, Reason::Zero, Reason::Heading, Reason::Total, Reason::Total];
        assert_eq!(history.left_out, [5, 7, 8, 10, 11].into_iter().zip(reasons).collect::<Vec<_>>());
        assert!(history.mean() == 20.0 && warns(&history, "rows_left_out"));
    }
}

#[test]
fn in_a_bare_column_a_blank_line_is_an_empty_amount() {
    assert_eq!(accepted("\"\"\n1.5\n\n4\n\n").left_out, [(1, Reason::Empty), (3, Reason::Empty)]);
}

#[test]
fn years_and_whole_amounts_are_not_taken_for_decimal_commas() {
    for top in ["", "Fire portfolio\n", "year,amount\n", "year,amount\nTotal,47\n"] {
        assert_eq!(accepted(format!("{top}2019,12\n2020,35\n")).largest(), 35.0, "{top}");
    }
}

#[test]
fn a_name_alone_does_not_rule_out_a_column() {
    for file in ["paid to date,x\n12.5,3\n70,9\n", "loss per policy,x\n12.5,3\n70,9\n", "amount,floor\n12k,3\n70k,9\n"]
    {
        assert_refused(file, Kind::Ambiguous, "column", "several columns");
    }
    assert_eq!(accepted("loss no,loss year,cost\n7,2019,3\n19,2020,9\n").source.unwrap().column, name("cost"));
}

#[test]
fn bad_rows_are_refused_by_line() {
    let rows = [
        ("2020-02-01,twelve", "not an amount"),
        ("2020-02-01,#####", "not an amount"),
        ("2020-02-01,=B2*2", "no stored value"),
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
            assert_refused(&file, Kind::Invalid, "file", &format!("line {line}:"));
            assert_refused(&file, Kind::Invalid, "file", words);
        }
    }
    assert_refused("amount\nabc\n1.5\n2.5\n", Kind::Invalid, "file", "line 2:");
    assert_refused("12x4\n1.5\n2.5\n", Kind::Invalid, "file", "line 1:");
    assert!(warns(&accepted("amount,currency\n1.5,EUR\n2.5,USD\n"), "mixed_currencies"));
    assert_refused("$1.5\n€2.5\n", Kind::Invalid, "file", "one currency");
}

#[test]
fn files_with_no_claims_say_so() {
    for file in ["", "\n\n", "date,amount\n", "just some words"] {
        assert_refused(file, Kind::Invalid, "file", "no column of numbers");
    }
    assert_refused("0\n0\n", Kind::Invalid, "file", "2 with an amount of zero");
}

#[test]
fn a_damaged_file_is_read_or_refused_with_a_field_to_look_at() {
    let original =
        "Titel\nDatum;Betrag;Notiz\n14.03.2021;1.250,50 €;\"a;b\"\n2. Mai 2021;7,5;x\nSumme;1.258,00;\n".as_bytes();
    for place in 0..original.len() {
        for byte in [b'"', b'\n', b',', b':', b'-', b'9', 0xE2, 0] {
            let mut file = original.to_vec();
            file[place] = byte;
            let is_sound = match read_with(&file, |_| ()) {
                Ok(history) => history.amounts().len() <= 4 && history.mean().is_finite(),
                Err(error) => !error.field.is_empty(),
            };
            assert!(is_sound, "{}", String::from_utf8_lossy(&file));
        }
    }
}
