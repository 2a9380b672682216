//! Recoveries, payments, counts, inflation and covers, alone and together.

use super::{accepted, assert_refused, name, read_with, warns, years};
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::insurance::claims::file::{Negative, Options};
use crate::insurance::claims::{Cover, History, Inflation, Observation, Reason, Term, Terms};

const LEDGER: &str =
    "Claim No,Date,Paid\nA,2020-03-01,100\nB,2020-01-10,40\na,2023-05-01,-30\nC,2021-12-20,7\nB,2020-01-02,(55)\n";

fn ledger(negative: Negative, is_merged: bool) -> Result<History> {
    read_with(LEDGER, |options| {
        (options.negative, options.claim_column) = (Some(negative), is_merged.then(|| name("claim no")))
    })
}

fn observed(file: &str, observation: Observation, options: &Options) -> Result<History> {
    History::preview(file.as_bytes(), options, observation, &Budget::default()).history
}

#[test]
fn a_negative_amount_is_dropped_netted_or_taken_as_it_is() {
    assert_refused(LEDGER, Kind::Ambiguous, "negative", "line(s) 4, 6");
    let dropped = ledger(Negative::Drop, false).unwrap();
    assert_eq!((dropped.amounts(), years(&dropped)), (&[7.0, 40.0, 100.0][..], Some(2.0)));
    let netted = ledger(Negative::Net, true).unwrap();
    assert_eq!((netted.amounts(), years(&netted)), (&[7.0, 70.0][..], Some(2.0)));
    assert_eq!((&netted.left_out[..], netted.source.unwrap().merged_rows), (&[(3, Reason::Negative)][..], Some(2)));
    assert_eq!(ledger(Negative::Absolute, true).unwrap().amounts(), [7.0, 95.0, 130.0]);
    assert!(
        warns(&ledger(Negative::Absolute, false).unwrap(), "repeated_claims") && !warns(&dropped, "repeated_claims")
    );
    assert_eq!(ledger(Negative::Net, false).unwrap_err().questions[0].choices, ["Claim No".into()]);
}

#[test]
fn payments_that_cancel_leave_no_claim_and_rows_with_no_number_stay_apart() {
    let file = "ref,paid\nx,0.1\nx,0.2\nx,-0.3\n,5\n,6\n";
    let history =
        read_with(file, |it| (it.negative, it.claim_column) = (Some(Negative::Net), Some(name("ref")))).unwrap();
    assert_eq!((history.amounts(), &history.left_out[..]), (&[5.0, 6.0][..], &[(2, Reason::Zero)][..]));
    assert!(warns(&history, "unnumbered_claims"));
}

#[test]
fn a_row_stands_for_as_many_claims_as_its_count() {
    let counted = |file: &str| read_with(file, |options| options.count_column = Some(name("n")));
    let file = "size,n\n10,2\n25,0\n7,2\n90,\nTotal,4\n";
    assert_eq!(counted(file).unwrap().amounts(), [7.0, 7.0, 10.0, 10.0]);
    assert!(counted("size,n\n10,2\n25,0.5\n").unwrap_err().detail.starts_with("line 3:"));
    assert_eq!(counted("size,n\n10,2\n25,1e15\n").unwrap_err().kind, Kind::Limit);
    for header in ["n", "Frequency", "No. of claims", "Claims", "Anzahl"] {
        assert!(warns(&accepted(format!("size,{header}\n10,2\n25,7\n7,2\n")), "counts_ignored"), "{header}");
    }
}

#[test]
fn covers_and_inflation_follow_a_claim_through_merging_and_counts() {
    let [deductible, limit] = ["ded", "lim"].map(|column| Some(Term::Column(name(column))));
    let terms = Terms { deductible, limit, net_of_deductible: true };
    let observation = Observation { terms, inflation: Some(Inflation::new(1.0).unwrap()), ..Observation::default() };
    let covers = [Cover { deductible: 1.0, limit: f64::INFINITY }, Cover { deductible: 20.0, limit: 220.0 }];
    let file = "id,year,paid,ded,lim\nA,2021,60,5,50\nB,2022,8,1,unlimited\nA,2020,-10,,\n";
    let options = Options { claim_column: Some(name("id")), negative: Some(Negative::Net), ..Options::default() };
    let history = observed(file, observation.clone(), &options).unwrap();
    assert_eq!((history.amounts(), history.covers()), (&[9.0, 220.0][..], Some(&covers[..])));
    assert!(
        observed(&file.replace("-10,,", "-10,6,"), observation.clone(), &options)
            .unwrap_err()
            .detail
            .starts_with("line 4:")
    );

    let options = Options { count_column: Some(name("n")), ..Options::default() };
    let history = observed("n,year,paid,ded,lim\n2,2020,50,5,50\n1,2022,8,1,\n", observation, &options).unwrap();
    assert_eq!((history.amounts(), history.covers().unwrap()[2]), (&[9.0, 220.0, 220.0][..], covers[1]));
    assert_eq!(
        Vec::from_iter(history.years.iter().map(|it| (it.year, it.count, it.total))),
        [(2020, 2, 440.0), (2022, 1, 9.0)]
    );
    assert!(warns(&history, "cover_assumed"));
}

#[test]
fn inflation_needs_each_claims_year_even_with_a_period() {
    let observation =
        Observation { period: Some(2.0), inflation: Some(Inflation::new(0.5).unwrap()), ..Observation::default() };
    let read = |file| observed(file, observation.clone(), &Options::default());
    assert_eq!(read("date,paid\n2020-12-31,10\n2021-01-01,12\n").unwrap().amounts(), [12.0, 15.0]);
    assert_eq!(read("paid\n10\n12\n").unwrap_err().field, "inflation");
    // The two columns begin and end alike, so only inflation makes the choice matter.
    let file = "a,b,paid\n2020-01-05,2020-01-05,1\n2020-12-30,2021-01-04,4\n2021-12-20,2021-12-20,9\n";
    assert_eq!((years(&accepted(file)), &*read(file).unwrap_err().field), (Some(2.0), "date_column"));
}
