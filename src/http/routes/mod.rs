//! The calculations, a module to a subject.

mod claims;
mod credit;
mod cva;
mod investment;
mod repeat;
mod surplus;
mod swaps;

use std::sync::LazyLock;

use super::calculation::Route;

pub(super) use repeat::SWEEP;

/// Every calculation. Being listed here gives it its route, specification, batch, sweep and renderings.
pub(super) fn all() -> &'static [Route] {
    static ALL: LazyLock<Vec<Route>> = LazyLock::new(|| {
        [
            surplus::routes(),
            claims::routes(),
            credit::routes(),
            cva::routes(),
            swaps::routes(),
            investment::routes(),
            repeat::routes(),
        ]
        .into_iter()
        .flatten()
        .collect()
    });
    &ALL
}

/// Says that nothing is at `path`, and suggests the nearest calculation.
pub(super) fn unknown_path(path: &str) -> String {
    let path: String = path.chars().take(100).collect();
    let nearest = all().iter().map(|route| route.path).min_by_key(|known| strsim::levenshtein(known, &path));
    format!("there is no route `{path}`; the nearest is `{}`, and /docs lists them all", nearest.unwrap_or("/"))
}
