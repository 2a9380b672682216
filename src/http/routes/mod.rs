//! The calculations, a module to a subject.

mod claims;
mod credit;
mod cva;
mod investment;
mod surplus;
mod swaps;

use std::sync::LazyLock;

use super::calculation::Route;

/// Every calculation. Being listed here gives it its route, specification, batch, sweep and renderings.
pub(super) fn all() -> &'static [Route] {
    static ALL: LazyLock<Vec<Route>> = LazyLock::new(|| {
        [surplus::routes(), claims::routes(), credit::routes(), cva::routes(), swaps::routes(), investment::routes()]
            .into_iter()
            .flatten()
            .collect()
    });
    &ALL
}
