//! Many calculations in one request: batch and sweep.
//!
//! The parts share one place in the queue and one deadline, and each is held to the limits of a single request.

mod batch;
mod parts;
mod sweep;
mod template;

use std::sync::LazyLock;

use super::calculation::Route;

pub(super) fn all() -> &'static [Route] {
    static ALL: LazyLock<[Route; 2]> =
        LazyLock::new(|| [Route::of::<sweep::SweepRequest>(), Route::of::<batch::BatchRequest>()]);
    &*ALL
}
