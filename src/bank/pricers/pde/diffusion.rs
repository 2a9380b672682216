//! The underlying's part of a step: second differences under which both 1 and U stay exactly constant.

use super::mesh::Mesh;
use crate::bank::pricers::equation::{Elastic, Law};
use crate::numerics::quadrature::gauss;

/// A mesh's differences, apart from the length of a step.
pub(super) struct Stencil {
    spacing: f64,
    tilt: f64,
    /// For an elastic asset, each node's weights down and up, as multiples of 1/(2·spacing²).
    uneven: Vec<[f64; 2]>,
}

impl Stencil {
    pub fn new(law: Law, mesh: &Mesh) -> Self {
        let Some(law) = law.elastic() else {
            return Self {
                spacing: mesh.spacing,
                tilt: (0.5 * law.deviation * mesh.spacing).exp(),
                uneven: Vec::new(),
            };
        };
        let is_beside_infinity = law.log_level(mesh.position(mesh.nodes)) == f64::INFINITY;
        let weights = |node: usize| match node == 0 || (node == mesh.nodes - 1 && !is_beside_infinity) {
            true => [0.0; 2],
            false => elastic_weights(law.seen_from(mesh.position(node)), mesh.spacing),
        };
        Self { spacing: mesh.spacing, tilt: 1.0, uneven: (0..mesh.nodes).map(weights).collect() }
    }

    /// For a step over this `share` of the variance.
    pub fn over(&self, share: f64) -> Diffusion<'_> {
        let weight = 0.25 * share / (self.spacing * self.spacing);
        Diffusion { down: weight * self.tilt, up: weight / self.tilt, uneven: &self.uneven }
    }
}

/// The jump rates of a martingale that leaves the cells beside a node in the same mean time as the asset does. They
/// hold up to the edge, where the level is no smooth function of the position.
fn elastic_weights(law: Elastic, spacing: f64) -> [f64; 2] {
    let offsets = [-spacing, spacing];
    let time_in = |offset: f64| {
        let end = law.log_level(offset);
        let integrand = |share: f64| {
            let (position, here) = (share * offset, law.log_level(share * offset));
            let hat = if end > 700.0 { (-here).exp() } else { (end - here).exp_m1() / end.exp_m1() };
            hat * (1.0 + law.power * law.deviation * position)
        };
        gauss(integrand, 0.0, 1.0, 6)
    };
    let time = offsets.map(time_in).iter().sum::<f64>();
    offsets.map(|offset| law.deviation * spacing / (time * law.log_level(offset).exp_m1().abs()))
}

/// Half a step of the generator L.
#[derive(Clone, Copy)]
pub(super) struct Diffusion<'a> {
    down: f64,
    up: f64,
    uneven: &'a [[f64; 2]],
}

impl Diffusion<'_> {
    /// Sets `out` to half a step's change of `values`. The end nodes do not diffuse, unless one is beside infinity.
    #[inline(always)]
    pub fn change(self, values: &[f64], out: &mut [f64]) {
        let last = values.len() - 1;
        (out[0], out[last]) = (0.0, 0.0);
        let inner = out[1..].iter_mut().zip(values).zip(&values[1..]).zip(&values[2..]);
        if self.uneven.is_empty() {
            return inner.for_each(|(((out, below), here), above)| {
                *out = self.down * (below - here) + self.up * (above - here)
            });
        }
        for ((((out, below), here), above), [down, up]) in inner.zip(&self.uneven[1..]) {
            *out = self.down * (down * (below - here) + up * (above - here));
        }
        out[last] = self.down * self.uneven[last][0] * (values[last - 1] - values[last]);
    }

    /// Of the nodes below and above `node`, on a mesh that ends at `last`.
    #[inline(always)]
    pub fn weights(self, node: usize, last: usize) -> (f64, f64) {
        match self.uneven.get(node) {
            Some([down, up]) => (self.down * down, self.down * up),
            None if node == 0 || node == last => (0.0, 0.0),
            None => (self.down, self.up),
        }
    }

    /// Near 1 where diffusion crosses a cell faster than `decay` acts, which the correction at a kink relies on.
    pub fn resolves(self, decay: f64) -> f64 {
        (1.0 + (0.5 * decay / (self.down + self.up + f64::MIN_POSITIVE)).powi(2)).recip()
    }
}
