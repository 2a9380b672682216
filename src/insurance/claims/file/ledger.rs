//! From rows with amounts to claims: recoveries, several payments on one claim, counts, and each claim's cover.

use super::Negative;
use super::period::Dates;
use crate::error::{Error, Result, Warning};
use crate::insurance::claims::Cover;
use crate::insurance::claims::entries::Reason;
use crate::tabular::{FILE, Place, Selector, bad_line, listed};

/// The records of a file, and which of them still stand as claims.
pub(super) struct Ledger {
    pub lines: Vec<usize>,
    pub amounts: Vec<f64>,
    /// Of each record, or none at all.
    pub covers: Vec<Cover>,
    /// In order.
    pub standing: Vec<usize>,
    pub left_out: Vec<(usize, Reason)>,
}

/// How far, relatively, payments and recoveries that cancel may miss 0. It allows for rounding only.
const CANCELLATION: f64 = 1e-12;

pub(super) fn ask_about_negatives(lines: impl Iterator<Item = usize>, column: &Selector) -> Result<()> {
    let lines = listed(lines.map(Place::of));
    if lines.is_empty() {
        return Ok(());
    }
    let detail = format!(
        "{column} is negative on line(s) {lines}; set `negative` to \"drop\" to leave such rows out, \"net\" to take them \
         off their claims, or \"absolute\" if payments are shown as negative"
    );
    Err(Error::ambiguous("negative", detail, ["drop", "net", "absolute"]))
}

/// The number that a column has on a line, if it has one. `values` are in the order of their lines.
fn on_line(values: &[(usize, f64)], line: usize) -> Option<f64> {
    values.binary_search_by_key(&line, |&(line, _)| line).ok().map(|index| values[index].1)
}

impl Ledger {
    pub fn leave_out(&mut self, reason: Reason, is_out: impl Fn(usize, f64) -> bool) {
        self.standing.retain(|&record| {
            let is_out = is_out(record, self.amounts[record]);
            self.left_out.extend(is_out.then_some((self.lines[record], reason)));
            !is_out
        });
    }

    /// The lines of the claims that pass `test`, zeros aside.
    pub fn lines_where(&self, test: impl Fn(usize) -> bool) -> impl Iterator<Item = usize> {
        self.standing
            .iter()
            .filter(move |&&record| self.amounts[record] != 0.0 && test(record))
            .map(|&it| self.lines[it])
    }

    /// Those to be netted wait for [`Self::merge`].
    pub fn settle_negatives(&mut self, negative: Option<Negative>, column: &Selector) -> Result<()> {
        match negative {
            None => return ask_about_negatives(self.lines_where(|record| self.amounts[record] < 0.0), column),
            Some(Negative::Drop) => self.leave_out(Reason::Negative, |_, amount| amount < 0.0),
            Some(Negative::Absolute) => self.amounts.iter_mut().for_each(|amount| *amount = amount.abs()),
            Some(Negative::Net) => {}
        }
        Ok(())
    }

    /// Gives each record the cover that is `given`, with what the columns of deductibles and limits have for it.
    pub fn set_covers(&mut self, given: Cover, deductibles: &[(usize, f64)], limits: &[(usize, f64)]) -> Result<()> {
        let cover = |&line: &usize| Cover {
            deductible: on_line(deductibles, line).unwrap_or(given.deductible),
            limit: on_line(limits, line).unwrap_or(given.limit),
        };
        self.covers = self.lines.iter().map(cover).collect();
        let is_wrong = |record: usize| self.covers[record].deductible < 0.0 || self.covers[record].limit <= 0.0;
        let detail =
            "a deductible must be at least 0 and a limit above 0; correct it, or empty the cell if there is none";
        self.lines_where(is_wrong).next().map_or(Ok(()), |line| Err(bad_line(line, detail)))
    }

    /// Reports the claims for which a column of deductibles or limits has nothing.
    pub fn doubt_gaps(&self, term: &str, values: &[(usize, f64)], of: fn(&Cover) -> f64) -> Option<Warning> {
        let is_gap = |record: usize| {
            of(&self.covers[record]) == of(&Cover::FULL) && on_line(values, self.lines[record]).is_none()
        };
        let lines = listed(self.lines_where(is_gap).map(Place::of));
        let message =
            format!("line(s) {lines} have no {term}, and were taken to have none; fill in any that is only unknown");
        (!lines.is_empty()).then(|| Warning::new("cover_assumed", message))
    }

    /// The standing records that have a claim number, with those of one claim together and in order.
    fn by_claim(&self, numbers: &[u64]) -> Vec<(u64, usize)> {
        let numbered = self.standing.iter().map(|&record| (numbers[record], record));
        let mut numbered: Vec<(u64, usize)> = numbered.filter(|&(number, _)| number != 0).collect();
        numbered.sort_unstable();
        numbered
    }

    pub fn doubt_repeats(&self, numbers: &[u64], column: &Selector) -> Option<Warning> {
        let mut numbered = self.by_claim(numbers);
        numbered.retain(|&(_, record)| self.amounts[record] != 0.0);
        let mut repeats: Vec<usize> =
            numbered.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| self.lines[pair[1].1]).collect();
        repeats.sort_unstable();
        let message = format!(
            "line(s) {} repeat an earlier {column}, and were counted as claims of their own; \
             to add up each claim's rows, name that column in `claim_column`",
            listed(repeats.iter().copied().map(Place::of))
        );
        (!repeats.is_empty()).then(|| Warning::new("repeated_claims", message))
    }

    /// Adds each claim's later rows to its first, which also gets the earliest date. Says how many rows went so.
    pub fn merge(&mut self, numbers: &[u64], dates: &mut [Dates]) -> Result<usize> {
        let (numbered, mut is_merged) = (self.by_claim(numbers), vec![false; self.lines.len()]);
        for rows in numbered.chunk_by(|one, next| one.0 == next.0).filter(|rows| rows.len() > 1) {
            // In rising order, so that the order of the rows changes no digit.
            let mut payments: Vec<f64> = rows.iter().map(|&(_, record)| self.amounts[record]).collect();
            payments.sort_unstable_by(f64::total_cmp);
            let (first, sum) = (rows[0].1, payments.iter().sum::<f64>());
            if !sum.is_finite() {
                return Err(Error::overflow(FILE));
            }
            self.amounts[first] = if sum.abs() <= CANCELLATION * payments[0].abs() { 0.0 } else { sum };
            for &(_, later) in &rows[1..] {
                is_merged[later] = true;
                self.merge_covers(first, later)?;
                for Dates { read, .. } in dates.iter_mut() {
                    read[first] =
                        [read[first], read[later]].into_iter().flatten().reduce(|one, other| one.earlier(other));
                }
            }
        }
        let before = self.standing.len();
        self.standing.retain(|&record| !is_merged[record]);
        Ok(before - self.standing.len())
    }

    /// A ledger may show a claim's deductible and limit on each of its rows, or on one.
    fn merge_covers(&mut self, first: usize, later: usize) -> Result<()> {
        let Some((&one, &other)) = self.covers.get(first).zip(self.covers.get(later)) else { return Ok(()) };
        let merged = Cover { deductible: one.deductible.max(other.deductible), limit: one.limit.min(other.limit) };
        let agrees = |cover: Cover| {
            [0.0, merged.deductible].contains(&cover.deductible) && [f64::INFINITY, merged.limit].contains(&cover.limit)
        };
        if !agrees(one) || !agrees(other) {
            let detail = format!(
                "has another deductible or limit than line {} of the same claim; correct it",
                Place::of(self.lines[first])
            );
            return Err(bad_line(self.lines[later], &detail));
        }
        self.covers[first] = merged;
        Ok(())
    }

    /// How many claims each standing record is, after those that are none have been left out.
    pub fn counts(&mut self, counts: &[(usize, f64)], most: usize) -> Result<Vec<u32>> {
        let counts: Vec<Option<f64>> = self.lines.iter().map(|&line| on_line(counts, line)).collect();
        self.leave_out(Reason::Empty, |record, _| counts[record].is_none());
        self.leave_out(Reason::Zero, |record, _| counts[record] == Some(0.0));
        let mut total = 0.0;
        let count = |&record: &usize| {
            let count = counts[record].unwrap_or_default();
            // Policies with no claim are often most of such a table.
            total += if self.amounts[record] == 0.0 { 0.0 } else { count };
            if count < 0.0 || count.fract() != 0.0 {
                Err(bad_line(
                    self.lines[record],
                    &format!("{count} is no count of claims; correct it, or name another `count_column`"),
                ))
            } else if total > most.min(u32::MAX as usize) as f64 {
                Err(Error::limit("count_column", format!("the counts add up to more than the limit of {most} claims")))
            } else {
                Ok(count as u32)
            }
        };
        self.standing.iter().map(count).collect()
    }
}
