//! A claims history that is ready for use, from a list or from a file.

use rayon::slice::ParallelSliceMut;

use super::cover::{Cover, Terms};
use super::entries::{Claim, Entries, Reason};
use super::file::{self, PeriodBasis, Reading, Source};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::range::Range;
use crate::tabular::FILE;

/// How the claims were observed.
#[derive(Debug, Clone, Default)]
pub(crate) struct Observation {
    /// For how many years, if that is known.
    pub period: Option<f64>,
    /// Claims below this are left out.
    pub threshold: f64,
    pub terms: Terms,
}

#[derive(Debug)]
pub(crate) struct History {
    amounts: Vec<f64>,
    covers: Option<Vec<Cover>>,
    period: Option<(f64, PeriodBasis)>,
    /// Each row that is no claim, in order: its line in a file or its index in a list, and why.
    pub left_out: Vec<(usize, Reason)>,
    /// None for a list.
    pub source: Option<Source>,
    pub warnings: Vec<Warning>,
}

impl History {
    pub fn listed(amounts: Vec<f64>, observation: Observation, budget: &Budget) -> Result<Self> {
        Range::POSITIVE.check_given("period", observation.period)?;
        let (count, most) = (amounts.len(), budget.limits.max_claims);
        if count > most {
            return Err(Error::limit("amounts", format!("has {count} claims and the limit is {most}")));
        }
        Range::NON_NEGATIVE.check_each("amounts", &amounts)?;
        observation.terms.check(Some(count))?;
        let claim = |(place, amount)| Claim { place, amount, cover: observation.terms.cover(place) };
        let claims = amounts.into_iter().enumerate().map(claim).collect();
        Self::of(Entries { claims, left_out: Vec::new() }, None, Vec::new(), observation)
    }

    /// An error names [`FILE`], `period`, or one of the `options`.
    pub fn read(file: &[u8], options: &file::Options, observation: Observation, budget: &Budget) -> Result<Self> {
        let period = Range::POSITIVE.check_given("period", observation.period)?;
        observation.terms.check(None)?;
        let Reading { entries, source, warnings } =
            file::read(file, options, &observation.terms, period.is_none(), budget)?;
        Self::of(entries, Some(source), warnings, observation)
    }

    fn of(
        mut entries: Entries,
        source: Option<Source>,
        mut warnings: Vec<Warning>,
        observation: Observation,
    ) -> Result<Self> {
        entries.leave_out(|claim| (claim.amount == 0.0).then_some(Reason::Zero));
        observation.terms.apply(&mut entries, &mut warnings)?;
        entries.leave_out(|claim| (claim.amount < observation.threshold).then_some(Reason::BelowThreshold));
        let left_out = entries.left_out_in_words();
        if entries.claims.is_empty() {
            let why = left_out.map(|words| format!(": {words}")).unwrap_or_default();
            let field = if source.is_some() { FILE } else { "amounts" };
            return Err(Error::invalid(field, format!("there is no claim to work with{why}")));
        }
        warnings.extend(left_out.map(|words| Warning::new("rows_left_out", format!("{words}; see claims.left_out"))));
        let covers = observation.terms.are_given().then(|| {
            let key = |claim: &Claim| [claim.amount, claim.cover.deductible, claim.cover.limit].map(f64::to_bits);
            entries.claims.par_sort_unstable_by_key(key);
            entries.claims.iter().map(|claim| claim.cover).collect()
        });
        let mut amounts: Vec<f64> = entries.claims.into_iter().map(|claim| claim.amount).collect();
        amounts.par_sort_unstable_by(f64::total_cmp);
        let dated = source.as_ref().and_then(|source| source.dates.as_ref()).map(|(span, _)| (span.years, span.basis));
        let period = observation.period.map(|years| (years, PeriodBasis::Request)).or(dated);
        Ok(Self { amounts, covers, period, left_out: entries.left_out, source, warnings })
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
