//! The threads of the heavy lane.

use std::io;
use std::sync::OnceLock;

use rayon::ThreadPool;

use crate::api::pool;

/// A pool for each heavy job that may run at once. In a shared pool, a worker that waits for part of its own job would
/// start another, and hold the first until that ended.
///
/// The first pool has every thread, so a lone job has every core. Each further one has half as many as the one before, down
/// to one, and starts when it is first needed. So there are never three times as many threads as in the first.
pub(super) struct Pools(Vec<OnceLock<ThreadPool>>);

impl Pools {
    pub fn new(threads: usize) -> io::Result<Self> {
        let pools = Self((0..threads).map(|_| OnceLock::new()).collect());
        pools.get(0)?;
        Ok(pools)
    }

    /// Only the holder of a slot asks for its pool.
    pub fn get(&self, slot: usize) -> io::Result<&ThreadPool> {
        if let Some(started) = self.0[slot].get() {
            return Ok(started);
        }
        let started = pool(format!("heavy{}", slot + 1), size(self.0.len(), slot))?;
        Ok(self.0[slot].get_or_init(|| started))
    }
}

fn size(threads: usize, slot: usize) -> usize {
    threads.div_ceil(1 << slot.min(30))
}

#[cfg(test)]
mod tests {
    #[test]
    fn all_the_pools_have_under_three_times_the_threads_of_the_first() {
        for threads in [1, 2, 3, 64, 65, 1000] {
            let all: usize = (0..threads).map(|slot| super::size(threads, slot)).sum();
            assert!(super::size(threads, 0) == threads && all < 3 * threads, "{all} for {threads}");
        }
    }
}
