//! Dated trades, from a request or a blotter, and the route that values them.

pub(super) mod blotter;
pub(super) mod list;
mod value;
pub(super) mod wire;

use crate::api::calculation::Route;

pub(super) fn routes() -> Vec<Route> {
    vec![Route::of::<value::ValueRequest>()]
}
