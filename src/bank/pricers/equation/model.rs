//! Everything about a request that does not depend on the payoff.
//!
//! Below this point time runs from 0 to 1, and values are in units of the bond that matures with the trade, so
//! discounting is one multiplication at the end. That holds under a random rate too.

use super::charges::{Charges, CloseOut, Credit, Span};
use super::dynamics::{Dynamics, Factor};
use super::law::Law;
use super::pace::Tie;
use crate::bank::market::credit::{Intensity, Process};
use crate::bank::market::models::{Asset, Market};
use crate::bank::products::{Payoff, Sides, Trade, Underlying};
use crate::error::{Error, Result, Warning, require};
use crate::numerics::Estimate;
use crate::range::Range;

/// The periods into which a hazard that is not a step function is cut. They lengthen with time.
const SMOOTH_PERIODS: u32 = 1024;

/// A stretch of time over which the hazards are constant.
#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Period {
    pub from: f64,
    pub to: f64,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub(crate) struct Model {
    pub(in crate::bank) dynamics: Dynamics,
    pub(in crate::bank) credit: Credit,
    /// The times within (0, 1) at which a coefficient of the pricing equation jumps or bends, rising.
    pub(in crate::bank) knots: Vec<f64>,
    pub(in crate::bank) periods: Vec<Period>,
    /// Value / risk-free value of a payoff that has one sign, were the underlying to leave the hazard alone.
    pub(in crate::bank) retained: Sides,
    pub(in crate::bank) discount: Estimate,
    /// For the counterparty and ourselves, an intensity that must be followed as a random process. `credit`, `periods`
    /// and `retained` see it through its survival curve, which is exact for a payoff of one sign unless the underlying moves it.
    pub(in crate::bank) processes: [Option<Process>; 2],
    /// In years.
    pub(in crate::bank) maturity: f64,
    pub(in crate::bank) market: Market,
    pub(in crate::bank) underlying: Underlying,
}

impl Model {
    pub fn new(market: Market, underlying: &Underlying, credit: Credit, maturity: f64) -> Result<Self> {
        Range::POSITIVE.check("trade.maturity", maturity)?;
        let discount = Estimate::exact(market.curve.discount(maturity));
        if !discount.value.is_normal() {
            return Err(Error::overflow("market.rate"));
        }
        let dynamics = Dynamics::new(&market, underlying, maturity)?;
        require(
            credit.wrong_way.is_none() || dynamics.lowest() == 0.0,
            "counterparty.wrong_way",
            "needs an underlying that stays positive, and a basket with a negative weight does not",
        )?;
        let (credit, processes) = credit.with_processes();
        let hazard_knots = credit.parties().flat_map(|party| party.intensity.knots());
        let curve_knots = if credit.wrong_way.is_some() { market.curve.knots() } else { &[] };
        let knots = inner_times(hazard_knots.chain(curve_knots).chain(&dynamics.knots).map(|knot| knot / maturity));
        let periods = periods(&credit, &knots, maturity);
        let carry = |later, period: &Period| period.span.charges(1.0).carry_back(later, credit.close_out);
        let retained = periods.iter().rev().fold(Sides::both(1.0), carry);
        if !(retained.net() + credit.span(0.0, maturity).charges(1.0).default).is_finite() {
            return Err(Error::overflow("counterparty"));
        }
        let discount = discount.rounded(2.0 + 2.0 * market.curve.integral(maturity).abs());
        Ok(Self {
            dynamics,
            credit,
            knots,
            periods,
            retained,
            discount,
            processes,
            maturity,
            market,
            underlying: underlying.clone(),
        })
    }

    /// The law of the underlying, if the value depends on the market through it alone, or else why not.
    pub(in crate::bank) fn one_factor(&self) -> Result<Law, &'static str> {
        /// The least share of the variance, in the last hundredth of the time, for which the payoff is smoothed soon
        /// enough that a random intensity may be held still until then.
        const LEAST_FINAL_SHARE: f64 = 1e-4;
        if self.market.rate.is_some() && self.credit.wrong_way.is_some() {
            return Err("wrong-way risk under a random rate makes the rate a second factor");
        }
        let law = self.dynamics.law().ok_or(match self.dynamics.factors[..] {
            [only] if only.forward > 0.0 => "an elasticity in a geometric mean, or under a random rate, adds a factor",
            _ => "the underlying is not one asset or a geometric mean",
        })?;
        if self.has_random_intensity() && self.dynamics.share_left(0.01) < LEAST_FINAL_SHARE {
            return Err("an intensity is random while the underlying stands still before maturity");
        }
        Ok(law)
    }

    /// Whether an intensity has a correlation with the underlying.
    pub(in crate::bank) fn is_correlated(&self) -> bool {
        self.processes.iter().flatten().any(|process| process.correlation() != 0.0)
    }

    /// Whether the hazards are independent of the underlying.
    pub(in crate::bank) fn is_independent(&self) -> bool {
        self.credit.wrong_way.is_none() && !self.is_correlated()
    }

    /// The share of the underlying's variance that is still to come at `time`. For several factors it is that of the
    /// one with the most.
    pub(in crate::bank) fn variance_left(&self, time: f64) -> f64 {
        if self.dynamics.is_plain || self.dynamics.pace.is_some() {
            return self.dynamics.share_left(1.0 - time);
        }
        let share = |asset: &Asset| {
            let variance = |from: f64| asset.volatility.variance(from * self.maturity, self.maturity);
            variance(time) / (variance(0.0) + f64::MIN_POSITIVE)
        };
        let of_bond = if self.market.rate.is_some() { (1.0 - time).powi(3) } else { 0.0 };
        self.market.assets.iter().map(share).fold(of_bond, f64::max)
    }

    /// For a lone factor.
    pub(in crate::bank) fn tie(&self, time: f64) -> Tie {
        let even = Tie { covariance: self.dynamics.factors[0].deviation / self.maturity.sqrt(), drift: 0.0 };
        self.dynamics.pace.as_ref().map_or(even, |pace| pace.tie(time))
    }

    /// The asset whose mean at maturity is furthest below its forward, and by what share. Only an elasticity above 0
    /// leaves one (Emanuel and MacBeth 1982).
    pub(in crate::bank) fn shortfall(&self) -> Option<(usize, f64)> {
        let lost = |(index, (asset, factor)): (usize, (&Asset, &Factor))| {
            let law = Law { forward: 1.0, deviation: factor.deviation, elasticity: asset.elasticity.max(0.0) };
            Some((index, law.elastic()?.lost_at_edge()))
        };
        self.market
            .assets
            .iter()
            .zip(&self.dynamics.assets)
            .enumerate()
            .filter_map(lost)
            .max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// What a reader of any answer in this model should know.
    pub(in crate::bank) fn warnings(&self) -> impl Iterator<Item = Warning> {
        let falls_short = self.shortfall().filter(|it| it.1 > 1e-9).map(|(asset, share)| {
            let message = format!(
                "with this elasticity the mean of asset {asset} at maturity is below its forward by a share of \
                 {share:.2e}; values are discounted means, so a call less a put is worth less than a forward contract"
            );
            Warning::new("mean_below_forward", message)
        });
        self.dynamics.dominance_warning().into_iter().chain(falls_short)
    }

    pub(in crate::bank) fn has_random_intensity(&self) -> bool {
        self.processes.iter().any(Option::is_some)
    }

    /// The model in which each intensity is the hazard of its survival curve.
    pub(in crate::bank) fn on_survival_curves(&self) -> Self {
        Self { processes: [None; 2], ..self.clone() }
    }

    /// The least and the greatest value / payoff that any rule for the sign could give, if the costs are not random.
    pub(in crate::bank) fn retained_bounds(&self) -> Option<[f64; 2]> {
        let carry = |later, period: &Period| {
            let Charges { cost: Sides { positive, negative }, default } = period.span.charges(1.0);
            let dearest_and_cheapest = Sides { positive: positive.max(negative), negative: positive.min(negative) };
            Charges { cost: dearest_and_cheapest, default }.carry_back(later, self.credit.close_out)
        };
        let is_known = self.credit.wrong_way.is_none() && !self.has_random_intensity();
        is_known.then(|| self.periods.iter().rev().fold(Sides::both(1.0), carry)).map(|it| [it.positive, it.negative])
    }

    pub(in crate::bank) fn payoff(&self, trade: &Trade) -> Payoff {
        Payoff::new(trade, self.dynamics.lowest())
    }

    pub(in crate::bank) fn span(&self, from: f64, to: f64) -> Span {
        self.credit.span(from * self.maturity, to * self.maturity)
    }

    /// The interest rate integrated up to `time`.
    pub(in crate::bank) fn interest(&self, time: f64) -> f64 {
        self.market.curve.integral(time * self.maturity)
    }

    /// A distance that the underlying may well move by maturity.
    pub(in crate::bank) fn typical_move(&self) -> f64 {
        self.dynamics.unit() * self.dynamics.largest_deviation().min(1.0)
    }

    /// The order of magnitude of `payoff`.
    pub(in crate::bank) fn size(&self, payoff: &Payoff) -> f64 {
        payoff.at(self.dynamics.unit()).abs() + payoff.variation(self.typical_move())
    }

    /// Value / risk-free value, where the pricing equation is linear for `payoff` and that ratio is known.
    pub(in crate::bank) fn exact_ratio(&self, payoff: &Payoff) -> Option<Estimate> {
        let periods_suffice =
            self.credit.close_out == CloseOut::Risky || !has_smooth_hazard(&self.credit, self.maturity);
        let positive = payoff.only_sign().filter(|_| self.is_independent() && periods_suffice)?;
        let ratio = self.retained.pick(positive);
        let funding = (self.credit.funding_spread * self.maturity).abs();
        // Under risk-free close-out, funding is subtracted and can cancel the rest.
        let gross = ratio.abs() + if self.credit.close_out == CloseOut::RiskFree { funding } else { 0.0 };
        let rounding = (4.0 * self.periods.len() as f64 + funding) * f64::EPSILON;
        Some(Estimate::new(ratio, gross * (rounding + self.hazard_error().min(1.0))))
    }

    /// A bound on the error of the cumulative hazards themselves.
    fn hazard_error(&self) -> f64 {
        self.credit.parties().map(|party| party.intensity.cumulative_error(self.maturity)).sum()
    }
}

/// Whether a hazard moves without having knots, and so is not a step function.
fn has_smooth_hazard(credit: &Credit, maturity: f64) -> bool {
    let moves = |it: &Intensity| {
        it.random_process().is_some() || (it.knots().is_empty() && it.hazard(0.0) != it.hazard(maturity))
    };
    credit.parties().any(|party| moves(&party.intensity))
}

/// Those of `times` that are within (0, 1), rising and distinct.
fn inner_times(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.filter(|&time| 0.0 < time && time < 1.0).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

fn periods(credit: &Credit, knots: &[f64], maturity: f64) -> Vec<Period> {
    let cuts = if has_smooth_hazard(credit, maturity) { SMOOTH_PERIODS } else { 0 };
    let cuts = (1..cuts).map(|cut| (f64::from(cut) / f64::from(cuts)).powi(2));
    let edges = [vec![0.0], inner_times(cuts.chain(knots.iter().copied())), vec![1.0]].concat();
    let period = |from: f64, to: f64| Period { from, to, span: credit.span(from * maturity, to * maturity) };
    edges.windows(2).map(|edge| period(edge[0], edge[1])).collect()
}
