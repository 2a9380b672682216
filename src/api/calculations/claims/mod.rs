//! Fitting claim sizes, and the `claims` field that every route with a claims history shares.

mod fit;
mod input;
pub(super) mod table;

use crate::api::calculation::Route;

pub(super) use input::{Claims, ClaimsSummary};

pub(super) fn routes() -> Vec<Route> {
    vec![Route::of::<fit::FitRequest>()]
}
