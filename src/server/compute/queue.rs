//! The line for the heavy lane: first come, first served, and refused at once if the wait would be long.

use std::collections::{BTreeSet, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

pub(super) struct Queue {
    state: Mutex<State>,
    slots: usize,
    places: usize,
    longest_wait: Duration,
}

#[derive(Default)]
struct State {
    free: BTreeSet<usize>,
    waiting: VecDeque<oneshot::Sender<Turn>>,
    /// How long the last two jobs took, unless the lane has been idle since.
    recent: [Duration; 2],
}

/// The right to run in one slot, which passes to the next in line when this is dropped.
pub(super) struct Turn {
    pub slot: usize,
    since: Instant,
    queue: Arc<Queue>,
}

impl Queue {
    pub fn new(slots: usize, places: usize, longest_wait: Duration) -> Arc<Self> {
        let slots = slots.min(places);
        let state = Mutex::new(State { free: (0..slots).collect(), ..State::default() });
        Arc::new(Self { state, slots, places, longest_wait })
    }

    pub fn depth(&self) -> usize {
        let state = self.state();
        self.slots - state.free.len() + state.waiting.len()
    }

    pub fn has_free_slot(&self) -> bool {
        !self.state().free.is_empty()
    }

    /// The lowest free slot, as soon as there is one. None if the line is too long.
    pub async fn wait(self: &Arc<Self>) -> Option<Turn> {
        let (sender, receiver) = oneshot::channel();
        {
            let mut state = self.state();
            if let Some(slot) = state.free.pop_first() {
                return Some(self.turn(slot));
            }
            let [one, other] = state.recent;
            if state.waiting.len() >= self.room(self.longest_wait / 2, one.max(other)) {
                return None;
            }
            state.waiting.push_back(sender);
        }
        tokio::time::timeout(self.longest_wait, receiver).await.ok()?.ok()
    }

    /// How many may wait, if the last is to start within `wait` and each job takes `pace`.
    fn room(&self, wait: Duration, pace: Duration) -> usize {
        let rounds = wait.div_duration_f64(pace).max(1.0);
        ((rounds * self.slots as f64) as usize).min(self.places - self.slots)
    }

    fn turn(self: &Arc<Self>, slot: usize) -> Turn {
        Turn { slot, since: Instant::now(), queue: Arc::clone(self) }
    }

    /// The state, without those who have stopped waiting.
    fn state(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.waiting.retain(|waiter| !waiter.is_closed());
        state
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let mut state = self.queue.state();
        state.recent = [self.since.elapsed(), state.recent[0]];
        let Some(next) = state.waiting.pop_front() else {
            state.free.insert(self.slot);
            if state.free.len() == self.queue.slots {
                state.recent = Default::default();
            }
            return;
        };
        // A burst is let in before its pace is known. Those at the back who will run out of time learn it now.
        let [one, other] = state.recent;
        state.waiting.truncate(self.queue.room(self.queue.longest_wait, one.min(other)));
        drop(state);
        // If that waiter has just left, the turn is dropped again and passes on.
        drop(next.send(self.queue.turn(self.slot)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn line_of(queue: &Arc<Queue>, length: usize) -> Vec<tokio::task::JoinHandle<Option<Turn>>> {
        let join = |queue: Arc<Queue>| tokio::spawn(async move { queue.wait().await });
        let line = (0..length).map(|_| join(Arc::clone(queue))).collect();
        while queue.depth() < length + 1 {
            tokio::task::yield_now().await;
        }
        line
    }

    #[tokio::test]
    async fn a_full_line_refuses_and_one_who_leaves_makes_room() {
        let queue = Queue::new(1, 3, Duration::from_secs(600));
        let running = queue.wait().await.unwrap();
        let [first, second] = line_of(&queue, 2).await.try_into().ok().unwrap();
        assert!(queue.wait().await.is_none());
        first.abort();
        assert!(first.await.is_err());
        assert_eq!(queue.depth(), 2);
        drop(running);
        assert!(second.await.unwrap().is_some());
        assert_eq!(queue.depth(), 0);
    }

    #[tokio::test]
    async fn slow_jobs_turn_away_those_who_would_wait_too_long() {
        let queue = Queue::new(1, 100, Duration::from_secs(4));
        let mut running = queue.wait().await.unwrap();
        let line = line_of(&queue, 6).await;
        running.since -= Duration::from_secs(3);
        queue.state().recent[0] = Duration::from_secs(3);
        drop(running);
        let mut served = Vec::new();
        for waiter in line {
            served.push(waiter.await.unwrap().is_some());
        }
        assert_eq!(served, [true, true, false, false, false, false]);
    }
}
