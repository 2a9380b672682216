//! The threads that calculations run on.

use std::io;

use rayon::ThreadPool;

/// Simulations keep their blocks of paths on the stack, and a worker that waits stacks another job on top.
const STACK_BYTES: usize = 16 << 20;

/// With 0 `threads` there is one for each core.
pub(crate) fn pool(name: String, threads: usize) -> io::Result<ThreadPool> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
    builder.thread_name(move |index| format!("{name}-{index}")).build().map_err(io::Error::other)
}
