//! Default intensities, and what follows from one: survival, and the par spread of a credit default swap.

mod cds;
mod gamma_ou;
mod intensity;
mod simulation;
mod standard_cds;
mod survival;

pub(crate) use cds::{Protection, Quotes};
pub(crate) use gamma_ou::GammaOu;
pub(crate) use intensity::{Intensity, Party};
pub(crate) use standard_cds::{StandardPrices, StandardQuotes};
pub(crate) use survival::{SurvivalCurve, SurvivalMethod};
