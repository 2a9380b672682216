//! Between which amounts a claim could be seen.

/// Between which losses one claim could be seen, both from the ground up.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Cover {
    /// A smaller loss would not be in the history. It is 0 if there is none.
    pub deductible: f64,
    /// An amount equal to this stands for a loss at least as large. It is infinite if there is none.
    pub limit: f64,
}

impl Cover {
    pub const FULL: Self = Self { deductible: 0.0, limit: f64::INFINITY };

    /// Whether `amount` means "at least".
    pub fn censors(&self, amount: f64) -> bool {
        amount >= self.limit
    }
}
