//! What a batch and a sweep do alike with their parts: find their route, and count them.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::api::paths::{BATCH, SWEEP, unknown_path};
use crate::api::{Code, Failure, Result, Route, calculations};
use crate::budget::{Budget, Progress};

/// The calculation at `path`.
pub(super) fn find(path: &str) -> Result<&'static Route> {
    if [BATCH, SWEEP].contains(&path) {
        return Err(Failure::invalid("/path", "a batch or sweep cannot hold another; name a single calculation"));
    }
    let found = calculations::all().iter().find(|route| route.path == path);
    found.ok_or_else(|| Failure::new(Code::NotFound, "/path", unknown_path(path)))
}

/// Counts the parts that are done, reports that as progress, and bounds the size of their replies together.
pub(super) struct Ledger<'a> {
    budget: &'a Budget,
    pointer: &'static str,
    parts: usize,
    done: AtomicUsize,
    bytes: AtomicUsize,
}

impl<'a> Ledger<'a> {
    /// For the `parts` that the field at `pointer` asks for.
    pub fn open(parts: usize, pointer: &'static str, budget: &'a Budget) -> Result<Self> {
        let most = budget.limits.max_batch;
        if parts > most {
            return Err(Failure::limit(
                pointer,
                format!("this makes {parts} requests and the limit is {most}; split it"),
            ));
        }
        Ok(Self { budget, pointer, parts, done: AtomicUsize::new(0), bytes: AtomicUsize::new(0) })
    }

    pub fn record(&self, bytes: usize) -> Result<()> {
        let done = self.done.fetch_add(1, Ordering::Relaxed) + 1;
        self.budget.report(Progress { fraction: done as f64 / self.parts as f64, ..Progress::default() });
        let most = self.budget.limits.max_body_bytes;
        if self.bytes.fetch_add(bytes, Ordering::Relaxed) + bytes > most {
            return Err(Failure::limit(
                self.pointer,
                format!("the replies come to over {most} bytes; split the request"),
            ));
        }
        Ok(())
    }
}
