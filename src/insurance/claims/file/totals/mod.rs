//! Finds the rows that add up other rows: at any depth, above or below them, with a label in any language or none.
//!
//! "Total" can also describe a loss, and a claim can equal the sum of a few others. So a sum counts as proof only as
//! far as it is unlikely to be chance, and the fewer signs a row shows the less likely that has to be. Small totals
//! that prove nothing alone are still taken if together they account for the table.

mod runs;

use super::names::Summary;
use crate::budget::Budget;
use crate::error::Result;
use runs::{Odds, Run, Sweep};

/// What a row shows besides its amount.
#[derive(Debug, Clone, Copy)]
pub(super) struct Marks {
    pub label: Summary,
    /// Whether it has a date, in a file that has dates.
    pub dated: Option<bool>,
    /// Whether it leaves a cell empty that most rows fill.
    pub is_sparse: bool,
    /// Whether a blank line, a caption or a new sheet comes before it.
    pub follows_break: bool,
}

/// How much a row looks like a total, its amount aside.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    None,
    Odd,
    Undated,
    Labelled,
}

impl Marks {
    fn sign(&self) -> Sign {
        match (self.label, self.dated) {
            (Summary::Plain, _) | (Summary::Mentioned, None | Some(false)) => Sign::Labelled,
            (_, Some(false)) => Sign::Undated,
            (Summary::Mentioned, _) => Sign::Odd,
            (Summary::No, _) => {
                if self.is_sparse {
                    Sign::Odd
                } else {
                    Sign::None
                }
            }
        }
    }
}

/// How many such sums a file of claims alone may be expected to have, for a row with some sign and for one with none.
/// Chosen; `no_total_is_found_among_claims_alone` holds them to it.
const MARKED_CHANCE: f64 = 1e-2;
const UNMARKED_CHANCE: f64 = 1e-5;
/// The same for a marked row whose run begins just anywhere, and for several totals with no sign, taken together.
const MIDDLE_CHANCE: f64 = 1e-3;
/// A row with no sign of being a total must add up at least this many.
const FEWEST_TERMS: usize = 4;
/// How far, relatively, a total with a label or no date may be from the sum, as after a late correction.
const LABELLED_SLACK: f64 = 1e-3;
const UNDATED_SLACK: f64 = 1e-4;
/// A first or last claim that is this close, relatively, to the sum of all others is reported.
const SUSPECT_SLACK: f64 = 0.02;

#[derive(Default)]
pub(super) struct Totals {
    /// For each row.
    pub is_total: Vec<bool>,
    /// The rows that are counted as claims though they add up others.
    pub suspects: Vec<usize>,
}

pub(super) fn find(amounts: &[f64], marks: &[Marks], budget: &Budget) -> Result<Totals> {
    // A ledger may show every payment as negative.
    let flipped: Vec<f64>;
    let amounts = if amounts.iter().sum::<f64>() < 0.0 {
        flipped = amounts.iter().map(|amount| -amount).collect();
        &flipped
    } else {
        amounts
    };
    let mut search = Search::new(amounts, marks, budget);
    search.prove()?;
    let mut suspects = Vec::new();
    if search.infer(&mut suspects)? {
        search.prove()?;
    }
    search.take_last_labelled();
    search.take_summary_table(&mut suspects);
    suspects.extend(search.suspect_ends());
    let is_total: Vec<bool> = search.roles.iter().map(|role| *role == Role::Total).collect();
    suspects.retain(|&row| !is_total[row]);
    suspects.sort_unstable();
    suspects.dedup();
    Ok(Totals { is_total, suspects })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Role {
    Open,
    /// A claim, as shown by a total that adds it up.
    Term,
    Total,
}

struct Search<'a> {
    amounts: &'a [f64],
    marks: &'a [Marks],
    roles: Vec<Role>,
    odds: Odds<'a>,
    /// Signs up to this one are too common in the file to mean anything.
    common: Sign,
    has_negatives: bool,
    budget: &'a Budget,
}

/// What one sweep has found.
struct Found {
    /// Each total, with its run and how many such a file of claims alone would have.
    totals: Vec<(usize, Run, f64)>,
    claims: Vec<usize>,
}

impl<'a> Search<'a> {
    fn new(amounts: &'a [f64], marks: &'a [Marks], budget: &'a Budget) -> Self {
        let is_certain = |(row, marks): (usize, &Marks)| match (marks.label, marks.dated) {
            (Summary::Plain, Some(false)) => Role::Total,
            (Summary::Mentioned, Some(false)) if row + 1 == amounts.len() => Role::Total,
            _ => Role::Open,
        };
        let is_common = |sign: &Sign| 4 * marks.iter().filter(|marks| marks.sign() == *sign).count() > marks.len() + 8;
        let common = [Sign::Undated, Sign::Odd].into_iter().find(is_common).unwrap_or(Sign::None);
        let sections =
            marks.iter().skip(1).map(|marks| 2 * usize::from(marks.follows_break) + usize::from(marks.sign() > common));
        Self {
            amounts,
            marks,
            roles: marks.iter().enumerate().map(is_certain).collect(),
            odds: Odds::new(amounts, 2 + sections.sum::<usize>()),
            common,
            has_negatives: amounts.iter().any(|amount| *amount < 0.0),
            budget,
        }
    }

    /// Passes the rows downwards or upwards. A row is a total if `accepts` it with one of its runs, which must have
    /// `fewest` terms if it shows no sign. With None, every run must begin where a section does.
    fn sweep(
        &self,
        is_upward: bool,
        fewest: Option<usize>,
        accepts: impl Fn(usize, &Run, &dyn Fn() -> f64) -> bool,
    ) -> Result<Found> {
        let (count, mut is_first) = (self.amounts.len(), true);
        let next = |row: usize| if is_upward { row.wrapping_sub(1) } else { row + 1 };
        let (mut sweep, mut totals) =
            (Sweep { rows: Vec::with_capacity(count), sums: vec![0.0], starts: vec![(0, true)] }, Vec::new());
        for row in (0..count).map(|step| if is_upward { count - 1 - step } else { step }) {
            self.budget.check()?;
            let (amount, role, passed) = (self.amounts[row], self.roles[row], sweep.rows.len());
            if self.marks.get(row + usize::from(is_upward)).is_some_and(|marks| marks.follows_break) {
                sweep.begin_section(false);
                is_first = true;
            }
            // Most rows are ruled out here, by a margin that is wider than any slack or rounding.
            let is_too_small = !self.has_negatives
                && (fewest.is_none() || self.marks[row].sign() == Sign::None)
                && 1.01 * amount + 4.0 * self.odds.unit < sweep.last_sum(fewest);
            let is_possible = amount != 0.0 && role != Role::Term && (role == Role::Total || !is_too_small);
            let chance =
                |run: &Run| self.odds.of(amount, run, sweep.rows[run.start..].iter().map(|&it| self.amounts[it]));
            let fits = |run: &Run| {
                if role == Role::Total {
                    run.is_exact && run.section.is_some()
                } else {
                    accepts(row, run, &|| chance(run))
                }
            };
            let run = is_possible.then(|| sweep.runs(amount, self.odds.unit).find(fits)).flatten();
            totals.extend(run.map(|run| (row, run, chance(&run))));
            if run.is_some() || role == Role::Total {
                sweep.begin_section(true);
            } else if amount != 0.0 {
                sweep.sums.push(sweep.sums[passed] + amount);
                sweep.rows.push(row);
                // It may be a total that stands on the other side from the subtotals of its rows.
                if (is_first && amount >= self.amounts.get(next(row)).copied().unwrap_or(0.0))
                    || self.marks[row].sign() > self.common
                {
                    sweep.begin_section(false);
                }
                is_first = false;
            }
        }
        Ok(Found { totals, claims: sweep.rows })
    }

    /// For each of the claims that a sweep has passed, whether an exact total adds it up. Unless a run begins
    /// with the table, it is no proof about its first term, which may be a subtotal that stands in for its own terms.
    fn covered(found: &Found, is_proof: bool) -> Vec<bool> {
        let (mut covered, mut from) = (vec![false; found.claims.len()], usize::MAX);
        // Runs end in rising order, so going backwards each claim is marked once.
        for (_, run, _) in found.totals.iter().rev().filter(|(_, run, _)| run.is_exact) {
            let (start, end) = (run.start + usize::from(is_proof && run.start > 0), from.min(run.start + run.terms));
            covered[start.min(end)..end].fill(true);
            from = from.min(start);
        }
        covered
    }

    /// Says whether any total is new.
    fn take(&mut self, found: &Found) -> bool {
        let is_new = found.totals.iter().any(|&(row, ..)| self.roles[row] != Role::Total);
        found.totals.iter().for_each(|&(row, ..)| self.roles[row] = Role::Total);
        let terms = found.claims.iter().zip(Self::covered(found, true)).filter(|(_, is_covered)| *is_covered);
        terms.for_each(|(&row, _)| self.roles[row] = Role::Term);
        is_new
    }

    /// Takes the totals that their own sums prove. A grand total may stand on the other side from its subtotals.
    fn prove(&mut self) -> Result<()> {
        for (round, is_upward) in [false, true, false].into_iter().enumerate() {
            let counts = |row: &usize| self.amounts[*row] != 0.0 && self.roles[*row] != Role::Total;
            let end =
                if is_upward { (0..self.amounts.len()).find(counts) } else { (0..self.amounts.len()).rfind(counts) };
            let found = self.sweep(is_upward, Some(FEWEST_TERMS), |row, run, chance| {
                self.is_proved(row, run, Some(row) == end, chance)
            })?;
            if !self.take(&found) && round == 1 {
                break;
            }
        }
        Ok(())
    }

    fn is_proved(&self, row: usize, run: &Run, is_at_end: bool, chance: &dyn Fn() -> f64) -> bool {
        let is_within = |slack: f64| run.miss <= slack * self.amounts[row].abs();
        let is_unlikely = |fewest, most| run.terms >= fewest && run.is_exact && chance() < most;
        let is_of_all = is_at_end && run.start == 0;
        match (self.marks[row].sign(), run.section) {
            (Sign::Labelled, Some(true)) if run.terms > 1 && is_within(LABELLED_SLACK) => true,
            (Sign::Labelled, _) => is_unlikely(2, MARKED_CHANCE),
            (Sign::Undated, _) if is_of_all && run.terms > 1 && is_within(UNDATED_SLACK) => true,
            _ if is_of_all
                && self.marks[row].dated.is_none()
                && run.terms >= FEWEST_TERMS
                && is_within(UNDATED_SLACK) =>
            {
                true
            }
            _ if is_of_all => is_unlikely(FEWEST_TERMS, MARKED_CHANCE),
            (sign, _) if sign <= self.common => is_unlikely(FEWEST_TERMS, UNMARKED_CHANCE),
            (Sign::Undated, Some(_)) => is_unlikely(2, MARKED_CHANCE),
            (_, Some(_)) => is_unlikely(3, MARKED_CHANCE),
            (_, None) => is_unlikely(3, MIDDLE_CHANCE),
        }
    }

    /// Takes each row that adds up a whole section, if all those together cannot be chance. Where they show no sign,
    /// they must also leave no claim out. Says whether any total is new.
    fn infer(&mut self, suspects: &mut Vec<usize>) -> Result<bool> {
        let mut is_new = false;
        for (least, is_upward) in
            [Sign::Labelled, Sign::Odd, Sign::None].into_iter().flat_map(|it| [(it, false), (it, true)])
        {
            let is_open = |row: usize| self.roles[row] == Role::Open && self.marks[row].sign() >= least;
            if !(0..self.amounts.len()).any(is_open) {
                continue;
            }
            // Rounding is no excuse for a miss where it is a large part of the amount.
            let is_close = |row: usize, run: &Run| run.is_exact && run.miss <= LABELLED_SLACK * self.amounts[row].abs();
            let found =
                self.sweep(is_upward, None, |row, run, _| is_open(row) && run.section.is_some() && is_close(row, run))?;
            let telling = found.totals.iter().filter(|(_, run, _)| run.terms > 1);
            let chance = |&(row, _, chance): &(usize, Run, f64)| match self.marks[row].sign() {
                Sign::Labelled => chance.min(UNMARKED_CHANCE),
                _ => chance,
            };
            let joint: f64 = telling.clone().map(|total| chance(total).ln()).sum();
            let (is_marked, is_several) = (least > self.common, found.totals.len() > 1);
            let is_unlikely = is_several && joint < if is_marked { MARKED_CHANCE } else { MIDDLE_CHANCE }.ln();
            let is_whole = is_several && self.accounts_for_all(&found);
            if is_unlikely && (is_marked || is_whole) {
                is_new |= self.take(&found);
            } else {
                let is_doubtful = |(_, run, chance): &&(usize, Run, f64)| {
                    is_unlikely || is_whole || (run.terms > 2 && *chance < MARKED_CHANCE)
                };
                suspects.extend(telling.filter(is_doubtful).map(|&(row, ..)| row));
            }
        }
        Ok(is_new)
    }

    /// Whether each claim is added up by some total, or is itself the sum of those that follow it and are.
    fn accounts_for_all(&self, found: &Found) -> bool {
        // The amount of such a row, and how much of it is still to be found.
        let mut owed: Option<(f64, f64)> = None;
        for (is_covered, &row) in Self::covered(found, false).into_iter().zip(&found.claims) {
            let amount = self.amounts[row];
            owed = match (is_covered || self.roles[row] == Role::Term, owed) {
                (true, owed) => owed.map(|(whole, left)| (whole, left - amount)),
                (false, None) => Some((amount, amount)),
                (false, Some(_)) => return false,
            };
            owed = owed.filter(|(whole, left)| left.abs() > UNDATED_SLACK * whole.abs());
        }
        owed.is_none()
    }

    /// In a file with no dates, rows labelled "Total" or "Average" are such if they are the last and no other is.
    fn take_last_labelled(&mut self) {
        let is_labelled = |row: &usize| self.marks[*row].label == Summary::Plain && self.marks[*row].dated.is_none();
        let last = (0..self.amounts.len()).rfind(|row| !is_labelled(row)).map_or(0, |row| row + 1);
        if last > 0 && !(0..last).any(|row| is_labelled(&row) && self.roles[row] != Role::Total) {
            self.roles[last..].fill(Role::Total);
        }
    }

    fn claims(&self) -> Vec<usize> {
        (0..self.amounts.len()).filter(|&row| self.roles[row] != Role::Total && self.amounts[row] != 0.0).collect()
    }

    /// Takes a short table above or below the claims, such as one by year, that comes to the same sum as they do.
    fn take_summary_table(&mut self, suspects: &mut Vec<usize>) {
        let claims = self.claims();
        let half = claims.iter().map(|&row| self.amounts[row]).sum::<f64>() / 2.0;
        let mut sum = 0.0;
        let Some(last) = claims.iter().position(|&row| {
            sum += self.amounts[row];
            (sum - half).abs() <= 1e-9 * half
        }) else {
            return;
        };
        let (above, below) = claims.split_at(last + 1);
        let (short, long) = if above.len() < below.len() { (above, below) } else { (below, above) };
        let is_parted =
            below.first().is_some_and(|&next| self.marks[claims[last] + 1..=next].iter().any(|it| it.follows_break));
        let is_marked = short.iter().all(|&row| self.marks[row].sign() > self.common);
        let run = Run { start: 0, terms: long.len(), section: Some(true), miss: 0.0, is_exact: true };
        // Any of the shorter table's rows could have been the one at which the sums agree.
        let chance =
            || self.odds.grain(half, &run, long.iter().map(|&row| self.amounts[row])) / half * short.len() as f64;
        if (is_parted || is_marked) && short.len() > 1 && long.len() >= FEWEST_TERMS && chance() < MARKED_CHANCE {
            match 2 * short.len() <= long.len() {
                true => short.iter().for_each(|&row| self.roles[row] = Role::Total),
                false => suspects.extend(short),
            }
        }
    }

    /// A first or last claim that is about the sum of the others, as a total is once some of its rows are missing.
    fn suspect_ends(&self) -> Option<usize> {
        let claims = self.claims();
        let all: f64 = claims.iter().map(|&row| self.amounts[row]).sum();
        let slack = if claims.len() > 2 * FEWEST_TERMS { SUSPECT_SLACK } else { UNDATED_SLACK };
        let is_half = |row: &usize| claims.len() > 2 && (2.0 * self.amounts[*row] - all).abs() <= slack * all;
        // A grand total over subtotals that were not found is exactly a third or a quarter of everything.
        let is_share =
            |row: &usize| [3.0, 4.0].iter().any(|levels| (levels * self.amounts[*row] - all).abs() <= 1e-9 * all);
        [*claims.last()?, *claims.first()?]
            .into_iter()
            .find(|row| is_half(row) || (claims.len() > 2 * FEWEST_TERMS && is_share(row)))
    }
}
