//! Brings the amounts of earlier years to the money of the last.

use super::entries::Entries;
use crate::error::{Error, Result};
use crate::range::Range;

/// A rate of claims inflation, compounded yearly.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Inflation(f64);

impl Inflation {
    /// A rate above 1 is far more often a percentage than a rate.
    pub fn new(rate: f64) -> Result<Self> {
        Range::at_least(-0.5).at_most(1.0).check("inflation", rate).map(Self)
    }

    /// A claim's deductible and limit are in the money of its year too. A claim with no year stays as it is.
    pub(super) fn apply(self, entries: &mut Entries) -> Result<()> {
        let Some(last) = entries.claims.iter().filter_map(|claim| claim.year).max() else { return Ok(()) };
        for (index, claim) in entries.claims.iter_mut().enumerate() {
            let factor = claim.year.map_or(1.0, |year| (1.0 + self.0).powi((last - year).into()));
            claim.amount *= factor;
            if !claim.amount.is_normal() {
                return Err(Error::overflow("inflation"));
            }
            if let Some(cover) = entries.covers.get_mut(index) {
                (cover.deductible, cover.limit) = (cover.deductible * factor, cover.limit * factor);
            }
        }
        Ok(())
    }
}
