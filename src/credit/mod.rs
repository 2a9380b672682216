//! Default intensities and discount curves.

mod cds;
mod curve;
mod gamma_ou;
mod intensity;
mod steps;

pub(crate) use cds::Quotes;
pub(crate) use curve::Curve;
pub(crate) use gamma_ou::GammaOu;
pub(crate) use intensity::{Intensity, Party};
