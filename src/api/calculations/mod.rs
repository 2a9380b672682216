//! The calculations, a module to a subject.

mod aggregate;
mod claims;
mod credit;
mod cva;
mod investment;
mod market;
mod portfolio;
mod size;
mod surplus;
mod swaps;
mod table;
mod trades;

#[cfg(test)]
mod ranges;

use std::sync::LazyLock;

use super::calculation::Route;

/// Every calculation. Being listed here gives it its route, specification, batch, sweep, renderings and command.
pub(super) fn all() -> &'static [Route] {
    static ALL: LazyLock<Vec<Route>> = LazyLock::new(|| {
        [
            surplus::routes(),
            claims::routes(),
            aggregate::routes(),
            credit::routes(),
            cva::routes(),
            swaps::routes(),
            market::routes(),
            trades::routes(),
            portfolio::routes(),
            investment::routes(),
        ]
        .into_iter()
        .flatten()
        .collect()
    });
    &ALL
}
