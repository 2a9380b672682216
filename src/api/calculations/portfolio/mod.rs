//! The routes for netting sets of dated trades.

mod break_even;
mod price;
mod sensitivities;
mod setting;

use crate::api::calculation::Route;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::of::<price::PortfolioPriceRequest>(),
        Route::of::<break_even::PortfolioBreakEvenRequest>(),
        Route::of::<sensitivities::SensitivitiesRequest>(),
    ]
}
