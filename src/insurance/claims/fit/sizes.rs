//! A fit as a size, and the other sizes that its sampling error makes plausible.

use rand_distr::{ChiSquared, Distribution};

use super::{Family, Fit, Parameter};
use crate::error::Result;
use crate::insurance::model::Size;
use crate::numerics::random::Stream;

impl Fit {
    pub(in crate::insurance) fn size(&self) -> Result<Size> {
        self.size_with(|parameter| parameter.value)
    }

    /// With parameters from the multivariate Student law about the estimates, for a fit to so many `claims`.
    pub(in crate::insurance) fn plausible_size(&self, claims: usize, stream: &mut Stream) -> Result<Size> {
        let count = self.parameters[0].loadings.len();
        let freedom = claims.saturating_sub(count).max(1) as f64;
        let widening = ChiSquared::new(freedom).map_or(1.0, |law| (freedom / law.sample(stream)).sqrt());
        let shocks: Vec<f64> = (0..count).map(|_| widening * stream.normal()).collect();
        self.size_with(|parameter| {
            let shift: f64 = parameter.loadings.iter().zip(&shocks).map(|(loading, shock)| loading * shock).sum();
            parameter.scale.undo(parameter.on_scale + shift).0
        })
    }

    fn size_with(&self, value_of: impl Fn(&Parameter) -> f64) -> Result<Size> {
        let values = |name: &'static str| self.parameters.iter().filter(move |it| it.name == name).map(&value_of);
        let value = |name| values(name).next().unwrap_or(f64::NAN);
        let exponential = |mean| Size::exponential(Some(mean), None);
        match self.family {
            Family::Exponential => exponential(value("mean")),
            Family::Gamma => Size::gamma(value("shape"), value("rate")),
            Family::Lognormal => Size::lognormal(value("meanlog"), value("sdlog")),
            Family::Weibull => Size::weibull(value("shape"), value("scale")),
            Family::Pareto => Size::pareto(value("shape"), value("scale")),
            Family::Burr => Size::burr(value("shape1"), value("shape2"), value("scale")),
            Family::Mixture => {
                let total: f64 = values("weight").sum();
                let weights: Vec<f64> = values("weight").map(|weight| weight / total).collect();
                Size::mixture(&weights, values("mean").map(exponential).collect::<Result<_>>()?)
            }
        }
    }
}
