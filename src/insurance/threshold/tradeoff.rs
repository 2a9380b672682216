//! Risk and regret at every threshold.
//!
//! Both are integrals over the running minimum a of Θ(capital − a) times a function of a: the risk
//! from the threshold up to the capital, and the regret from 0 up to the threshold.

use super::Alarm;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::engines::Potential;
use crate::insurance::model::Cost;
use crate::numerics::Estimate;
use crate::numerics::quadrature::gauss_legendre;
use crate::numerics::table::{Table, graded};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Outcome {
    pub risk: Estimate,
    pub regret: Estimate,
}

impl Outcome {
    pub fn objective(self, weight: f64) -> Estimate {
        self.risk + self.regret * weight
    }
}

/// A running minimum, and its distance below the capital. Each keeps its digits where it is small.
#[derive(Debug, Clone, Copy)]
struct Place {
    level: f64,
    depth: f64,
}

pub(super) struct Tradeoff<'a> {
    pub capital: f64,
    cost: &'a Cost,
    for_regret: &'a Potential<'a>,
    /// Unless it is the same.
    for_risk: Option<&'a Potential<'a>>,
    /// J ν̄.
    tail: Table,
    /// From 0 to the capital. Between neighbours, the integrands are products of polynomials.
    edges: Vec<Place>,
    /// The risk above each edge, and the regret below it.
    at_edges: Vec<Outcome>,
}

impl<'a> Tradeoff<'a> {
    pub fn new(
        alarm: &'a Alarm<'_>,
        for_regret: &'a Potential<'a>,
        for_risk: Option<&'a Potential<'a>>,
        budget: &Budget,
    ) -> Result<Self> {
        let (capital, tail) = (alarm.capital, for_risk.unwrap_or(for_regret).upward_tail()?);
        let bend =
            if let Cost::ExponentialUtility { risk_aversion } = alarm.regret { 1.0 / risk_aversion } else { capital };
        let levels = graded(0.5 * bend.clamp(1e-30 * capital, capital), capital, &[]);
        let levels = [levels, alarm.regret.kinks()].concat();
        let depths = std::iter::once(for_regret).chain(for_risk).flat_map(|potential| potential.density.edges());
        let mut edges: Vec<Place> =
            tail.edges().iter().chain(&levels).map(|&level| Place { level, depth: capital - level }).collect();
        edges.extend(depths.map(|&depth| Place { level: capital - depth, depth }));
        edges.retain(|edge| edge.level >= 0.0 && edge.depth >= 0.0);
        edges.sort_by(|a, b| a.level.total_cmp(&b.level).then(b.depth.total_cmp(&a.depth)));
        edges.dedup_by(|a, b| (a.level, a.depth) == (b.level, b.depth));
        let mut tradeoff =
            Self { capital, cost: &alarm.regret, for_regret, for_risk, tail, edges, at_edges: Vec::new() };
        let piece = |edge: &[Place]| budget.check().map(|()| tradeoff.between(edge[0], edge[1]));
        let pieces = tradeoff.edges.windows(2).map(piece).collect::<Result<Vec<_>>>()?;
        let mut totals = vec![Outcome::default(); pieces.len() + 1];
        for (low, high) in (0..pieces.len()).zip((0..pieces.len()).rev()) {
            totals[low + 1].regret = totals[low].regret + pieces[low].regret;
            totals[high].risk = totals[high + 1].risk + pieces[high].risk;
        }
        totals.iter_mut().for_each(|total| total.risk = total.risk + tradeoff.at_start().risk);
        tradeoff.at_edges = totals;
        Ok(tradeoff)
    }

    fn place(&self, level: f64) -> Place {
        Place { level, depth: self.capital - level }
    }

    /// The functions of the running minimum, each times its own value of Θ.
    fn weighted(&self, level: f64, for_risk: Estimate, for_regret: Estimate) -> Outcome {
        Outcome {
            risk: for_risk * self.tail.estimate(level),
            regret: for_regret * self.for_regret.upward_cost(self.cost, level),
        }
    }

    fn densities(&self, Place { level, depth }: Place) -> Outcome {
        let depth = depth.min(self.capital.next_down());
        let for_regret = self.for_regret.density.estimate(depth);
        self.weighted(
            level,
            self.for_risk.map_or(for_regret, |potential| potential.density.estimate(depth)),
            for_regret,
        )
    }

    /// What accrues before the surplus first falls below its start.
    fn at_start(&self) -> Outcome {
        let atom = |potential: &Potential<'_>| Estimate::exact(potential.atom).rounded(16.0);
        self.weighted(self.capital, atom(self.for_risk.unwrap_or(self.for_regret)), atom(self.for_regret))
    }

    fn between(&self, from: Place, to: Place) -> Outcome {
        let width = if from.level < to.depth { to.level - from.level } else { from.depth - to.depth };
        let mut total = Outcome::default();
        for &(node, weight) in gauss_legendre(16) {
            let densities =
                self.densities(Place { level: from.level + node * width, depth: to.depth + (1.0 - node) * width });
            total.risk = total.risk + densities.risk * (weight * width);
            total.regret = total.regret + densities.regret * (weight * width);
        }
        Outcome { risk: total.risk.rounded(64.0), regret: total.regret.rounded(64.0) }
    }

    pub fn at(&self, threshold: f64) -> Outcome {
        if threshold >= self.capital {
            let regret = self.at_edges[self.at_edges.len() - 1].regret + self.at_start().regret;
            return Outcome { risk: Estimate::default(), regret };
        }
        let (above, place) = (self.edges.partition_point(|edge| edge.level <= threshold), self.place(threshold));
        let risk = self.at_edges[above].risk + self.between(place, self.edges[above]).risk;
        Outcome {
            risk: Estimate::new(risk.value.clamp(0.0, 1.0), risk.error),
            regret: self.at_edges[above - 1].regret + self.between(self.edges[above - 1], place).regret,
        }
    }

    /// The outcome at a threshold, with errors that cover the threshold's own.
    pub fn around(&self, threshold: Estimate) -> Outcome {
        let mut outcome = self.at(threshold.value);
        if threshold.value > 0.0 && threshold.value < self.capital {
            let densities = self.densities(self.place(threshold.value));
            outcome.risk.error += threshold.error * densities.risk.value.abs();
            outcome.regret.error += threshold.error * densities.regret.value.abs();
        }
        outcome
    }

    /// Whether a higher threshold can ever be better.
    pub fn can_fall(&self) -> bool {
        self.has_risk() || self.cost.can_be_negative()
    }

    pub fn has_risk(&self) -> bool {
        self.tail.len() > 0
    }

    /// With no diffusion, ringing at once differs from ringing at the first fall.
    pub fn jumps_at_capital(&self) -> bool {
        self.for_regret.atom > 0.0
    }

    /// Thresholds close enough together to show each change of sign in the objective's slope.
    pub fn scan(&self) -> impl Iterator<Item = f64> {
        let across = |edge: &[Place]| {
            [0.0, 0.25, 0.5, 0.75].map(|share| edge[0].level + share * (edge[1].level - edge[0].level))
        };
        self.edges.windows(2).flat_map(across).filter(|&threshold| threshold < self.capital)
    }

    /// A positive multiple of the objective's slope. When risk and regret share one discount, Θ factors
    /// out, and the best threshold does not depend on the capital.
    pub fn slope(&self, threshold: f64, weight: f64) -> Estimate {
        let one = Estimate::exact(1.0);
        let densities = if self.for_risk.is_some() {
            self.densities(self.place(threshold))
        } else {
            self.weighted(threshold, one, one)
        };
        densities.regret * weight - densities.risk
    }

    /// The same with Θ straight from the engines, whose error holds at a point and not only on average.
    /// There is none outside 0 to the capital.
    pub fn slopes_afresh(&self, thresholds: &[f64], weight: f64) -> Result<Vec<Option<Estimate>>> {
        let is_inside = |threshold: f64| threshold >= 0.0 && threshold < self.capital;
        let Some(for_risk) = self.for_risk else {
            return Ok(thresholds
                .iter()
                .map(|&threshold| is_inside(threshold).then(|| self.slope(threshold, weight)))
                .collect());
        };
        let depths: Vec<f64> = thresholds
            .iter()
            .filter(|&&threshold| is_inside(threshold))
            .map(|threshold| self.capital - threshold)
            .collect();
        let mut densities = for_risk.density_at(&depths)?.into_iter().zip(self.for_regret.density_at(&depths)?);
        let slope = |&threshold: &f64| {
            let (for_risk, for_regret) = is_inside(threshold).then(|| densities.next())??;
            let densities = self.weighted(threshold, for_risk, for_regret);
            Some(densities.regret * weight - densities.risk)
        };
        Ok(thresholds.iter().map(slope).collect())
    }

    /// The objective's own slope, from the right, and at the capital from the left.
    pub fn true_slopes(&self, thresholds: &[f64], weight: f64) -> Result<Vec<Estimate>> {
        let depths: Vec<f64> = thresholds.iter().map(|threshold| self.capital - threshold).collect();
        let for_regret = self.for_regret.densities_below(&depths)?;
        let for_risk = self.for_risk.map_or_else(|| Ok(for_regret.clone()), |it| it.densities_below(&depths))?;
        let slope = |((&threshold, for_risk), for_regret): ((&f64, Estimate), Estimate)| {
            let Outcome { risk, regret } = self.weighted(threshold, for_risk, for_regret);
            (regret * weight - risk).rounded(16.0)
        };
        Ok(thresholds.iter().zip(for_risk).zip(for_regret).map(slope).collect())
    }

    /// Whether the slope has lost its sign to underflow.
    pub fn has_underflowed(&self, threshold: f64, weight: f64) -> bool {
        self.for_risk.is_some() && self.densities(self.place(threshold)).objective(weight).value.abs() < 1e-290
    }
}
