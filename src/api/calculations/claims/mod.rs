//! Fitting claim sizes, and the `claims` field that every route with a claims history shares.

mod capital;
mod fit;
mod input;
mod read;
mod splice;
mod summary;
mod tail;

use crate::api::calculation::Route;

pub(super) use fit::{SizeFamily, fitted_size};
pub(super) use input::{Claims, Observed};
pub(super) use summary::ClaimsSummary;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::of::<read::ReadRequest>(),
        Route::of::<capital::ClaimsCapitalRequest>(),
        Route::of::<tail::TailRequest>(),
        Route::of::<fit::FitRequest>(),
    ]
}
