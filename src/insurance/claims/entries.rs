//! The claims that count, and the rows that do not.

use std::collections::BTreeMap;

use super::Cover;

/// An amount and where it stands: a line of a file, or an index in a list.
#[derive(Debug, Clone, Copy)]
pub(super) struct Claim {
    pub place: usize,
    pub amount: f64,
    /// How many claims of this amount it stands for.
    pub count: u32,
    pub year: Option<i16>,
}

/// Why a row is not counted as a claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reason {
    Empty,
    Zero,
    Negative,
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
            Self::Negative => "with a negative amount",
            Self::Total => "holding a total or other summary",
            Self::Heading => "belonging to a title or header",
            Self::Comment => "holding a caption or note",
            Self::BelowThreshold => "below the reporting threshold",
            Self::BelowDeductible => "below the deductible",
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Entries {
    pub claims: Vec<Claim>,
    /// One for each claim, or none at all.
    pub covers: Vec<Cover>,
    pub left_out: Vec<(usize, Reason)>,
}

impl Entries {
    /// Moves each claim that `is_out` to the rows left out.
    pub fn leave_out(&mut self, reason: Reason, is_out: impl Fn(f64, Cover) -> bool) {
        let mut kept = 0;
        for index in 0..self.claims.len() {
            let (claim, cover) = (self.claims[index], self.covers.get(index).copied());
            if is_out(claim.amount, cover.unwrap_or(Cover::FULL)) {
                self.left_out.push((claim.place, reason));
                continue;
            }
            self.claims[kept] = claim;
            if let Some(cover) = cover {
                self.covers[kept] = cover;
            }
            kept += 1;
        }
        self.claims.truncate(kept);
        self.covers.truncate(kept);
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
