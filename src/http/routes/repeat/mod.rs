//! Many calculations in one request: batch and sweep.
//!
//! The parts share one place in the queue and one deadline, and each is held to the limits of a single request.

mod batch;
mod sweep;

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::budget::{Budget, Progress};
use crate::error::{Code, Error, Result};
use crate::http::calculation::Route;

const BATCH: &str = "/v1/batch";
pub(in crate::http) const SWEEP: &str = "/v1/sweep";

pub(super) fn routes() -> Vec<Route> {
    vec![Route::of::<sweep::SweepRequest>(), Route::of::<batch::BatchRequest>()]
}

/// The calculation at `path`.
fn find(path: &str) -> Result<&'static Route> {
    match super::all().iter().find(|route| route.path == path) {
        Some(_) if [BATCH, SWEEP].contains(&path) => {
            Err(Error::invalid("/path", "a batch or sweep cannot hold another; name a single calculation"))
        }
        Some(route) => Ok(route),
        None => Err(Error::new(Code::NotFound, "/path", super::unknown_path(path))),
    }
}

/// Counts the parts that are done, reports that as progress, and bounds the size of their replies together.
struct Ledger<'a> {
    budget: &'a Budget,
    pointer: &'static str,
    parts: usize,
    done: AtomicUsize,
    bytes: AtomicUsize,
}

impl<'a> Ledger<'a> {
    /// For the `parts` that the field at `pointer` asks for.
    fn open(parts: usize, pointer: &'static str, budget: &'a Budget) -> Result<Self> {
        let most = budget.limits.max_batch;
        if parts > most {
            return Err(Error::limit(
                pointer,
                format!("this makes {parts} requests and the limit is {most}; split it"),
            ));
        }
        Ok(Self { budget, pointer, parts, done: AtomicUsize::new(0), bytes: AtomicUsize::new(0) })
    }

    fn record(&self, bytes: usize) -> Result<()> {
        let done = self.done.fetch_add(1, Ordering::Relaxed) + 1;
        self.budget.report(Progress { fraction: done as f64 / self.parts as f64, ..Progress::default() });
        let most = self.budget.limits.max_body_bytes;
        if self.bytes.fetch_add(bytes, Ordering::Relaxed) + bytes > most {
            return Err(Error::limit(
                self.pointer,
                format!("the replies come to over {most} bytes; split the request"),
            ));
        }
        Ok(())
    }
}
