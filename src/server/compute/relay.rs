//! Hands quick jobs to rayon threads at less cost than `rayon::spawn`.
//!
//! An idle rayon worker spins before it sleeps, which costs more than a closed-form answer. So some of the
//! pool's threads take jobs from a plain queue and sleep on it, and the others help with a job's parallel parts.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use rayon::ThreadPool;

use crate::api::pool;

type Job = Box<dyn FnOnce() + Send>;

pub(super) struct Relay {
    shared: Arc<Shared>,
    _pool: ThreadPool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    arrivals: Condvar,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    sleepers: usize,
    /// Whether a sleeper has been woken and has not yet looked at the queue.
    is_waking: bool,
    is_closed: bool,
}

/// Wakes a worker even if the request is dropped while it waits for the others.
struct WakeOnDrop<'a>(&'a Shared);

impl Drop for WakeOnDrop<'_> {
    fn drop(&mut self) {
        self.0.wake_if_needed(self.0.state());
    }
}

impl Relay {
    /// Runs `threads` jobs at once, with so many `helpers` for their parallel parts.
    pub fn new(threads: usize, helpers: usize) -> io::Result<Self> {
        let (pool, shared) = (pool("quick".into(), threads + helpers)?, Arc::<Shared>::default());
        let queue = Arc::clone(&shared);
        pool.spawn_broadcast(move |worker| {
            if worker.index() < threads {
                std::iter::from_fn(|| queue.next()).for_each(|job| job());
            }
        });
        Ok(Self { shared, _pool: pool })
    }

    /// Lets the other requests that are ready add their jobs first, so that one wake serves them all.
    pub async fn spawn(&self, job: impl FnOnce() + Send + 'static) {
        self.shared.state().jobs.push_back(Box::new(job));
        let _wake = WakeOnDrop(&self.shared);
        tokio::task::yield_now().await;
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.shared.state().is_closed = true;
        self.shared.arrivals.notify_all();
    }
}

impl Shared {
    /// Waits for a job. None once the relay has been dropped.
    fn next(&self) -> Option<Job> {
        let mut state = self.state();
        while state.jobs.is_empty() && !state.is_closed {
            state.sleepers += 1;
            state = self.arrivals.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.sleepers -= 1;
            state.is_waking = false;
        }
        let job = state.jobs.pop_front();
        // The rest must not wait for this job while another worker sleeps.
        self.wake_if_needed(state);
        job
    }

    fn wake_if_needed(&self, mut state: MutexGuard<'_, State>) {
        if !state.jobs.is_empty() && state.sleepers > 0 && !std::mem::replace(&mut state.is_waking, true) {
            drop(state);
            self.arrivals.notify_one();
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::time::Duration;

    use super::*;

    #[tokio::test]
    async fn a_slow_job_does_not_hold_up_one_that_came_with_it() {
        let relay = Relay::new(2, 0).unwrap();
        let ((release, released), (finish, finished)) = (mpsc::channel(), mpsc::channel());
        let slow = move || finish.send(released.recv_timeout(Duration::from_secs(60))).unwrap();
        tokio::join!(relay.spawn(slow), relay.spawn(move || release.send(()).unwrap()));
        assert_eq!(finished.recv().unwrap(), Ok(()));
    }
}
