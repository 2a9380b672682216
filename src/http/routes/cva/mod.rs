//! The cva routes.

use crate::http::calculation::Route;

pub(super) fn routes() -> Vec<Route> {
    Vec::new()
}
