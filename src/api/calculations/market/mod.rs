//! A desk's market, and the route that shows what is built from it.

mod build;
pub(super) mod names;
pub(super) mod wire;

use crate::api::calculation::Route;

pub(super) fn routes() -> Vec<Route> {
    vec![Route::of::<build::MarketRequest>()]
}
