//! What default and funding add to a step, in one state of the intensities.
//!
//! Every kink, in the payoff, at a change of sign or at the cap on the intensity, is treated so that the h² term of the
//! error does not depend on where the kink falls between two nodes. That is what lets Richardson extrapolation remove
//! the term.

use super::diffusion::Diffusion;
use super::kinks;
use super::mesh::Mesh;
use crate::bank::pricers::equation::{Charges, Model, Span};
use crate::bank::products::Sides;
use crate::numerics::quadrature::gauss;
use crate::numerics::simd::{self, vectorized};

/// Weights for a step of x′ = −z·x + s that are right to fourth order and stay right as z grows without bound:
/// new·x₁ = old·x₀ + early·s₀ + (1 − early)·s₁, with old ≈ z/(eᶻ − 1) and new = old + z.
#[derive(Clone, Copy, Default)]
struct Decay {
    old: f64,
    new: f64,
    early: f64,
}

impl Decay {
    #[inline(always)]
    fn new(z: f64) -> Self {
        let series = 0.5 + z * (1.0 / 6.0 + z / 24.0);
        let old = (1.0 + z * series).recip();
        Self { old, new: old + z, early: series * old }
    }
}

/// The equations of one step: weight·x − half a step of Lx = right, at each node.
pub(super) struct System<'a> {
    pub right: &'a mut [f64],
    pub weights: &'a mut [f64],
}

pub(super) struct Charging<'a> {
    model: &'a Model,
    mesh: &'a Mesh,
    /// Of each node, over the forward.
    log_levels: &'a [f64],
    /// The cost that every node has borne alike, which is kept out of the value and applied exactly at the end.
    pub shared_cost: f64,
    /// This step's, for each node, or just one if they are all alike.
    charges: Vec<Charges>,
    /// Likewise. Under risky close-out they are for a positive value, and `negative` is for the others.
    decays: Vec<Decay>,
    negative: Decay,
    /// Under wrong-way risk: the logarithm of the uncapped hazard over the cap, and the hazard as a share of the cap.
    excesses: Vec<f64>,
    shares: Vec<f64>,
}

/// The entry for `node` in a list that has either one for each node or one for all.
#[inline(always)]
fn of_node<T: Copy>(list: &[T], node: usize) -> T {
    list[node.min(list.len() - 1)]
}

impl<'a> Charging<'a> {
    pub fn new(model: &'a Model, mesh: &'a Mesh, log_levels: &'a [f64]) -> Self {
        let (charges, decays, excesses, shares, negative) = Default::default();
        Self { model, mesh, log_levels, shared_cost: 0.0, charges, decays, negative, excesses, shares }
    }

    /// Moves to the step that has this `span` and `middle`.
    pub fn set(&mut self, span: &Span, middle: f64) {
        self.charges.clear();
        let Some(wrong_way) = self.model.credit.wrong_way.filter(|_| span.hazard > 0.0 && span.cap > 0.0) else {
            return self.charges.push(span.charges(1.0));
        };
        let growth = self.model.dynamics.factors[0].growth(middle, self.model.interest(middle))
            + self.model.dynamics.pace.as_ref().map_or(0.0, |pace| pace.bend(middle));
        let (headroom, Self { excesses, shares, log_levels, .. }) = (span.hazard.ln() - span.cap.ln(), &mut *self);
        excesses.resize(log_levels.len(), 0.0);
        shares.resize(log_levels.len(), 0.0);
        vectorized(
            #[inline(always)]
            || {
                for ((excess, share), log_level) in excesses.iter_mut().zip(&mut *shares).zip(*log_levels) {
                    *excess = headroom - wrong_way.elasticity * (growth + log_level);
                    *share = simd::exp(excess.min(0.0));
                }
            },
        );
        // The correction needs the hazard to change less than e times from one node to the next.
        kinks::correct(excesses, |node, missed| {
            let near = &excesses[node.saturating_sub(1)..excesses.len().min(node + 2)];
            if near.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 1.0) {
                shares[node] -= missed;
            }
        });
        self.charges.extend(self.shares.iter().map(|share| span.charges_at(share * span.cap)));
    }

    /// Crosses the first h² of variance in closed form, which smooths the payoff and adds no variance of its own.
    ///
    /// Exposure moves like the root of the variance there, so at an even pace the rule that weighs its two ends ⅓ and ⅔
    /// is the exact one. At another pace this can be a long time, and it is charged period by period.
    pub fn start(&mut self, smoothed: &[Sides], risk_free: &[f64], intensities: [Option<f64>; 2]) -> Vec<f64> {
        let (model, time_left) = (self.model, self.mesh.times_left[0]);
        let from = 1.0 - time_left;
        let (mut stretches, mut late) = (vec![(from, 1.0)], 1.0 / 3.0);
        if let Some(pace) = &model.dynamics.pace {
            let periods = model.periods.iter().rev().take_while(|period| period.to > from);
            stretches = periods.map(|period| (period.from.max(from), period.to)).collect();
            let root = |time: f64| pace.share_left(1.0 - time).sqrt() / self.mesh.spacing;
            let area = |&(from, to): &(f64, f64)| gauss(|it| 2.0 * it * root(to - it * it), 0.0, (to - from).sqrt(), 6);
            late = 1.0 - stretches.iter().map(area).sum::<f64>() / time_left;
        }
        // Wrong-way risk moves the hazard with the underlying's growth, even while the forward stands still.
        let is_moving = model.credit.wrong_way.is_some() && model.dynamics.pace.is_some();
        let cuts_in_life = if is_moving { 3.0 / self.mesh.spacing } else { 0.0 };
        let cut = |(from, to): (f64, f64)| {
            let count = ((to - from) * cuts_in_life).ceil().max(1.0);
            let edge = move |index: u32| from + (to - from) * f64::from(index) / count;
            (0..count as u32).rev().map(move |index| (edge(index), edge(index + 1)))
        };
        let mut kept = vec![Sides::both(1.0)];
        for (from, to) in stretches.into_iter().flat_map(cut) {
            self.set(&model.span(from, to).at_intensities(intensities), 0.5 * (from + to));
            let carry = |node| of_node(&self.charges, node).carry_back(of_node(&kept, node), model.credit.close_out);
            kept = (0..kept.len().max(self.charges.len())).map(carry).collect();
        }
        let value = |(node, sides): (usize, &Sides)| {
            let (net, kept) = (sides.net(), of_node(&kept, node));
            late * sides.weighted(kept) + (1.0 - late) * net * kept.pick(net > 0.0)
        };
        let mut values: Vec<f64> = smoothed.iter().enumerate().map(value).collect();
        kinks::correct(risk_free, |node, missed| {
            let kept = of_node(&kept, node);
            values[node] += (1.0 - late) * missed * (kept.positive - kept.negative);
        });
        values
    }

    /// Under risky close-out, adds the old half of a step from the values `before`. Coupled states must be in one unit,
    /// so they keep no cost out.
    #[inline(always)]
    pub fn charge_old(&mut self, diffusion: Diffusion, before: &[f64], right: &mut [f64], is_coupled: bool) {
        let own = self.charges[0].cost.negative;
        let least = || self.charges.iter().map(|charges| charges.cost.positive).fold(own, f64::min);
        let shared = if is_coupled { 0.0 } else { least() };
        self.shared_cost += shared;
        self.decays.clear();
        self.decays.extend(self.charges.iter().map(|charges| Decay::new(charges.cost.positive - shared)));
        self.negative = Decay::new(own - shared);
        self.by_sign(before, right, |right, old, decay| *right += decay.old * old);
        self.correct(diffusion, before, right);
    }

    /// Adds the new half, with the signs of a `guess` at the new values.
    #[inline(always)]
    pub fn charge_new(&self, diffusion: Diffusion, guess: &[f64], System { right, weights }: System) {
        self.correct(diffusion, guess, right);
        self.by_sign(guess, weights, |weight, _, decay| *weight = decay.new);
    }

    /// Whether this step's cost is so large that a guess at the new signs is not enough.
    pub fn is_stiff(&self) -> bool {
        self.decays.iter().chain([&self.negative]).any(|decay| decay.old < 0.95)
    }

    /// For half a step's cost where `values` change sign.
    #[inline(always)]
    fn correct(&self, diffusion: Diffusion, values: &[f64], right: &mut [f64]) {
        kinks::correct(values, |node, missed| {
            let cost = of_node(&self.charges, node).cost;
            let gap = cost.positive - cost.negative;
            right[node] -= 0.5 * gap * diffusion.resolves(gap) * missed;
        });
    }

    /// Calls `apply` with each node's entry of `out`, its value, and the decay for that value's sign.
    #[inline(always)]
    fn by_sign(&self, values: &[f64], out: &mut [f64], apply: impl Fn(&mut f64, f64, Decay)) {
        let (nodes, negative) = (out.iter_mut().zip(values), self.negative);
        if let [shared] = self.decays[..] {
            for (out, &value) in nodes {
                apply(out, value, if value > 0.0 { shared } else { negative });
            }
        } else {
            for ((out, &value), &decay) in nodes.zip(&self.decays) {
                apply(out, value, if value > 0.0 { decay } else { negative });
            }
        }
    }

    /// Under risk-free close-out, adds a whole step from the values `before`, given the old and new `risk_free` values.
    #[inline(always)]
    pub fn charge_risk_free(&self, diffusion: Diffusion, before: &[f64], risk_free: [&[f64]; 2], system: System) {
        let System { right, weights } = system;
        let nodes = right.iter_mut().zip(weights).zip(before.iter().zip(risk_free[0].iter().zip(risk_free[1])));
        if let [charges] = self.charges[..] {
            let decay = Decay::new(charges.default);
            for ((right, weight), (&old, (&early, &late))) in nodes {
                (*right, *weight) = (*right + settled(charges, decay, old, [early, late]), decay.new);
            }
        } else {
            for (((right, weight), (&old, (&early, &late))), &charges) in nodes.zip(&self.charges) {
                let decay = Decay::new(charges.default);
                (*right, *weight) = (*right + settled(charges, decay, old, [early, late]), decay.new);
            }
        }
        for (layer, is_early) in risk_free.into_iter().zip([true, false]) {
            kinks::correct(layer, |node, missed| {
                let Charges { cost, default } = of_node(&self.charges, node);
                let early = Decay::new(default).early;
                let weight = if is_early { early } else { 1.0 - early };
                right[node] -= weight * (cost.positive - cost.negative) * diffusion.resolves(default) * missed;
            });
        }
    }
}

/// What is left of the `old` value, and what a default settles on the risk-free values at the step's two ends.
#[inline(always)]
fn settled(Charges { cost, default }: Charges, decay: Decay, old: f64, [early, late]: [f64; 2]) -> f64 {
    decay.old * old
        + decay.early * (default - cost.pick(early > 0.0)) * early
        + (1.0 - decay.early) * (default - cost.pick(late > 0.0)) * late
}
