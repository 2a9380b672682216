//! Deductibles and limits as they are given, and what they do to the claims.

use super::cover::Cover;
use super::entries::{Claim, Entries, Reason};
use crate::error::{Error, Result, Warning, require};
use crate::range::Range;
use crate::tabular::{Place, Selector, listed};

/// A deductible or a limit, as it is given.
#[derive(Debug, Clone)]
pub(crate) enum Term {
    /// The same for every claim.
    All(f64),
    /// One for each listed amount.
    Each(Vec<f64>),
    /// A column of the file.
    Column(Selector),
}

/// The terms of the policies under which the claims were made.
#[derive(Debug, Clone, Default)]
pub(crate) struct Terms {
    pub deductible: Option<Term>,
    /// The largest amount, on the same basis as the amounts.
    pub limit: Option<Term>,
    /// Whether the amounts and limits have had the deductible taken off.
    pub net_of_deductible: bool,
}

/// How far, relatively, a sum of payments may fall short of the limit that it has reached. It allows for rounding only.
const ROUNDING: f64 = 1e-12;

impl Terms {
    pub(super) fn are_given(&self) -> bool {
        self.deductible.is_some() || self.limit.is_some()
    }

    /// `listed` is the number of amounts, or None for a file.
    pub(super) fn check(&self, listed: Option<usize>) -> Result<()> {
        let detail = "give `deductible` too, so that it can be added back";
        require(!self.net_of_deductible || self.deductible.is_some(), "net_of_deductible", detail)?;
        let terms = [("deductible", &self.deductible, Range::NON_NEGATIVE), ("limit", &self.limit, Range::POSITIVE)];
        terms.into_iter().try_for_each(|(field, term, range)| match (term, listed) {
            (None, _) | (Some(Term::Column(_)), None) => Ok(()),
            (Some(Term::All(value)), _) => range.check(field, *value).map(drop),
            (Some(Term::Each(values)), Some(count)) if values.len() == count => range.check_each(field, values),
            (Some(_), Some(count)) => {
                Err(Error::invalid(field, format!("give one number, or a list of {count}, one for each amount")))
            }
            (Some(Term::Each(_)), None) => Err(Error::invalid(field, "give one number, or the name of a column")),
        })
    }

    /// The cover of the claim at `index`, as given. What a column holds is left for the file's reader to fill in.
    pub(super) fn cover(&self, index: usize) -> Cover {
        let value = |term: &Option<Term>, otherwise| match term {
            Some(Term::All(value)) => *value,
            Some(Term::Each(values)) => values[index],
            Some(Term::Column(_)) | None => otherwise,
        };
        let Cover { deductible, limit } = Cover::FULL;
        Cover { deductible: value(&self.deductible, deductible), limit: value(&self.limit, limit) }
    }

    /// Puts each claim and its limit on a ground-up basis, and leaves out those that could not have been seen.
    pub(super) fn apply(&self, entries: &mut Entries, warnings: &mut Vec<Warning>) -> Result<()> {
        if !self.are_given() {
            return Ok(());
        }
        let mut above = Vec::new();
        for (Claim { place, amount, .. }, cover) in entries.claims.iter_mut().zip(&mut entries.covers) {
            if *amount > cover.limit * (1.0 + ROUNDING) {
                above.push(Place::of(*place));
            }
            if *amount >= cover.limit * (1.0 - ROUNDING) {
                *amount = cover.limit;
            }
            if self.net_of_deductible {
                *amount += cover.deductible;
                cover.limit += cover.deductible;
            }
            if !amount.is_finite() {
                return Err(Error::overflow("deductible"));
            } else if cover.limit <= cover.deductible {
                let Cover { deductible, limit } = cover;
                let detail = format!(
                    "the limit {limit} is not above the deductible {deductible}; \
                     if amounts and limits are what is paid after the deductible, set `net_of_deductible`"
                );
                return Err(Error::invalid("limit", detail));
            }
        }
        if !above.is_empty() {
            let message = format!(
                "{} claim(s) exceed their limit, and were read as \"at least the limit\" (line or index {}); \
                 leave `limit` out if the amounts are whole losses",
                above.len(),
                listed(&above)
            );
            warnings.push(Warning::new("claims_above_limit", message));
        }
        entries.leave_out(Reason::BelowDeductible, |amount, cover| amount < cover.deductible);
        Ok(())
    }
}
