//! Runs of claims whose sum is near a row's amount, and how easily chance would make one.

use std::cell::OnceCell;

/// The claims that a sweep up or down the table has passed.
pub(super) struct Sweep {
    pub rows: Vec<usize>,
    /// The sum of the first so many, from none.
    pub sums: Vec<f64>,
    /// Where a section begins, as a count of claims, and whether that is at the start or after a total.
    pub starts: Vec<(usize, bool)>,
}

/// A run of claims, up to the row at hand, whose sum is near that row's amount.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub start: usize,
    pub terms: usize,
    /// None unless it begins where a section does, and then as in [`Sweep::starts`].
    pub section: Option<bool>,
    pub miss: f64,
    /// Whether the miss is no more than rounding explains.
    pub is_exact: bool,
}

impl Sweep {
    pub fn begin_section(&mut self, follows_total: bool) {
        let count = self.rows.len();
        let earlier = self.starts.pop_if(|(start, _)| *start == count);
        self.starts.push((count, follows_total || earlier.is_some_and(|(_, follows)| follows)));
    }

    /// The sum of the last `terms` claims, or with None of those in the last section.
    pub fn last_sum(&self, terms: Option<usize>) -> f64 {
        let count = self.rows.len();
        let in_section = || self.starts.iter().rev().map(|&(start, _)| start).find(|&start| start < count).unwrap_or(0);
        self.sums[count] - self.sums[terms.map_or_else(in_section, |terms| count.saturating_sub(terms))]
    }

    /// The runs that come nearest to `amount`, from the start of a section and from anywhere.
    pub fn runs(&self, amount: f64, unit: f64) -> impl Iterator<Item = Run> {
        let (count, sum) = (self.rows.len(), self.sums[self.rows.len()]);
        let section = partition_near_end(&self.starts, |&(start, _)| self.sums[start] < sum - amount);
        let anywhere = partition_near_end(&self.sums, |&before| before < sum - amount);
        let sections = [0, self.starts.len() - 1, section.wrapping_sub(1), section];
        let sections = sections.into_iter().filter_map(|at| self.starts.get(at)).map(|&(start, it)| (start, Some(it)));
        let starts = sections.chain([(anywhere.wrapping_sub(1), None), (anywhere, None)]);
        starts.filter(move |&(start, _)| start < count).map(move |(start, section)| {
            let (terms, miss) = (count - start, (sum - self.sums[start] - amount).abs());
            // Each term and the total may have been rounded for display. This is over three standard deviations.
            let rounding = if terms > 1 { unit * (terms as f64 + 1.0).sqrt() } else { 0.0 };
            let noise = 1e-12 * amount.abs() + (terms as f64).sqrt() * f64::EPSILON * sum.abs();
            Run { start, terms, section, miss, is_exact: miss <= rounding + noise }
        })
    }
}

/// As `partition_point`, in a time that grows with the distance from the end, since most runs are short.
fn partition_near_end<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    let mut reach = 4;
    while reach < items.len() && !is_before(&items[items.len() - reach]) {
        reach *= 4;
    }
    let start = items.len().saturating_sub(reach);
    start + items[start..].partition_point(is_before)
}

/// How many amounts the file's spread and last decimal place are judged by, and how many terms a run's roundness.
const SAMPLED_AMOUNTS: usize = 10_000;
const SAMPLED_TERMS: usize = 32;

/// The spread and the roundness of a file's amounts, on which the chance of a coincidence depends.
pub(super) struct Odds<'a> {
    amounts: &'a [f64],
    sorted: OnceCell<Vec<f64>>,
    sections: usize,
    /// The last decimal place that the amounts use, or 0 if they have not been rounded.
    pub unit: f64,
}

impl<'a> Odds<'a> {
    pub fn new(amounts: &'a [f64], sections: usize) -> Self {
        let sample = || amounts.iter().step_by(1 + amounts.len() / SAMPLED_AMOUNTS);
        let fits =
            |unit: &f64| sample().map(|amount| amount / unit).all(|it| (it - it.round()).abs() <= 1e-12 * it.abs());
        let unit = [1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6].into_iter().find(fits).unwrap_or(0.0);
        Self { amounts, sorted: OnceCell::new(), sections, unit }
    }

    /// The width of the target that the sum has hit. Round amounts can only add up to round ones, so theirs is wide.
    pub fn grain(&self, amount: f64, run: &Run, terms: impl Iterator<Item = f64>) -> f64 {
        let terms: Vec<f64> = terms.take(SAMPLED_TERMS).collect();
        // In a ledger, a payment that is made again is the sum of itself and of any that were reversed in between.
        if terms.contains(&amount) {
            return f64::INFINITY;
        }
        let units = terms.into_iter().chain([amount]).map(|term| (term / self.unit).abs().round() as u64);
        let divisor = if self.unit > 0.0 { units.fold(0, greatest_common_divisor) as f64 * self.unit } else { 0.0 };
        divisor.max(self.unit + 2.0 * run.miss).max(1e-12 * amount.abs())
    }

    /// About how many sums as good as this one a file of claims alone would have.
    ///
    /// A row of about this size hits one given sum with probability grain/amount. From the start of a section, a row
    /// or two have a sum of that size to hit. From anywhere, every such row has, and the sums lie a mean term apart.
    pub fn of(&self, amount: f64, run: &Run, terms: impl Iterator<Item = f64>) -> f64 {
        let (step, all) = (1 + self.amounts.len() / SAMPLED_AMOUNTS, self.amounts.len() as f64);
        let sorted = self.sorted.get_or_init(|| {
            let mut sizes: Vec<f64> = self.amounts.iter().step_by(step).map(|amount| amount.abs()).collect();
            sizes.sort_unstable_by(f64::total_cmp);
            sizes
        });
        let as_large =
            (step * (sorted.len() - sorted.partition_point(|&size| size < amount.abs() / 2.0)).max(1)) as f64;
        let anywhere = as_large * run.terms as f64;
        let tries = match run.section {
            Some(true) => 2.0 * as_large / all,
            Some(false) => anywhere.min(2.0 * self.sections as f64 * as_large / all),
            None => anywhere,
        };
        tries * self.grain(amount, run, terms) / amount.abs()
    }
}

fn greatest_common_divisor(one: u64, other: u64) -> u64 {
    if other == 0 { one } else { greatest_common_divisor(other, one % other) }
}
