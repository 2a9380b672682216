//! The credit routes.

mod survival;
pub(super) mod wire;

use crate::api::calculation::Route;

pub(super) fn routes() -> Vec<Route> {
    vec![Route::of::<survival::SurvivalRequest>()]
}
