//! The investment routes.

mod market;
mod ruin;
mod utility;

use crate::api::calculation::Route;

pub(super) fn routes() -> Vec<Route> {
    vec![Route::of::<utility::InvestmentUtilityRequest>(), Route::of::<ruin::InvestmentRuinRequest>()]
}
