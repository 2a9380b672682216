//! Which column is which, and asking about them all at once.

use super::{accepted, assert_refused, name, read_with, warns, years};
use crate::error::Kind;
use crate::insurance::claims::Reason;
use crate::tabular::Selector;

fn column(file: &str) -> Selector {
    accepted(file).source.unwrap().column
}

#[test]
fn the_amounts_are_not_given_up_for_a_fuller_column() {
    for other in ["Deductible", "Premium paid", "Deaths", "Age", "Sum insured"] {
        for gap in ["", "NA", "open"] {
            let rows: String = (1..=12)
                .map(|at| format!("{},{}\n", 7 * at, if at % 3 == 0 { format!("{at}.5") } else { gap.into() }))
                .collect();
            assert_refused(
                format!("{other},x\n{}", rows.replace("7,", "7.5,")).replace("Age", "Term"),
                Kind::Ambiguous,
                "column",
                "`x`",
            );
            let outcome = read_with(format!("{other},Claim\n{rows}"), |_| ());
            match gap {
                "open" => assert!(outcome.unwrap_err().detail.contains("`open` is not an amount")),
                _ => assert!(outcome.is_ok_and(|it| it.mean() == 8.0 && warns(&it, "column_assumed")), "{other} {gap}"),
            }
        }
        assert!(warns(&accepted(format!("{other}\n30\n45\n")), "column_doubtful"), "{other}");
    }
}

#[test]
fn amounts_that_begin_below_the_sample_are_found() {
    let top: String = (0..700).map(|at| format!("2020-01-02,{},NA\n", 100 + 3 * at)).collect();
    assert_eq!(accepted(format!("date,premium,paid\n{top}2020-05-06,7,12.5\n")).amounts(), [12.5]);
    assert_refused(format!("date,premium,korvaus\n{top}2020-05-06,7,12.5\n"), Kind::Ambiguous, "column", "`korvaus`");
    assert_refused(format!("date,premium,paid\n{top}"), Kind::Invalid, "file", "700 with no amount");
    assert_eq!(column("amount_awarded,other_expenses,total_incurred\n5,NA,NA\n9,NA,NA\n"), name("amount_awarded"));
}

#[test]
fn headers_with_digits_and_unnamed_indexes() {
    for header in ["Loss2012", "X12", "2012 losses"] {
        assert_eq!(column(&format!(",{header}\n0,12.5\n3,70\n4,9\n")), name(header));
    }
    assert_eq!(accepted("Date,2021\n2021-01-09,12.5\n2021-12-20,70\n").amounts(), [12.5, 70.0]);
    assert_refused("Name,2020,2021\na,12.5,3\nb,70,9\n", Kind::Ambiguous, "column", "`2020`, `2021`");
    assert_eq!(column("\"paid\",\"kind\"\n\"1\",12.5,\"a\"\n\"2\",70,\"b\"\n"), name("paid"));
}

#[test]
fn a_date_in_several_columns_is_one_date() {
    const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
    let file = |header: &str, cells: &dyn Fn(usize, usize) -> String| -> String {
        let row = |at: usize| format!("{},{}.5\n", cells(2021 + at / 24, at / 2 % 12 + 1), 3 * at % 17);
        format!("{header}{}", (12..72).map(row).collect::<String>())
    };
    let files = [
        file("Year,Month,Paid\n", &|year, month| format!("{year},{month}")),
        file("", &|year, month| format!("{year},{month}")),
        file("Schadenmonat,Schadenjahr,x\n", &|year, month| format!("{month:02},{year}")),
        file("év,hó,kár\n", &|year, month| format!("{year},{}", MONTHS[month - 1])),
        file("loss_yr,loss_qtr,x\n", &|year, month| format!("{year},Q{}", month.div_ceil(3))),
        file("day,month,year,x\n", &|year, month| format!("{},{month},{year}", 2 * month)),
    ];
    for file in &files {
        assert_eq!(years(&accepted(file)), Some(2.5), "{file:.60}");
    }
    assert_eq!(years(&read_with(&files[0], |options| options.date_column = Some(name("month"))).unwrap()), Some(2.5));
    assert_eq!(
        years(&accepted(file("accident year,development month,x\n", &|year, month| format!("{year},{month}")))),
        Some(3.0)
    );
    assert!(warns(&accepted("date of birth,paid\n1961-05-02,7\n1990-11-30,12\n"), "column_doubtful"));
}

#[test]
fn every_question_comes_at_once_with_its_choices() {
    let file = "opened;closed;claimed;paid\n01/02/2020;03/04/2021;7;1,234\n01/11/2020;05/06/2022;9;-5,678\n";
    let questions = read_with(file, |_| ()).unwrap_err().questions;
    let expected = [
        ("column", &["claimed", "paid"][..]),
        ("negative", &["drop", "net", "absolute"]),
        ("decimal", &[".", ","]),
        ("date_column", &["opened", "closed"]),
        ("date_order", &["dmy", "mdy"]),
    ];
    let asked: Vec<_> = questions.iter().map(|it| (&*it.field, it.choices.clone())).collect();
    assert_eq!(asked, expected.map(|(field, choices)| (field, choices.iter().copied().map(Into::into).collect())));
    assert_refused("policy no,note\n17,a\n40,b\n", Kind::Ambiguous, "column", "no column looks like amounts");
}

#[test]
fn gaps_captions_and_footnotes_are_left_out() {
    let file = |row: &str| format!("date,paid\n2020-01-05,10\n{row}\n2020-12-05,30\n");
    let gaps = [
        "NA", "n/a", "N.A.", "NULL", "NaN", "#N/A", "#DIV/0!", "(blank)", "<NA>", "-", "?", ".", "k. A.", "\\N",
        "Pending",
    ];
    let notes = [
        "Motor claims,",
        ",Motor",
        ",* before recoveries",
        "Note: gross, in euros, unaudited",
        "Source: ledger, 2023",
        "(1) Amounts are gross,see p. 3",
        "Exported,2022-01-05",
        "DATE,PAID",
    ];
    for row in gaps.map(|gap| format!("2020-06-05,{gap}")).into_iter().chain(notes.map(String::from)) {
        let history = accepted(file(&row));
        assert_eq!(
            (history.amounts(), history.left_out.len(), years(&history)),
            (&[10.0, 30.0][..], 1, Some(1.0)),
            "{row}"
        );
    }
    assert_eq!(
        accepted("paid\n10\nNA\nMotor claims\n30\n(2 rows)\n").left_out,
        [(3, Reason::Empty), (4, Reason::Comment), (6, Reason::Comment)]
    );
    assert!(warns(&accepted(file("NA,20")), "undated_claims"));
    assert_refused(file("date,premium\n2020-06-05,7"), Kind::Invalid, "file", "line 3:");
    assert_refused("name,paid\nAmes,10\nPage, John,20\nLee,30\n", Kind::Invalid, "file", "3 cells");
}
