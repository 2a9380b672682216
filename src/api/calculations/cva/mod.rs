//! The value of a trade with one maturity after CVA, and its break-even terms.

mod break_even;
mod price;

mod method;
mod setting;
mod trade;

pub(super) use setting::CvaCloseOut;

use crate::api::calculation::Route;

pub(super) fn routes() -> Vec<Route> {
    vec![Route::of::<price::CvaPriceRequest>(), Route::of::<break_even::CvaBreakEvenRequest>()]
}
