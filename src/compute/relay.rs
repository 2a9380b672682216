//! Hands quick jobs to their pool several at a time.
//!
//! Waking a rayon worker, which then spins before it sleeps again, costs more than a closed-form answer.
//! So a job waits until the other requests that are ready have added theirs, and one wake serves them all.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::ThreadPool;

type Job = Box<dyn FnOnce() + Send>;

pub(super) struct Relay {
    pool: ThreadPool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    /// Whether a worker has been called for and has not yet come.
    is_called: bool,
}

/// Calls a worker even if the request is dropped while it waits for the others.
struct CallOnDrop<'a>(&'a Arc<Relay>);

impl Drop for CallOnDrop<'_> {
    fn drop(&mut self) {
        self.0.call_worker();
    }
}

impl Relay {
    pub fn new(pool: ThreadPool) -> Arc<Self> {
        Arc::new(Self { pool, state: Mutex::default() })
    }

    pub async fn spawn(self: &Arc<Self>, job: impl FnOnce() + Send + 'static) {
        self.state().jobs.push_back(Box::new(job));
        let _call = CallOnDrop(self);
        tokio::task::yield_now().await;
    }

    fn call_worker(self: &Arc<Self>) {
        let mut state = self.state();
        if !state.jobs.is_empty() && !std::mem::replace(&mut state.is_called, true) {
            drop(state);
            let relay = Arc::clone(self);
            self.pool.spawn(move || relay.work());
        }
    }

    /// Takes no more jobs than it finds, since rayon may have set another job aside to run this.
    fn work(self: &Arc<Self>) {
        let mut state = self.state();
        state.is_called = false;
        let found = state.jobs.len();
        drop(state);
        for job in std::iter::from_fn(|| self.state().jobs.pop_front()).take(found) {
            // The rest must not wait for this one while another worker is idle.
            self.call_worker();
            job();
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
        let relay = Relay::new(rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap());
        let ((release, released), (finish, finished)) = (mpsc::channel(), mpsc::channel());
        let slow = move || finish.send(released.recv_timeout(Duration::from_secs(60))).unwrap();
        tokio::join!(relay.spawn(slow), relay.spawn(move || release.send(()).unwrap()));
        assert_eq!(finished.recv().unwrap(), Ok(()));
    }
}
