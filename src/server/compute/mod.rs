//! Runs calculations off the async workers, with bounded queues and a deadline.

mod queue;
mod relay;

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use tokio::sync::{Semaphore, oneshot};
use tokio::time::{timeout, timeout_at};

use crate::api::{Code, Failure, Lane, Result, bug, catching_panics, pool};
use crate::budget::Budget;
use queue::Queue;
use relay::Relay;

/// How long a job that has been stopped gets to hand in what it has.
const GRACE: Duration = Duration::from_millis(250);

/// A busy rayon pool takes no new job until a worker idles, so each [`Lane`] has pools of its own.
pub(super) struct Compute {
    quick: Relay,
    quick_places: Arc<Semaphore>,
    /// A pool for each heavy job that may run at once. In a shared pool, a worker that waits for part of its
    /// own job would start another, and hold the first until that ended. The k-th pool has 1/k of the
    /// threads, so a lone job has every core and many jobs do not multiply the threads.
    heavy: Vec<ThreadPool>,
    heavy_queue: Arc<Queue>,
    places: usize,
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
    /// Each lane holds `places` jobs, waiting or running. With 0 `threads` there is one for each core.
    pub fn new(threads: usize, places: usize, deadline: Duration) -> io::Result<Self> {
        let threads = if threads == 0 { std::thread::available_parallelism()?.get() } else { threads };
        let heavy = (1..=threads).map(|rank| pool(format!("heavy{rank}"), threads.div_ceil(rank)));
        Ok(Self {
            quick: Relay::new(threads)?,
            quick_places: Arc::new(Semaphore::new(places)),
            heavy: heavy.collect::<io::Result<_>>()?,
            heavy_queue: Queue::new(threads, places, deadline / 3),
            places,
            deadline,
        })
    }

    /// The jobs waiting or running in a lane.
    pub fn depth(&self, lane: Lane) -> usize {
        match lane {
            Lane::Quick => self.places - self.quick_places.available_permits(),
            Lane::Heavy => self.heavy_queue.depth(),
        }
    }

    /// The deadline counts from this call. The job keeps its place until it has really ended.
    pub async fn run<T: Send + 'static>(
        &self,
        lane: Lane,
        budget: Budget,
        job: impl FnOnce(&Budget) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let deadline = Instant::now() + self.deadline;
        let stop = CancelOnDrop(budget.clone());
        let (sender, mut outcome) = oneshot::channel();
        let work = move || {
            budget.check()?;
            catching_panics(|| job(&budget))
        };
        match lane {
            Lane::Quick => {
                let place = Arc::clone(&self.quick_places).try_acquire_owned().map_err(|_| overloaded())?;
                self.quick.spawn(move || hand_in(work(), place, sender)).await;
            }
            Lane::Heavy => {
                let turn = self.heavy_queue.wait().await.ok_or_else(overloaded)?;
                self.heavy[turn.slot].spawn(move || hand_in(work(), turn, sender));
            }
        }
        if let Ok(finished) = timeout_at(deadline.into(), &mut outcome).await {
            return finished.unwrap_or_else(|_| Err(bug()));
        }
        drop(stop);
        timeout(GRACE, outcome).await.ok().and_then(|sent| sent.ok()?.ok()).ok_or_else(|| Budget::stopped().into())
    }
}

/// The place is freed first, so that the caller's next request finds it.
fn hand_in<T>(outcome: T, place: impl Sized, sender: oneshot::Sender<T>) {
    drop(place);
    drop(sender.send(outcome));
}

fn overloaded() -> Failure {
    Failure::new(Code::Overloaded, "", "the queue is full; try again shortly, or on another replica")
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use rayon::prelude::*;

    use super::*;

    const AMPLE: Duration = Duration::from_secs(600);

    fn until_stopped(budget: &Budget) -> Result<()> {
        loop {
            budget.check()?;
            std::thread::yield_now();
        }
    }

    #[tokio::test]
    async fn a_panic_is_an_internal_error_and_frees_its_place() {
        let compute = Compute::new(2, 1, AMPLE).unwrap();
        for lane in [Lane::Quick, Lane::Heavy] {
            let panicking = |_: &Budget| {
                (0..8).into_par_iter().for_each(|index| assert_ne!(index, 5));
                Ok(())
            };
            assert_eq!(compute.run(lane, Budget::default(), panicking).await.unwrap_err().code, Code::Internal);
            assert_eq!(compute.run(lane, Budget::default(), |_| Ok(7)).await, Ok(7));
        }
    }

    #[tokio::test]
    async fn the_deadline_stops_the_work_itself() {
        let compute = Compute::new(1, 1, Duration::from_millis(20)).unwrap();
        let (alive, ended) = mpsc::channel::<()>();
        let job = move |budget: &Budget| until_stopped(budget).inspect_err(|_| drop(alive));
        assert_eq!(compute.run(Lane::Heavy, Budget::default(), job).await.unwrap_err().code, Code::DeadlineExceeded);
        assert_eq!(ended.recv_timeout(AMPLE), Err(mpsc::RecvTimeoutError::Disconnected));
    }

    #[tokio::test]
    async fn jobs_run_on_rayon_and_a_lone_one_has_every_thread() {
        let compute = Compute::new(3, 8, AMPLE).unwrap();
        for lane in [Lane::Quick, Lane::Heavy, Lane::Heavy] {
            let job = |_: &Budget| Ok((rayon::current_thread_index().is_some(), rayon::current_num_threads() >= 3));
            assert_eq!(compute.run(lane, Budget::default(), job).await, Ok((true, true)));
        }
    }
}
