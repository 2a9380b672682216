//! The credit routes.

pub(super) mod wire;

use crate::http::calculation::Route;

pub(super) fn routes() -> Vec<Route> {
    Vec::new()
}
