//! Why work was stopped.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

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
pub(super) struct Signal {
    is_stopped: AtomicBool,
    /// The cause, and whether the work has been cancelled, then or since.
    state: Mutex<(Option<Stop>, bool)>,
}

impl Signal {
    pub fn stop(&self, cause: Stop) {
        let mut state = self.state();
        *state = (state.0.or(Some(cause)), state.1 || cause == Stop::Cancelled);
        self.is_stopped.store(true, Ordering::Relaxed);
    }

    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::Relaxed)
    }

    pub fn cause(&self) -> Option<Stop> {
        if self.is_stopped() { self.state().0 } else { None }
    }

    /// Takes back [`Stop::Crowded`], if somebody still waits for the work.
    pub fn revive(&self) -> bool {
        let mut state = self.state();
        let may_go_on = *state == (Some(Stop::Crowded), false);
        if may_go_on {
            state.0 = None;
            self.is_stopped.store(false, Ordering::Relaxed);
        }
        may_go_on
    }

    fn state(&self) -> MutexGuard<'_, (Option<Stop>, bool)> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
