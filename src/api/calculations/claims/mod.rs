//! Fitting claim sizes, and the `claims` field that every route with a claims history shares.

mod capital;
mod fit;
mod input;
mod splice;
pub(super) mod table;
mod tail;

use crate::api::calculation::Route;

pub(super) use input::{Claims, ClaimsSummary};

pub(super) fn routes() -> Vec<Route> {
    vec![Route::of::<capital::ClaimsCapitalRequest>(), Route::of::<tail::TailRequest>(), Route::of::<fit::FitRequest>()]
}
