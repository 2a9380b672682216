//! The claims that count, and the rows that do not.

use std::collections::BTreeMap;

use super::Cover;

/// An amount and where it stands: a line of a file, or an index in a list.
#[derive(Debug, Clone, Copy)]
pub(super) struct Claim {
    pub place: usize,
    pub amount: f64,
    pub cover: Cover,
}

/// Why a row is not counted as a claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reason {
    Empty,
    Zero,
    Total,
    Heading,
    Comment,
    BelowThreshold,
    BelowDeductible,
}

impl Reason {
    fn in_words(self) -> &'static str {
        match self {
            Self::Empty => "with no amount",
            Self::Zero => "with an amount of zero",
            Self::Total => "holding a total or other summary",
            Self::Heading => "belonging to a title or header",
            Self::Comment => "holding a comment",
            Self::BelowThreshold => "below the reporting threshold",
            Self::BelowDeductible => "below the deductible",
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Entries {
    pub claims: Vec<Claim>,
    pub left_out: Vec<(usize, Reason)>,
}

impl Entries {
    /// Moves each claim for which `reason` gives one to the rows left out.
    pub fn leave_out(&mut self, reason: impl Fn(&Claim) -> Option<Reason>) {
        self.claims.retain(|claim| {
            let reason = reason(claim);
            self.left_out.extend(reason.map(|reason| (claim.place, reason)));
            reason.is_none()
        });
        self.left_out.sort_unstable();
    }

    /// How many rows were left out and why, if any was.
    pub fn left_out_in_words(&self) -> Option<String> {
        let mut counts = BTreeMap::new();
        self.left_out.iter().for_each(|(_, reason)| *counts.entry(*reason).or_insert(0) += 1);
        let parts: Vec<String> =
            counts.iter().map(|(reason, count)| format!("{count} {}", reason.in_words())).collect();
        (!parts.is_empty()).then(|| format!("{} row(s) were left out ({})", self.left_out.len(), parts.join(", ")))
    }
}
