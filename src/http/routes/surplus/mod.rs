//! The surplus routes.

mod model;

pub(super) use model::SurplusModel;

use crate::http::calculation::Route;

pub(super) fn routes() -> Vec<Route> {
    Vec::new()
}
