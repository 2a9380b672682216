//! The routes for netting sets of interest-rate swaps.

mod break_even;
mod price;
mod wire;

use crate::api::calculation::Route;

pub(super) fn routes() -> Vec<Route> {
    vec![Route::of::<price::SwapPriceRequest>(), Route::of::<break_even::SwapBreakEvenRequest>()]
}
