//! The coefficients of Hipp and Plum's equation, the best response to a solution, and the scales that a mesh must know.

use super::Galerkin;
use super::kernel::Kernel;
use super::source::Source;
use super::stable::Stable;
use crate::insurance::investment::least_ruin::control::Control;
use crate::insurance::investment::least_ruin::{Holdings, LeastRuin};
use crate::insurance::model::Gains;
use crate::numerics::roots::root;

/// A Sharpe ratio below this is rounding, and counts as 0.
const LEAST_SHARPE: f64 = 1e-9;
/// In one step of policy iteration a risk grows by at most this factor.
const FASTEST_GROWTH: f64 = 8.0;

/// A solution at one capital.
#[derive(Clone, Copy)]
pub(super) struct Local {
    pub capital: f64,
    /// u = −ψ′, and ψ″.
    pub density: f64,
    pub curvature: f64,
    /// Whether the panel follows u well enough for the sign of ψ″ to be believed.
    pub is_resolved: bool,
    /// A risk whose variance bends u across the panel about as much as the drift does.
    pub felt_risk: f64,
    /// Whether ruin is more likely than not, and no allowed risk gives wealth a positive mean drift.
    pub is_desperate: bool,
}

/// All money is in the kernel's unit.
pub(super) struct Equation<'a> {
    /// The continuous part of wealth, without the jumps.
    pub control: Control,
    pub kernel: &'a Kernel,
    pub source: Option<&'a Source>,
    pub stable: Option<&'a Stable>,
    pub discount: f64,
    pub gains: Option<Gains>,
    /// The capital from which ψ is 0; infinite if there is none.
    pub goal: f64,
    /// Losses a year, which may be infinite.
    pub loss_rate: f64,
    /// The mean change of the surplus in a year.
    mean_drift: f64,
    /// The least and the greatest of the typical sizes of loss.
    sizes: (f64, f64),
}

impl<'a> Equation<'a> {
    pub fn new(galerkin: &'a Galerkin<'a>, holdings: Holdings) -> Self {
        let Galerkin { problem, ref kernel, unit, .. } = *galerkin;
        let (source, stable) = (galerkin.source.as_ref(), galerkin.stable.as_ref());
        let LeastRuin { model, market, .. } = problem;
        let (volatility, sharpe) = (model.volatility / unit, market.sharpe_ratio(0.0));
        let control = Control {
            drift: model.drift / unit + stable.map_or(0.0, |stable| stable.mean),
            rate: market.rate,
            sharpe: if sharpe.abs() < LEAST_SHARPE { 0.0 } else { sharpe },
            volatility: market.volatility(0.0),
            shared: market.correlation * volatility,
            unhedgeable: market.unshared_variance() * volatility * volatility,
            holdings,
            level: problem.level / unit,
        };
        // With no losses a hedge can rule ruin out.
        let safe_level = control.safe_level().filter(|_| model.losses.is_empty() && source.is_none());
        let goal = problem.goal.map(|goal| goal / unit).into_iter().chain(safe_level).fold(f64::INFINITY, f64::min);
        let sizes = model.scales().chain(model.gains.map(|gains| gains.mean)).map(|size| size / unit);
        Self {
            control,
            kernel,
            source,
            stable,
            discount: problem.discount,
            gains: model.gains.map(|gains| Gains { mean: gains.mean / unit, ..gains }),
            goal,
            loss_rate: model.loss_rate(),
            mean_drift: model.mean_drift() / unit,
            sizes: sizes.fold((1.0, 1.0), |(least, greatest), size| (size.min(least), size.max(greatest))),
        }
    }

    /// Where the source or its slope jumps, rising.
    pub fn source_kinks(&self) -> &[f64] {
        self.source.map_or(&[], |source| &source.kernel.kinks)
    }

    pub fn drift(&self, capital: f64, risk: f64) -> f64 {
        self.control.drift + self.control.rate * capital + self.control.sharpe * risk
    }

    pub fn variance(&self, risk: f64) -> f64 {
        (risk + self.control.shared).powi(2) + self.control.unhedgeable
    }

    /// Whether there is a choice to iterate on. With no excess return and no limit, the hedge is best if anything is.
    pub fn is_controlled(&self) -> bool {
        match self.control.holdings {
            Holdings::Any => self.control.sharpe != 0.0,
            Holdings::WithinCapital => true,
            Holdings::Nothing => false,
        }
    }

    /// Whether ruin can be put off at a capital of 0, by a hedge that leaves no variance and no fall. Then ψ(0) < 1,
    /// and the equation has the steps of ν̄ in it.
    pub fn survives_at_zero(&self) -> bool {
        let hedge = self.control.hedge(0.0);
        self.stable.is_none() && self.variance(hedge) == 0.0 && self.drift(0.0, hedge) >= 0.0
    }

    /// Whether ψ at one capital depends on u above it, other than through the total of u.
    pub fn looks_ahead(&self) -> bool {
        self.discount > 0.0 || self.gains.is_some()
    }

    /// Whether every strategy ends in ruin. Large wealth escapes if some fixed share in the asset makes its logarithm
    /// grow, or if it earns nothing either way and the business is profitable.
    pub fn is_ruin_certain(&self) -> bool {
        let Control { rate, sharpe, volatility, holdings, .. } = self.control;
        let risk = match holdings {
            Holdings::Any => sharpe,
            Holdings::WithinCapital => sharpe.clamp(0.0, volatility),
            Holdings::Nothing => 0.0,
        };
        let escapes = rate + risk * (sharpe - 0.5 * risk) > 0.0 || rate == 0.0 && self.mean_drift > 0.0;
        self.discount == 0.0 && self.goal.is_infinite() && !escapes
    }

    /// Keeps a risk among those that are allowed at `capital` and can be best there.
    pub fn allowed(&self, capital: f64, risk: f64) -> f64 {
        let Control { sharpe, shared, holdings, .. } = self.control;
        match holdings {
            _ if !self.is_controlled() => self.control.hedge(capital),
            Holdings::Any => {
                // By the equation, the best risk earns twice what the hedged drift falls short of (J − qψ − κH)/u.
                let shortfall = if self.looks_ahead() { 0.0 } else { -self.drift(capital, -shared) };
                ((risk + shared) * sharpe).max(2.0 * shortfall).max(0.0) / sharpe - shared
            }
            _ => risk.clamp(0.0, self.control.most(capital)),
        }
    }

    /// A risk to start iterating from.
    pub fn first_risk(&self, capital: f64) -> f64 {
        let Control { sharpe, shared, holdings, .. } = self.control;
        let shortfall = (-self.mean_drift.max(-self.drift_scales(capital).0)).max(0.0);
        match holdings {
            Holdings::Any => {
                self.allowed(capital, sharpe * capital.min(1.0) + shortfall * capital.min(1.0) / sharpe - shared)
            }
            _ if sharpe > 0.0 || self.best_mean_drift(capital) < 0.0 => {
                self.allowed(capital, self.control.most(capital))
            }
            _ => 0.0,
        }
    }

    /// The terms of the equation that depend on the risk: ½·variance·ψ″ + drift·ψ′, less a constant.
    pub fn cost(&self, at: Local, risk: f64) -> f64 {
        0.5 * self.variance(risk) * at.curvature - self.control.sharpe * risk * at.density
    }

    /// The risk of least cost. Where that is far beyond the `current` risk, or infinite, it is a step towards it.
    pub fn best_response(&self, at: Local, current: f64) -> f64 {
        let Control { sharpe, shared, holdings, .. } = self.control;
        if !self.is_controlled() {
            return self.control.hedge(at.capital);
        }
        let most = if holdings == Holdings::Any { f64::INFINITY } else { self.control.most(at.capital) };
        let longest = FASTEST_GROWTH * (current + shared).abs() + 0.1 * at.felt_risk;
        let beyond_hedge = if at.curvature > 0.0 { (sharpe * at.density / at.curvature).abs() } else { f64::INFINITY };
        let free = beyond_hedge.min(longest).copysign(sharpe) - shared;
        let boldest = if at.is_desperate { most } else { most.min(longest + shared.abs()) };
        let risk = match holdings {
            Holdings::Any if at.density == 0.0 => current,
            Holdings::Any => free,
            // ψ is flat to within rounding where ruin is all but certain, and then the boldest play is best.
            _ if at.density <= 0.0 && (at.is_desperate || sharpe > 0.0) => boldest,
            _ if at.density <= 0.0 => 0.0,
            _ if at.curvature > 0.0 => free,
            _ if sharpe <= 0.0 && !at.is_resolved && !at.is_desperate => 0.0,
            _ if self.cost(at, most) < self.cost(at, 0.0) => boldest,
            _ => 0.0,
        };
        self.allowed(at.capital, risk)
    }

    /// The size of the terms of the equation for each unit of u, and the size of what is left when they cancel.
    pub fn drift_scales(&self, capital: f64) -> (f64, f64) {
        let (gains, losses) = (self.mean_gains(), self.kernel.limited_mean(capital.max(1.0)));
        let gross = self.control.drift.abs() + self.control.rate.abs() * capital + gains + losses.abs();
        let gross = gross
            + (self.discount + self.control.sharpe.powi(2)) * capital.min(1.0)
            + self.control.own_variance().min(1.0);
        (gross, (self.drift(capital, 0.0) + gains - losses).abs().max(0.02 * gross))
    }

    fn mean_gains(&self) -> f64 {
        self.gains.map_or(0.0, |gains| gains.rate * gains.mean)
    }

    /// The shortest stretch of capital over which the solution may change near 0.
    pub fn shortest_scale(&self) -> f64 {
        if self.stable.is_some() {
            return 1e-5 * self.sizes.0;
        }
        let hedge = self.control.hedge(0.0);
        let (drift, variance) = (self.drift(0.0, hedge).abs(), self.variance(hedge));
        let rates = self.kernel.tail(self.sizes.0) + self.kernel.tail(1e-3 * self.sizes.0) + self.discount;
        let rates = rates + self.control.rate.abs() + self.control.sharpe.powi(2);
        let own = if variance > 0.0 { (variance / drift).min((variance / rates).sqrt()) } else { drift / rates };
        // With no Brownian part, infinitely many small losses make u infinite at 0.
        let is_singular = variance == 0.0 && self.loss_rate.is_infinite();
        let scale = self.sizes.0.min(self.goal);
        // With a drift of 0, a shorter start would lose the equation in the rounding of ψ.
        if is_singular && drift > 0.0 { 1e-12 * scale } else { own.clamp(1e-6 * scale, scale) }
    }

    /// Below this capital the hedge is held. Where u is infinite at 0, the best risk there is of the order of θ·x, for
    /// the Sharpe ratio θ. Going without it loses a share θ²x/drift of the drift, on a sliver of ψ.
    pub fn hedged_below(&self) -> f64 {
        let drift = self.drift(0.0, self.control.hedge(0.0));
        let is_singular = self.survives_at_zero() && self.loss_rate.is_infinite();
        if is_singular { 1e-7 * self.sizes.0.min(drift / self.control.sharpe.powi(2)) } else { 0.0 }
    }

    pub fn largest_size(&self) -> f64 {
        self.sizes.1
    }

    /// Far past this capital the coefficients are all in proportion to it.
    pub fn longest_scale(&self) -> f64 {
        let control = Control { drift: self.drift_scales(self.sizes.1).0, ..self.control };
        control.scale(self.discount).max(self.sizes.1)
    }

    /// The capital at which wealth that holds nothing has no drift between jumps.
    pub fn resting_capital(&self) -> Option<f64> {
        let capital = -self.control.drift / self.control.rate;
        (self.stable.is_none() && self.control.own_variance() == 0.0 && capital > 0.0 && capital.is_finite())
            .then_some(capital)
    }

    /// The highest mean drift that an allowed risk gives to wealth, with each loss cut off at the capital.
    pub fn best_mean_drift(&self, capital: f64) -> f64 {
        let risk = match self.control.holdings {
            Holdings::Any if self.is_controlled() => return f64::INFINITY,
            Holdings::WithinCapital if self.control.sharpe > 0.0 => self.control.most(capital),
            _ => 0.0,
        };
        self.drift(capital, risk) + self.mean_gains() - self.kernel.limited_mean(capital)
    }

    /// With no discount, u rises for as long as no allowed risk gives wealth a positive mean drift. This is the capital
    /// at which that ends, if it is far enough out for u to be negligible on most of the way there.
    pub fn break_even_capital(&self) -> Option<f64> {
        let mean_drift = |capital: f64| self.best_mean_drift(capital);
        if self.discount > 0.0 {
            return None;
        }
        let top = self.goal.min(1e6 * self.longest_scale());
        let mut capitals = std::iter::successors(Some(top), |capital| Some(0.25 * capital)).take_while(|&it| it > 1e-3);
        let falling = capitals.find(|&capital| mean_drift(capital) < 0.0)?;
        if falling == top {
            self.goal.is_finite().then_some(self.goal)
        } else {
            Some(root(mean_drift, falling, 4.0 * falling))
        }
    }
}
