//! Runs calculations off the async workers, with bounded queues and a deadline.

mod pools;
mod queue;
mod relay;

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Semaphore, SemaphorePermit, oneshot};
use tokio::time::{timeout, timeout_at};

use crate::api::{Code, Failure, Lane, Result, bug, guarded};
use crate::budget::Budget;
use pools::Pools;
use queue::Queue;
use relay::Relay;

/// The longest that a request waits for a trial, before it gets in line for the heavy lane.
const WAIT_FOR_TRIAL: Duration = Duration::from_millis(200);

/// A busy rayon pool takes no new job until a worker idles, so each [`Lane`] has pools of its own.
pub(super) struct Compute {
    quick: Relay,
    quick_places: Arc<Semaphore>,
    /// Trials get only some of the quick lane's threads, since they may all be in vain.
    trial_places: Semaphore,
    heavy: Pools,
    heavy_queue: Arc<Queue>,
    places: usize,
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
    pub fn new(threads: usize, places: usize, longest_wait: Duration) -> io::Result<Self> {
        let threads = if threads == 0 { std::thread::available_parallelism()?.get() } else { threads };
        let quick = threads.min(2).max(threads / 2);
        Ok(Self {
            quick: Relay::new(quick, (threads - 1).min(3))?,
            quick_places: Arc::new(Semaphore::new(places)),
            trial_places: Semaphore::new(quick.div_ceil(2)),
            heavy: Pools::new(threads)?,
            heavy_queue: Queue::new(threads, places, longest_wait),
            places,
        })
    }

    /// The jobs waiting or running in a lane.
    pub fn depth(&self, lane: Lane) -> usize {
        match lane {
            Lane::InPlace => 0,
            Lane::Quick => self.places - self.quick_places.available_permits(),
            Lane::Heavy => self.heavy_queue.depth(),
        }
    }

    /// The right to try in the quick lane what may be heavy. None if the heavy lane can take it now.
    pub async fn place_for_trial(&self) -> Option<SemaphorePermit<'_>> {
        if self.heavy_queue.has_free_slot() {
            return None;
        }
        timeout(WAIT_FOR_TRIAL, self.trial_places.acquire()).await.ok()?.ok()
    }

    /// The job keeps its place until it has really ended.
    pub async fn quick<T: Send + 'static>(&self, budget: Budget, deadline: Instant, job: impl Job<T>) -> Result<T> {
        let (stop, (sender, outcome)) = (CancelOnDrop(budget.clone()), oneshot::channel());
        let place = Arc::clone(&self.quick_places).try_acquire_owned().map_err(|_| overloaded())?;
        self.quick.spawn(move || hand_in(guarded(&budget, || job(&budget)), place, sender)).await;
        collect(outcome, stop, deadline, Duration::ZERO).await
    }

    /// The same in the heavy lane. Once stopped at the deadline, the job gets some `grace` to hand in what it has.
    pub async fn heavy<T: Send + 'static>(
        &self,
        budget: Budget,
        deadline: Instant,
        grace: Duration,
        job: impl Job<T>,
    ) -> Result<T> {
        let (stop, (sender, outcome)) = (CancelOnDrop(budget.clone()), oneshot::channel());
        let turn = self.heavy_queue.wait().await.ok_or_else(overloaded)?;
        let pool = self.heavy.get(turn.slot).map_err(|_| overloaded())?;
        pool.spawn(move || hand_in(guarded(&budget, || job(&budget)), (budget, turn), sender));
        collect(outcome, stop, deadline, grace).await
    }
}

pub(super) trait Job<T>: FnOnce(&Budget) -> Result<T> + Send + 'static {}

impl<T, F: FnOnce(&Budget) -> Result<T> + Send + 'static> Job<T> for F {}

async fn collect<T>(
    mut outcome: oneshot::Receiver<Result<T>>,
    stop: CancelOnDrop,
    deadline: Instant,
    grace: Duration,
) -> Result<T> {
    if let Ok(finished) = timeout_at(deadline.into(), &mut outcome).await {
        return finished.unwrap_or_else(|_| Err(bug()));
    }
    drop(stop);
    timeout(grace, outcome).await.ok().and_then(|sent| sent.ok()?.ok()).ok_or_else(|| Budget::stopped().into())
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

    async fn run<T: Send + 'static>(compute: &Compute, lane: Lane, time: Duration, job: impl Job<T>) -> Result<T> {
        match lane {
            Lane::Heavy => compute.heavy(Budget::default(), Instant::now() + time, Duration::ZERO, job).await,
            _ => compute.quick(Budget::default(), Instant::now() + time, job).await,
        }
    }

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
            assert_eq!(run(&compute, lane, AMPLE, panicking).await.unwrap_err().code, Code::Internal);
            assert_eq!(run(&compute, lane, AMPLE, |_: &Budget| Ok(7)).await, Ok(7));
        }
    }

    #[tokio::test]
    async fn the_deadline_stops_the_work_itself() {
        let compute = Compute::new(1, 1, AMPLE).unwrap();
        let (alive, ended) = mpsc::channel::<()>();
        let job = move |budget: &Budget| until_stopped(budget).inspect_err(|_| drop(alive));
        assert_eq!(
            run(&compute, Lane::Heavy, Duration::from_millis(20), job).await.unwrap_err().code,
            Code::DeadlineExceeded
        );
        assert_eq!(ended.recv_timeout(AMPLE), Err(mpsc::RecvTimeoutError::Disconnected));
    }

    #[tokio::test]
    async fn jobs_run_on_rayon_and_a_lone_one_has_every_thread() {
        let compute = Compute::new(3, 8, AMPLE).unwrap();
        for lane in [Lane::Quick, Lane::Heavy, Lane::Heavy] {
            let job = |_: &Budget| Ok((rayon::current_thread_index().is_some(), rayon::current_num_threads() >= 3));
            assert_eq!(run(&compute, lane, AMPLE, job).await, Ok((true, true)));
        }
    }
}
