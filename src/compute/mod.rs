//! Runs calculations off the async workers, with a bounded queue and a deadline.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, oneshot};

use crate::budget::Budget;
use crate::error::{Code, Error, Result};

/// A busy rayon pool takes no new job until a worker idles, so cheap requests have their own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lane {
    /// Expected to finish within a few milliseconds.
    Quick,
    Heavy,
}

struct Pool {
    workers: rayon::ThreadPool,
    places: Arc<Semaphore>,
}

pub(crate) struct Compute {
    quick: Pool,
    heavy: Pool,
    deadline: Duration,
}

/// Stops the work when the future that waits for it is dropped.
struct CancelOnDrop(Budget);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Compute {
    pub fn new(threads: usize, queue: usize, deadline: Duration) -> std::io::Result<Self> {
        let pool = |name: &'static str| {
            let workers = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .thread_name(move |index| format!("{name}-{index}"))
                .build()
                .map_err(std::io::Error::other)?;
            std::io::Result::Ok(Pool { workers, places: Arc::new(Semaphore::new(queue)) })
        };
        Ok(Self { quick: pool("quick")?, heavy: pool("heavy")?, deadline })
    }

    pub async fn run<T: Send + 'static>(
        &self,
        lane: Lane,
        budget: Budget,
        job: impl FnOnce(&Budget) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let pool = if lane == Lane::Quick { &self.quick } else { &self.heavy };
        let place = Arc::clone(&pool.places)
            .try_acquire_owned()
            .map_err(|_| Error::new(Code::Overloaded, "", "the queue is full; try again shortly"))?;
        let _cancel = CancelOnDrop(budget.clone());
        let (sender, receiver) = oneshot::channel();
        pool.workers.spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| budget.check().and_then(|()| job(&budget))));
            drop(place);
            drop(sender.send(outcome));
        });
        match tokio::time::timeout(self.deadline, receiver).await {
            Ok(Ok(Ok(result))) => result,
            Ok(_) => Err(Error::new(Code::Internal, "", "the calculation failed on a bug; please report this request")),
            Err(_) => Err(Budget::stopped()),
        }
    }
}
