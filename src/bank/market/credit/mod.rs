//! Default intensities, and what follows from one: survival, and the par spread of a credit default swap.

mod cds;
mod cir;
mod decay;
mod intensity;
mod jump_ou;
mod process;
mod simulation;
mod standard_cds;
mod survival;

pub(crate) use cds::{Protection, Quotes};
pub(crate) use cir::Cir;
pub(crate) use intensity::{Intensity, Party};
pub(crate) use jump_ou::JumpOu;
pub(in crate::bank) use jump_ou::LongRun;
pub(crate) use process::Process;
pub(crate) use standard_cds::{StandardPrices, StandardQuotes};
pub(crate) use survival::{SurvivalCurve, SurvivalMethod};
