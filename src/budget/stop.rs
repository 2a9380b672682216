//! Why work was stopped.

use std::sync::OnceLock;

/// Every loop sees the same [`crate::error::Kind::Stopped`], so that none falls back on another method and makes the
/// answer depend on the load. Whoever started the work then asks for the cause.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stop {
    /// The deadline has passed, or the caller has gone.
    Cancelled,
    /// A trial has shown that the work is not small.
    Outgrown,
    /// Other requests hold the memory that it needs.
    Crowded,
    /// It needs more memory than there is: for what, and how many bytes in all, if it said so beforehand.
    TooLarge(Option<(&'static str, usize)>),
}

/// The first cause stands.
#[derive(Default)]
pub(super) struct Signal(OnceLock<Stop>);

impl Signal {
    pub fn stop(&self, cause: Stop) {
        _ = self.0.set(cause);
    }

    #[inline]
    pub fn cause(&self) -> Option<Stop> {
        self.0.get().copied()
    }
}
