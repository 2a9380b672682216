//! The paths of the routes, and the answer to one that names none.

use super::calculations;

pub(super) const SWEEP: &str = "/v1/sweep";
pub(super) const BATCH: &str = "/v1/batch";

/// Says that nothing is at `path`, and suggests the nearest route.
pub(crate) fn unknown_path(path: &str) -> String {
    let path: String = path.chars().take(100).collect();
    let known = calculations::all().iter().map(|route| route.path).chain([SWEEP, BATCH]);
    let nearest = known.min_by_key(|known| strsim::levenshtein(known, &path));
    format!("there is no route `{path}`; the nearest is `{}`, and /docs lists them all", nearest.unwrap_or("/"))
}
