//! What a batch and a sweep do alike with their parts: find their route, run them, and count them.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::api::json::{COPY_OF_REPLY, REPLY};
use crate::api::paths::{BATCH, SWEEP, unknown_path};
use crate::api::{Code, Failure, Result, Route, calculations, guarded};
use crate::budget::{Budget, Progress};

/// The calculation at `path`.
pub(super) fn find(path: &str) -> Result<&'static Route> {
    if [BATCH, SWEEP].contains(&path) {
        return Err(Failure::invalid("/path", "a batch or sweep cannot hold another; name a single calculation"));
    }
    let found = calculations::all().iter().find(|route| route.path == path);
    found.ok_or_else(|| Failure::new(Code::NotFound, "/path", unknown_path(path)))
}

/// Counts the parts that are done, reports that as progress, and holds the memory of their replies.
pub(super) struct Ledger<'a> {
    budget: &'a Budget,
    pointer: &'static str,
    parts: usize,
    /// How many parts, and the bytes that are kept of them.
    done: Mutex<(usize, usize)>,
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
        Ok(Self { budget, pointer, parts, done: Mutex::default() })
    }

    /// Does `work` for each of `parts`, and gives its outcome to `keep`, whose failure ends them all. Parts that found no
    /// memory beside the others then have a turn alone, as all do unless they are to run `together`.
    pub fn run<A, T: Send>(
        &self,
        parts: &[usize],
        together: bool,
        work: impl Fn(usize, &Budget) -> Result<A> + Sync,
        keep: impl Fn(usize, Result<A>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let attempt = |index: usize, is_alone: bool| {
            let budget = self.budget.part(index, is_alone);
            // What is kept of earlier parts was not asked for. It must not go on growing past what is free.
            let kept = self.done.lock().unwrap_or_else(PoisonError::into_inner).1;
            guarded(&budget, || {
                budget.reserve(REPLY, kept.min(4 << 20)).map_err(Failure::from).and_then(|()| work(index, &budget))
            })
        };
        let beside_others = |&index: &usize| match together.then(|| attempt(index, false)) {
            None | Some(Err(Failure { code: Code::Overloaded, .. })) => Ok(None),
            Some(outcome) => keep(index, outcome).map(Some),
        };
        let kept: Vec<Option<T>> = parts.par_iter().with_max_len(1).map(beside_others).collect::<Result<_>>()?;
        parts
            .iter()
            .zip(kept)
            .map(|(&index, kept)| kept.map_or_else(|| keep(index, attempt(index, true)), Ok))
            .collect()
    }

    /// Counts a part of which so many `bytes` are kept, unless all come to over `most`. The memory for writing them out is
    /// held from now on, so that no finished answer is lost for want of it. As CSV they grow by up to a quarter.
    pub fn record(&self, bytes: usize, most: usize) -> Result<()> {
        let mut done = self.done.lock().unwrap_or_else(PoisonError::into_inner);
        *done = (done.0 + 1, done.1 + bytes);
        self.budget.report(Progress { fraction: done.0 as f64 / self.parts as f64, ..Progress::default() });
        self.budget.settle(REPLY, done.1 + (2 << 20));
        self.budget.settle(COPY_OF_REPLY, done.1 + done.1 / 4);
        let most = most.min(self.budget.most_memory() / 3);
        let too_much = || format!("the replies come to over {most} bytes; split the request");
        if done.1 > most { Err(Failure::limit(self.pointer, too_much())) } else { Ok(()) }
    }
}
