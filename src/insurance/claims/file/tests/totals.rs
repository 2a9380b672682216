//! Rows that add up others, and rows that only seem to.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{accepted, read_with, warns, years};
use crate::insurance::claims::Reason;
use crate::insurance::claims::file::Negative;

/// The lines that are taken for totals, among rows that are parted by `|`.
fn totals(rows: &str) -> Vec<usize> {
    let left_out = accepted(rows.replace('|', "\n")).left_out;
    left_out.into_iter().filter(|&(_, reason)| reason == Reason::Total).map(|(line, _)| line).collect()
}

#[test]
fn a_small_table_needs_two_signs() {
    assert_eq!(totals("year,amount|2019,10|2020,25|,35"), [4]);
    assert_eq!(totals("year,amount|Total,35|2019,10|2020,25"), [2]);
    assert_eq!(totals("year,note,amount|2019,,10|2020,,25|,Total with reserves,50"), [4]);
    assert_eq!(totals("11|25|7|30|73"), [5]);
    assert_eq!(totals("name,amount|a,1|b,4|Subtotal,5|c,7|d,2|Subtotal,9|Grand total,14"), [4, 7, 8]);
    assert_eq!(totals("name,amount|a,1|b,4|c,7|Total,12|Average,4|Number of claims,3"), [5, 6, 7]);
    assert_eq!(totals("kind,amount|Partial,10|Total,95|Partial,7|Total,80"), [0; 0]);
    let coincidence = accepted("year,amount\n2019,10\n2020,25\n2021,35\n");
    assert!(coincidence.amounts().len() == 3 && warns(&coincidence, "possible_total"));
}

#[test]
fn totals_with_no_sign_are_found_above_and_below_their_rows() {
    assert_eq!(totals("1207|3391|4598|877|877|2240|519|6003|8762|14237"), [3, 5, 9, 10]);
    assert_eq!(totals("14237|4598|1207|3391|877|877|8762|2240|519|6003"), [1, 2, 5, 7]);
    assert_eq!(totals("4598|1207|3391|877|877|8762|2240|519|6003|14237"), [1, 4, 6, 10]);
    // The last row is also the sum of the third and the four below it.
    assert_eq!(totals("120.71|339.13|459.84|87.72|224.05|51.99|600.31|964.07|1423.91"), [3, 8, 9]);
    assert_eq!(totals("year,x|2020,500|2020,1000|,1500|2021,500|2021,2500|2021,500|,3500|,5000"), [4, 8, 9]);
}

#[test]
fn a_total_of_rounded_amounts_or_with_a_label_of_several_words_is_found() {
    assert_eq!(totals("1207|3391|877|2240|519|6003|14238"), [7]);
    assert_eq!(
        totals("name,paid|a,1207.5|b,3391.25|c,877|Yhteensä kaikki,5475.75|d,12|e,9.5|Yhteensä kaikki,21.5"),
        [5, 8]
    );
}

#[test]
fn a_claim_that_is_the_sum_of_two_others_stays() {
    assert_eq!(totals("1207.13|3391.45|4598.58|877.02|2240.9|519.33"), [0; 0]);
    assert_eq!(totals("1207.13|3391.45|4598.58|877.02|2240.9|12315.08"), [6]);
    assert_eq!(totals("year,x|2020,812.5|2020,1207.13|2021,3391.45|,4598.58|2021,877.02"), [0; 0]);
    assert_eq!(totals("500|500|1000|2000|4000|250|250|500"), [0; 0]);
}

#[test]
fn a_payment_that_is_made_again_after_reversals_stays() {
    let file = "paid\n1207.13\n339.45\n-339.45\n877.02\n-877.02\n1207.13\n52.5\n";
    assert_eq!(read_with(file, |options| options.negative = Some(Negative::Drop)).unwrap().amounts().len(), 5);
}

#[test]
fn a_table_by_year_below_the_claims_is_left_out_with_its_dates() {
    let claims = "date,paid|2020-01-09,1207.5|2021-03-02,3391|2020-07-01,877|2021-12-20,2240.25||By year,|2020,2084.5|2021,5631.25";
    assert_eq!(totals(claims), [8, 9]);
    let dated =
        "date,paid\n2020-01-09,1207.5\n2020-03-02,3391\n2020-07-01,877\n2020-12-20,2240.25\n2024-02-01,7715.75\n";
    assert_eq!(years(&accepted(dated)), Some(1.0));
}

#[test]
fn a_total_that_misses_its_rows_is_reported() {
    assert!(warns(&accepted("1207\n3391\n877\n2240\n519\n6003\n412\n1830\n955\n17700\n"), "possible_total"));
}

/// Heavy tails, round settlements, missing dates and blank lines all make coincidences likelier.
#[test]
fn no_total_is_found_among_claims_alone() {
    let (mut random, files, mut misread) = (Xoshiro256PlusPlus::seed_from_u64(1), super::rounds(400), 0);
    for _ in 0..files {
        let [grain, tail, undated, blank]: [f64; 4] =
            [[0.01, 1.0, 500.0, 5000.0], [0.7, 1.2, 2.0, 4.0], [0.0, 0.0, 0.05, 0.5], [0.0, 0.0, 0.1, 1.0]]
                .map(|choices| choices[random.random_range(0..4)]);
        let rows = (0..random.random_range(8..300)).map(|_| {
            let amount = (4000.0 * (random.random::<f64>().powf(-1.0 / tail) - 1.0) / grain).ceil() * grain;
            let date = if random.random_bool(undated) { "" } else { "2021-03-14" };
            format!("{date},{amount:.2}|{}", if random.random_bool(blank) { "|" } else { "" })
        });
        misread += usize::from(!totals(&format!("date,paid|{}", rows.collect::<String>())).is_empty());
    }
    println!("{misread} of {files} files lost a claim");
    assert!(misread * 400 <= files, "{misread} of {files}");
}
