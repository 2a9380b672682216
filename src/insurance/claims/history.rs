//! The claims that count, and the rows that do not.

use serde::Serialize;
use utoipa::ToSchema;

/// An amount and where it stands: a line of a file, or an index in a list.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Claim {
    pub place: usize,
    pub amount: f64,
}

/// Why a row is not counted as a claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = LeftOutReason)]
pub(crate) enum Reason {
    Empty,
    Zero,
    Total,
    Heading,
    Comment,
    BelowThreshold,
}

impl Reason {
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Empty => "with no amount",
            Self::Zero => "with an amount of zero",
            Self::Total => "holding a total or other summary",
            Self::Heading => "belonging to a title or header",
            Self::Comment => "holding a comment",
            Self::BelowThreshold => "below the reporting threshold",
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct History {
    pub claims: Vec<Claim>,
    pub left_out: Vec<(usize, Reason)>,
}

impl History {
    /// Moves each claim for which `reason` gives one to the rows left out.
    pub fn leave_out(&mut self, reason: impl Fn(&Claim) -> Option<Reason>) {
        self.claims.retain(|claim| {
            let reason = reason(claim);
            self.left_out.extend(reason.map(|reason| (claim.place, reason)));
            reason.is_none()
        });
        self.left_out.sort_unstable();
    }
}
