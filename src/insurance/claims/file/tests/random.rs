//! Random histories, written in random forms with totals and gaps, are read back as the same claims.

use jiff::ToSpan;
use jiff::civil::{Date, date};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::{name, rounds};
use crate::budget::{Budget, Limits};
use crate::insurance::claims::file::{Negative, Options};
use crate::insurance::claims::{History, Inflation, Observation, Term, Terms};
use crate::tabular::testing::{Sheet, WRITERS, damage, gzip, zip};
use crate::tabular::{Cell, Selector};

type Random = Xoshiro256PlusPlus;
/// Its day, its line of business, and its amount in cents.
type Claim = (Date, usize, i64);
/// A label, a date, a deductible and an amount.
type Line = [Cell; 4];

const LINES: [&str; 3] = ["Motor", "Fire", "Marine cargo"];

fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    *choices.choose(random).unwrap()
}

fn history(random: &mut Random) -> Vec<Claim> {
    let (days, scale) = (365 * random.random_range(2..5), pick(random, &[1e5, 1e6, 1e8]));
    let mut claims: Vec<Claim> = (0..random.random_range(20..120))
        .map(|_| {
            let cents = 100 + (scale * (random.random::<f64>().powf(-0.6) - 1.0)) as i64;
            (date(2017, 1, 1) + random.random_range(0..days).days(), random.random_range(0..LINES.len()), cents)
        })
        .collect();
    claims.sort_by_key(|&(day, line, _)| (day.year(), line, day));
    claims
}

/// How a table shows its totals and its gaps.
#[derive(Debug)]
struct Style {
    /// Of the whole, of each year and of each line in a year: None for no totals, or whether they stand above.
    totals: [Option<bool>; 3],
    label: &'static str,
    /// Whether a total has the date of its last row.
    is_dated: bool,
    gap: &'static str,
}

impl Style {
    fn lines(&self, claims: &[Claim], depth: usize, random: &mut Random) -> Vec<Line> {
        let money = |cents: i64| Cell::Number(cents as f64 / 100.0);
        let mut lines = Vec::new();
        if depth == 2 {
            for &(day, line, cents) in claims {
                let record = |amount| [Cell::text(LINES[line]), Cell::Date(day), Cell::Number(250.0), amount];
                lines.extend(random.random_bool(0.1).then(|| record(Cell::text(self.gap))));
                lines.push(record(money(cents)));
            }
        } else {
            let is_together =
                |one: &Claim, next: &Claim| one.0.year() == next.0.year() && (depth == 0 || one.1 == next.1);
            claims.chunk_by(is_together).for_each(|group| lines.extend(self.lines(group, depth + 1, random)));
        }
        if let Some(is_above) = self.totals[depth] {
            let day = if self.is_dated { Cell::Date(claims[claims.len() - 1].0) } else { Cell::Empty };
            let total = [Cell::text(self.label), day, Cell::Empty, money(claims.iter().map(|claim| claim.2).sum())];
            lines.insert(if is_above { 0 } else { lines.len() }, total);
        }
        lines
    }
}

/// Puts the lines under a header, with some of their columns in some order.
fn sheets(claims: &[Claim], style: &Style, is_split: bool, random: &mut Random) -> Vec<Sheet> {
    let header = pick(
        random,
        &[
            ["Line", "Date", "Deductible", "Paid"],
            ["Sparte", "Schadendatum", "Selbstbehalt", "Betrag"],
            ["Lob", "LOSS_DT", "Premium", "Loss2020"],
        ],
    );
    let mut columns = pick(random, &[&[0, 1, 2, 3][..], &[0, 1, 3], &[1, 3]]).to_vec();
    columns.shuffle(random);
    let (title, note) =
        (pick(random, &["", "Claims of the northern branch"]), pick(random, &["", "* before any recoveries"]));
    let sheet = |claims: &[Claim]| {
        let lines = [header.map(Cell::text)].into_iter().chain(style.lines(claims, 0, random));
        let rows = lines.map(|line| columns.iter().map(|&column| line[column].clone()).collect());
        let rows = [vec![Cell::text(title)]].into_iter().chain(rows).chain([Vec::new(), vec![Cell::text(note)]]);
        (claims[0].0.year().to_string(), rows.collect())
    };
    claims.chunk_by(|one, next| !is_split || one.0.year() == next.0.year()).map(sheet).collect()
}

fn text(rows: &[Vec<Cell>], random: &mut Random) -> Vec<u8> {
    let dates = pick(random, &["%Y-%m-%d", "%d.%m.%Y", "%d%b%Y:00:00:00", "%-d %B %Y", "%Y%m%d", "%Y-%m-%d 09:30:00"]);
    let (decimal, delimiter) = (pick(random, &[".", ","]), pick(random, &[",", ";", "\t", "|", "  "]));
    let (unit, end) = (pick(random, &["", "", " €"]), pick(random, &["\n", "\r\n"]));
    let cell = |cell: &Cell| {
        let text = match cell {
            Cell::Number(number) => format!("{number:.2}{unit}").replace('.', decimal),
            Cell::Date(day) => day.strftime(dates).to_string(),
            other => other.to_string(),
        };
        match delimiter {
            "  " => format!("{text:>20}"),
            _ if text.contains(delimiter) => format!("\"{text}\""),
            _ => text,
        }
    };
    let text: String = rows.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>().join(delimiter) + end).collect();
    match random.random_range(0..4) {
        0 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        1 => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        _ => text.into_bytes(),
    }
}

#[test]
fn the_same_claims_are_read_back() {
    for seed in 0..rounds(300) {
        let random = &mut Random::seed_from_u64(seed as u64);
        let claims = history(random);
        let (is_above, has_grand_above) = (random.random(), random.random());
        let style = Style {
            totals: [has_grand_above, is_above, is_above].map(|side| random.random::<bool>().then_some(side)),
            label: pick(random, &["", "Total", "Ergebnis", "Kokku", "Motor"]),
            is_dated: random.random_bool(0.3),
            gap: pick(random, &["", "NA", "(blank)", "#N/A", "-"]),
        };
        let (writer, is_split) = (WRITERS.get(random.random_range(0..2 * WRITERS.len())), random.random_bool(0.3));
        let sheets = sheets(&claims, &style, is_split && writer.is_some(), random);
        let plain = writer.map_or_else(|| text(&sheets[0].1, random), |(_, write)| write(&sheets));
        let file = match random.random_range(0..6) {
            0 => gzip(&plain),
            1 => zip(&[("claims", &plain)]),
            _ => plain.clone(),
        };
        let mut options = Options::default();
        options.form.sheet = (sheets.len() > 1).then(|| name("*"));
        let history = History::preview(&file, &options, Observation::default(), &Budget::default()).history;
        let rows = || sheets.iter().flat_map(|(_, rows)| rows).map(|row| format!("{row:?}\n")).collect::<String>();
        let shown =
            writer.map_or(String::from_utf8_lossy(&plain), |(format, _)| format!("{format}\n{}", rows()).into());
        let history = history.unwrap_or_else(|error| panic!("seed {seed}, {style:?}: {error:?}\n{shown}"));
        let mut amounts: Vec<f64> = claims.iter().map(|claim| claim.2 as f64 / 100.0).collect();
        amounts.sort_by(f64::total_cmp);
        let by_year = claims.chunk_by(|one, next| one.0.year() == next.0.year()).map(|it| (it[0].0.year(), it.len()));
        let period =
            history.source.as_ref().and_then(|source| source.dates.as_ref()).map(|(it, _)| (it.first, it.last));
        let days = || claims.iter().map(|claim| claim.0);
        let is_same = history.amounts() == amounts
            && history.years.iter().map(|it| (it.year, it.count)).eq(by_year)
            && period == days().min().zip(days().max());
        assert!(
            is_same,
            "seed {seed}, {style:?}: {} of {}, {:?}\n{shown}",
            history.amounts().len(),
            amounts.len(),
            history.warnings
        );
    }
}

#[test]
fn a_damaged_table_with_any_options_gives_sound_claims_or_a_field_to_look_at() {
    const FILES: [&str; 3] = [
        "Report\nClaim No;Year;Month;Count;Paid\nA;2020;7;2;1.250,5\nA;2021;3;1;-70\nB;2021;9;4;NA\nC;2021;9;1;1e3\n;;;;2180,5\n* note\n",
        "id  date         n     paid\n1   14 Mar 2021  2  1,250.5\n2   2005/06      1     (70)\nTotal            3  1,180.5\n",
        "5\n7\n12\n\n1e308\n1e308\n-3\n0\nTotal: 24\n",
    ];
    let (random, mut accepted) = (&mut Random::seed_from_u64(1), 0);
    for _ in 0..rounds(2000) {
        let mut file = pick(random, &FILES).as_bytes().to_vec();
        damage(&mut file, random);
        let mut column = || random.random_bool(0.15).then(|| Selector::Position(random.random_range(1..6)));
        let [amounts, date_column, claim_column, count_column, deductible, limit] = [(); 6].map(|()| column());
        let negative = Some(pick(random, &[Negative::Drop, Negative::Net, Negative::Absolute]));
        let options =
            Options { column: amounts, date_column, claim_column, count_column, negative, ..Options::default() };
        let net_of_deductible = deductible.is_some() && random.random();
        let terms =
            Terms { deductible: deductible.map(Term::Column), limit: limit.map(Term::Column), net_of_deductible };
        let inflation = random.random_bool(0.2).then(|| Inflation::new(0.1).unwrap());
        let budget = Budget::new(Limits { max_claims: 1000, ..Limits::DEFAULT }.into());
        let is_sound = match History::preview(
            &file,
            &options,
            Observation { terms, inflation, ..Observation::default() },
            &budget,
        )
        .history
        {
            Ok(history) => {
                accepted += 1;
                let mut covered = history.covers().into_iter().flatten().zip(history.amounts());
                history.amounts().iter().all(|amount| amount.is_finite() && *amount > 0.0)
                    && covered.all(|(cover, amount)| (cover.deductible..=cover.limit).contains(amount))
            }
            Err(error) => !error.field.is_empty(),
        };
        assert!(is_sound, "{options:?}\n{}", String::from_utf8_lossy(&file));
    }
    assert!(accepted > rounds(100), "only {accepted} were accepted");
}
