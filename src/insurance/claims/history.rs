//! A claims history that is ready for use, from a list or from a file.

use std::iter::repeat_n;

use rayon::slice::ParallelSliceMut;

use super::cover::Cover;
use super::entries::{Claim, Entries, Reason};
use super::file::{self, PeriodBasis, Reading, Request, Source};
use super::inflation::Inflation;
use super::terms::Terms;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning, require};
use crate::range::Range;
use crate::tabular::FILE;

/// The most memory that a listed claim takes on its way into a history, and what a cover adds.
const LISTED_BYTES: usize = size_of::<Claim>() + 16;
const COVERED_BYTES: usize = 3 * size_of::<Cover>();

/// How the claims were observed.
#[derive(Debug, Clone, Default)]
pub(crate) struct Observation {
    /// For how many years, if that is known.
    pub period: Option<f64>,
    /// Claims below this are left out.
    pub threshold: f64,
    pub terms: Terms,
    pub inflation: Option<Inflation>,
    /// The calendar year of each listed amount.
    pub years: Option<Vec<f64>>,
}

#[derive(Debug)]
pub(crate) struct History {
    amounts: Vec<f64>,
    covers: Option<Vec<Cover>>,
    period: Option<(f64, PeriodBasis)>,
    /// The years that have claims, as far as the claims' years are known.
    pub years: Vec<Year>,
    /// Each row that is no claim, in order: its line in a file or its index in a list, and why.
    pub left_out: Vec<(usize, Reason)>,
    /// None for a list.
    pub source: Option<Source>,
    pub warnings: Vec<Warning>,
}

/// The claims of one calendar year.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Year {
    pub year: i16,
    pub count: usize,
    pub total: f64,
    pub largest: f64,
}

/// What was understood of a file, even if it was refused.
pub(crate) struct Preview {
    pub columns: Vec<file::Column>,
    pub history: Result<History>,
}

impl History {
    pub fn listed(amounts: Vec<f64>, observation: Observation, budget: &Budget) -> Result<Self> {
        let Observation { period, terms, years, inflation, .. } = &observation;
        Range::POSITIVE.check_given("period", *period)?;
        let (count, most) = (amounts.len(), budget.limits.max_claims);
        if count > most {
            return Err(Error::limit("amounts", format!("has {count} claims and the limit is {most}")));
        }
        Range::NON_NEGATIVE.check_each("amounts", &amounts)?;
        terms.check(Some(count))?;
        require(inflation.is_none() || years.is_some(), "inflation", "give the year of each amount in `years` too")?;
        if let Some(years) = years {
            require(years.len() == count, "years", &format!("give {count} years, one for each amount"))?;
            Range::at_least(1800.0).at_most(2199.0).check_each("years", years)?;
        }
        if years.is_none()
            && !terms.are_given()
            && amounts.iter().all(|&it| it > 0.0 && it >= observation.threshold)
            && count > 0
        {
            return Ok(Self::plain(amounts, *period));
        }
        let each = LISTED_BYTES + if terms.are_given() { COVERED_BYTES } else { 0 };
        budget.reserve("the claims", count * each)?;
        let covers = (0..count).filter(|_| terms.are_given()).map(|index| terms.cover(index)).collect();
        let year = |place: usize| years.as_ref().map(|years| years[place] as i16);
        let claims = (0..).zip(amounts).map(|(place, amount)| Claim { place, amount, count: 1, year: year(place) });
        Self::of(Entries { claims: claims.collect(), covers, left_out: Vec::new() }, None, Vec::new(), &observation)
    }

    /// Amounts that all count as they are, sorted where they lie.
    fn plain(mut amounts: Vec<f64>, period: Option<f64>) -> Self {
        amounts.par_sort_unstable_by(f64::total_cmp);
        let (period, years, left_out) = (period.map(|years| (years, PeriodBasis::Request)), Vec::new(), Vec::new());
        Self { amounts, covers: None, period, years, left_out, source: None, warnings: Vec::new() }
    }

    /// An error names [`FILE`], a field of `observation`, or one of the `options`.
    pub fn read(file: &[u8], options: &file::Options, observation: Observation, budget: &Budget) -> Result<Self> {
        Self::survey(file, options, &observation, false, budget).history
    }

    /// The same, with the file's columns, and with [`Self::years`] where the dates show them.
    pub fn preview(file: &[u8], options: &file::Options, observation: Observation, budget: &Budget) -> Preview {
        Self::survey(file, options, &observation, true, budget)
    }

    fn survey(
        file: &[u8],
        options: &file::Options,
        observation: &Observation,
        wants_years: bool,
        budget: &Budget,
    ) -> Preview {
        let mut columns = Vec::new();
        let mut read = || {
            let Observation { period, terms, years, inflation, .. } = observation;
            let needs_period = Range::POSITIVE.check_given("period", *period)?.is_none();
            terms.check(None)?;
            require(years.is_none(), "years", "a file's years come from its dates; leave this out")?;
            let request =
                Request { options, terms, needs_period, is_inflated: inflation.is_some(), wants_years, budget };
            let Reading { entries, source, warnings } = file::read(file, &request, &mut columns)?;
            let counted: usize = entries.claims.iter().map(|claim| claim.count as usize).sum();
            let each = size_of::<f64>() + if terms.are_given() { COVERED_BYTES } else { 0 };
            budget.reserve("the claims", counted * each)?;
            Self::of(entries, Some(source), warnings, observation)
        };
        let history = read();
        Preview { columns, history }
    }

    fn of(
        mut entries: Entries,
        source: Option<Source>,
        mut warnings: Vec<Warning>,
        observation: &Observation,
    ) -> Result<Self> {
        entries.leave_out(Reason::Zero, |amount, _| amount == 0.0);
        observation.terms.apply(&mut entries, &mut warnings)?;
        if let Some(inflation) = observation.inflation {
            inflation.apply(&mut entries)?;
            let message = "the reporting threshold was applied to the inflated amounts; if it was the same sum in every \
                year, raise it as far as the first year's amounts were raised, or that year lacks its small claims";
            warnings.extend((observation.threshold > 0.0).then(|| Warning::new("threshold_not_inflated", message)));
        }
        entries.leave_out(Reason::BelowThreshold, |amount, _| amount < observation.threshold);
        entries.left_out.sort_unstable();
        let left_out = entries.left_out_in_words();
        if entries.claims.is_empty() {
            let why = left_out.map(|words| format!(": {words}")).unwrap_or_default();
            let field = if source.is_some() { FILE } else { "amounts" };
            return Err(Error::invalid(field, format!("there is no claim to work with{why}")));
        }
        warnings.extend(left_out.map(|words| Warning::new("rows_left_out", format!("{words}; see claims.left_out"))));
        let (years, (amounts, covers)) = (by_year(&entries.claims), sorted(&entries));
        let dated = source.as_ref().and_then(|source| source.dates.as_ref()).map(|(span, _)| (span.years, span.basis));
        let period = observation.period.map(|years| (years, PeriodBasis::Request)).or(dated);
        Ok(Self { amounts, covers, period, years, left_out: entries.left_out, source, warnings })
    }

    /// At least one, all positive, in rising order so that the order of rows changes no result.
    pub fn amounts(&self) -> &[f64] {
        &self.amounts
    }

    /// The cover of each of the [`Self::amounts`], if a deductible or a limit was given. Each amount is then from the
    /// ground up, at least its deductible, and at most its limit.
    pub fn covers(&self) -> Option<&[Cover]> {
        self.covers.as_deref()
    }

    pub fn into_amounts(self) -> Vec<f64> {
        self.amounts
    }

    /// The years of observation and where they come from, unless they are neither given nor shown by dates.
    pub fn period(&self) -> Option<(f64, PeriodBasis)> {
        self.period
    }

    /// Claims a year.
    pub fn rate(&self) -> Option<f64> {
        self.period.map(|(years, _)| self.amounts.len() as f64 / years)
    }

    pub fn mean(&self) -> f64 {
        self.amounts.iter().sum::<f64>() / self.amounts.len() as f64
    }

    pub fn largest(&self) -> f64 {
        self.amounts[self.amounts.len() - 1]
    }
}

/// Each amount as often as it counts, in rising order, and their covers if they have any.
fn sorted(entries: &Entries) -> (Vec<f64>, Option<Vec<Cover>>) {
    if entries.covers.is_empty() {
        let mut amounts = Vec::with_capacity(entries.claims.iter().map(|claim| claim.count as usize).sum());
        entries.claims.iter().for_each(|claim| amounts.extend(repeat_n(claim.amount, claim.count as usize)));
        amounts.par_sort_unstable_by(f64::total_cmp);
        return (amounts, None);
    }
    let mut covered: Vec<(&Claim, &Cover)> = entries.claims.iter().zip(&entries.covers).collect();
    covered.par_sort_unstable_by_key(|(claim, cover)| [claim.amount, cover.deductible, cover.limit].map(f64::to_bits));
    let each = covered.into_iter().flat_map(|(claim, cover)| repeat_n((claim.amount, *cover), claim.count as usize));
    let (amounts, covers) = each.unzip();
    (amounts, Some(covers))
}

/// Each year's amounts are added in rising order, so that the order of rows changes no digit.
fn by_year(claims: &[Claim]) -> Vec<Year> {
    let mut dated: Vec<(i16, f64, u32)> =
        claims.iter().filter_map(|it| Some((it.year?, it.amount, it.count))).collect();
    dated.par_sort_unstable_by_key(|&(year, amount, count)| (year, amount.to_bits(), count));
    let year = |claims: &[(i16, f64, u32)]| Year {
        year: claims[0].0,
        count: claims.iter().map(|&(.., count)| count as usize).sum(),
        total: claims.iter().map(|&(_, amount, count)| amount * f64::from(count)).sum(),
        largest: claims[claims.len() - 1].1,
    };
    dated.chunk_by(|one, next| one.0 == next.0).map(year).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::claims::Term;
    use crate::tabular::Selector;

    fn listed(amounts: &[f64], period: f64) -> Result<History> {
        let observation = Observation { period: Some(period), threshold: 2.0, ..Observation::default() };
        History::listed(amounts.to_vec(), observation, &Budget::default())
    }

    #[test]
    fn zeros_and_small_claims_are_left_out_of_the_mean_and_the_rate() {
        let history = listed(&[5.0, 0.0, 1.0, 2.0], 4.0).unwrap();
        assert_eq!((history.amounts(), history.mean(), history.rate()), (&[2.0, 5.0][..], 3.5, Some(0.5)));
        assert_eq!(history.left_out, [(1, Reason::Zero), (2, Reason::BelowThreshold)]);
    }

    #[test]
    fn net_amounts_and_their_limits_are_put_on_a_ground_up_basis() {
        let (deductible, limit) = (Some(Term::Each(vec![10.0, 1.0, 5.0, 5.0])), Some(Term::All(50.0)));
        let observation =
            Observation { terms: Terms { deductible, limit, net_of_deductible: true }, ..Default::default() };
        let history = History::listed(vec![50.0, 7.0, 0.0, 80.0], observation, &Budget::default()).unwrap();
        let covers = [(1.0, 51.0), (5.0, 55.0), (10.0, 60.0)].map(|(deductible, limit)| Cover { deductible, limit });
        assert_eq!((history.amounts(), history.covers()), (&[8.0, 55.0, 60.0][..], Some(&covers[..])));
        assert_eq!(history.warnings[0].code, "claims_above_limit");
    }

    #[test]
    fn columns_give_each_claim_its_cover() {
        let [deductible, limit] = ["a", "b"].map(|name| Some(Term::Column(Selector::Name(name.into()))));
        let observation =
            Observation { terms: Terms { deductible, limit, net_of_deductible: false }, ..Default::default() };
        let file = b"a,x,b\n5,90,90\n,12,\n20,15,70\n";
        let history = History::read(file, &Default::default(), observation, &Budget::default()).unwrap();
        let covers = [Cover::FULL, Cover { deductible: 5.0, limit: 90.0 }];
        assert_eq!((history.amounts(), history.covers()), (&[12.0, 90.0][..], Some(&covers[..])));
        assert_eq!(history.left_out, [(4, Reason::BelowDeductible)]);
    }

    #[test]
    fn a_refusal_names_the_value_at_fault() {
        let fields =
            [listed(&[3.0, -1.0], 1.0), listed(&[3.0], 0.0), listed(&[1.0], 1.0)].map(|it| it.unwrap_err().field);
        assert_eq!(fields, ["amounts[1]", "period", "amounts"]);
    }
}
