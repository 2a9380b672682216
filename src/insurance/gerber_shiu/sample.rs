//! What a claims history says of the surplus, and the model that it implies.

use super::valuation::Valuation;
use crate::budget::Budget;
use crate::error::{Result, Warning, Within, require};
use crate::insurance::claims::fit::Fit;
use crate::insurance::model::{Loss, LossStream, Model, Premium, Size};
use crate::numerics::random::Stream;
use crate::range::{Range, check_length};

/// Capital past this multiple of the largest claim draws a warning.
const TRUSTED_REACH: f64 = 3.0;

/// What is known of the surplus.
pub(crate) struct Sample<'a> {
    /// Positive, in rising order.
    pub amounts: &'a [f64],
    pub period: f64,
    pub premium: Premium,
    pub volatility: f64,
    /// The standard errors of the drift and the volatility, if they were read from the surplus.
    pub noise: [f64; 2],
    /// If given, it is the size, in place of the amounts themselves.
    pub fit: Option<&'a Fit>,
}

/// The volatility of a surplus observed every `step` years: its realised variance less the squared claims.
pub(crate) fn realised_volatility(
    values: &[f64],
    step: f64,
    amounts: &[f64],
    period: f64,
) -> Result<(f64, Vec<Warning>)> {
    Range::POSITIVE.check("step", step)?;
    check_length("values", values.len(), 2, usize::MAX)?;
    let span = step * (values.len() - 1) as f64;
    let realised = values.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum::<f64>() / span;
    let variance = realised - amounts.iter().map(|amount| amount * amount).sum::<f64>() / period;
    require(variance.is_finite(), "", "its changes are too large to square")?;
    let mut warnings = Vec::new();
    if variance < 0.0 {
        let message = "the squared claims exceed the realised variance of the surplus, so the volatility is taken as 0";
        warnings.push(Warning::new("volatility_zero", message));
    }
    if (span / period - 1.0).abs() > 0.05 {
        let message = format!(
            "the surplus covers {span:.3} years and the claims {period:.3}, so the claims taken out of its variance are \
             not the ones in it, and the volatility is rough"
        );
        warnings.push(Warning::new("periods_differ", message));
    }
    Ok((variance.max(0.0).sqrt(), warnings))
}

impl Sample<'_> {
    pub fn model(&self, budget: &Budget) -> Result<Model> {
        if let Some(fit) = self.fit {
            return self.model_with(self.amounts.len() as f64, fit.size().within("family")?, budget);
        }
        let count = self.distinct().count();
        budget.reserve("the claims' distribution", count * Size::ATOM_BYTES)?;
        let mut claims = Vec::with_capacity(count);
        claims.extend(self.distinct());
        budget.check()?;
        self.model_of(claims, budget)
    }

    /// Each amount, and how many claims have it.
    pub(super) fn distinct(&self) -> impl Iterator<Item = (f64, f64)> {
        self.amounts.chunk_by(|a, b| a == b).map(|ties| (ties[0], ties.len() as f64))
    }

    /// From `(amount, count)` pairs.
    pub(super) fn model_of(&self, claims: Vec<(f64, f64)>, budget: &Budget) -> Result<Model> {
        let count = claims.iter().map(|claim| claim.1).sum::<f64>();
        if count == 0.0 {
            let drift = if let Premium::Drift(drift) = self.premium { drift } else { 0.0 };
            return Model::new(Premium::Drift(drift), self.volatility, Vec::new(), None);
        }
        self.model_with(count, Size::discrete(claims), budget)
    }

    /// With `count` claims of this `size` in the period.
    pub(super) fn model_with(&self, count: f64, size: Size, budget: &Budget) -> Result<Model> {
        let loss = Loss::compound_poisson(count / self.period, size.prepared(budget).within("claims")?)?;
        Model::new(self.premium, self.volatility, vec![LossStream::Levy(loss)], None)
    }

    /// The same claims, with the drift and the volatility moved by their sampling errors.
    pub(super) fn shaken(&self, stream: &mut Stream) -> Self {
        let [drift, volatility] = self.noise.map(|error| if error > 0.0 { error * stream.normal() } else { 0.0 });
        let premium = if let Premium::Drift(own) = self.premium { Premium::Drift(own + drift) } else { self.premium };
        Self { premium, volatility: (self.volatility + volatility).abs(), ..*self }
    }

    pub fn warnings(&self, model: &Model, valuation: Valuation<'_>) -> Vec<Warning> {
        let (mut warnings, largest) = (Vec::new(), self.amounts[self.amounts.len() - 1]);
        if valuation.cells.iter().any(|cell| cell.capital > TRUSTED_REACH * largest) {
            let risk = if self.fit.is_some() { "rest on the family's tail" } else { "may be far too low" };
            let message = format!(
                "some capital is over {TRUSTED_REACH} times the largest claim, {largest}. The sample says nothing of larger \
                 claims, so the value and its band {risk} there; fit a tail with /v1/claims/tail"
            );
            warnings.push(Warning::new("beyond_sample", message));
        }
        if model.mean_drift() <= 0.0 {
            let message = "the drift does not exceed the mean claims in a year, so ruin is certain in the end";
            warnings.push(Warning::new("no_net_profit", message));
        }
        warnings
    }
}
