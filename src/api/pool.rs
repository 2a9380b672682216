//! The threads that calculations run on.

use std::io;

use rayon::ThreadPool;

/// Simulations keep their blocks of paths on the stack, and a worker that waits stacks another job on top.
pub const STACK_BYTES: usize = 16 << 20;

/// With 0 `threads` there is one for each core.
pub(crate) fn pool(name: String, threads: usize) -> io::Result<ThreadPool> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
    builder.thread_name(move |index| format!("{name}-{index}")).build().map_err(io::Error::other)
}

/// Makes the calling thread a pool of one, for good. The service answers the shortest requests on such a thread where they
/// arrive, since no parallel loop in them can then wake another thread or wait for one.
pub fn adopt_thread() {
    std::mem::forget(rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build());
}
