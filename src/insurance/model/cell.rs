//! A capital with a horizon.

/// Where a question is asked.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Cell {
    pub capital: f64,
    /// Infinite for ever.
    pub horizon: f64,
}

impl Cell {
    pub fn forever(capital: f64) -> Self {
        Self { capital, horizon: f64::INFINITY }
    }
}
