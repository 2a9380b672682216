//! Fitting claim sizes, and the `claims` field that every route with a claims history shares.

mod input;

use crate::http::calculation::Route;

#[allow(unused_imports)]
pub(super) use input::{Claims, ClaimsSummary, Observed};

pub(super) fn routes() -> Vec<Route> {
    Vec::new()
}
