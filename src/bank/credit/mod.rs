//! Default intensities and discount curves.

mod cds;
mod curve;
mod gamma_ou;
mod intensity;
mod simulation;
mod steps;

pub(crate) use cds::{Quotes, par_spreads};
pub(crate) use curve::Curve;
pub(crate) use gamma_ou::GammaOu;
pub(crate) use intensity::{Intensity, Party};
pub(crate) use simulation::simulate_survival;
