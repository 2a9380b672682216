//! A year's total of claims.

mod distribution;
mod layer;
mod risk;
mod wire;

use crate::api::calculation::Route;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::of::<risk::RiskRequest>(),
        Route::of::<distribution::DistributionRequest>(),
        Route::of::<layer::LayerRequest>(),
    ]
}
