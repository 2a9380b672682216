//! An excess-of-loss layer with an aggregate deductible and paid reinstatements (Sundt 1991).

use super::count::Count;
use super::row::Ask;
use super::total::Total;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning, Within};
use crate::insurance::engines::tolerance_warning;
use crate::insurance::model::Size;
use crate::numerics::Estimate;
use crate::range::{Range, check_length};

/// Stop-losses are subtracted, so they are first asked for within this share of the tolerance.
const FIRST_SHARE: f64 = 0.25;

pub(crate) struct Layer {
    attachment: f64,
    limit: f64,
    aggregate_deductible: f64,
    /// The price of each, as a share of the premium. None if cover is unlimited and free.
    reinstatements: Option<Vec<f64>>,
}

pub(crate) struct Price {
    /// The first premium, at which expected premiums equal the expected loss.
    pub premium: Estimate,
    pub expected_loss: Estimate,
    /// That all the cover is used.
    pub exhaustion: Estimate,
    pub step: Option<f64>,
    pub warnings: Vec<Warning>,
}

impl Layer {
    const MOST_REINSTATEMENTS: usize = 1000;

    pub fn new(
        attachment: f64,
        limit: f64,
        aggregate_deductible: f64,
        reinstatements: Option<Vec<f64>>,
    ) -> Result<Self> {
        let prices = reinstatements.as_deref().unwrap_or_default();
        check_length("reinstatements", prices.len(), 0, Self::MOST_REINSTATEMENTS)?;
        Range::NON_NEGATIVE.check_each("reinstatements", prices)?;
        Range::NON_NEGATIVE.check("attachment", attachment)?;
        Range::NON_NEGATIVE.check("aggregate_deductible", aggregate_deductible)?;
        if !(1e-140..1e140).contains(&Range::POSITIVE.check("limit", limit)?) {
            return Err(Error::overflow("limit"));
        } else if aggregate_deductible != 0.0 && !(1e-140..1e140).contains(&aggregate_deductible) {
            return Err(Error::overflow("aggregate_deductible"));
        }
        Ok(Self { attachment, limit, aggregate_deductible, reinstatements })
    }

    /// With X the year's claims to the layer, the kth cover pays min((X − deductible − k·limit)⁺, limit). Its mean is a
    /// difference of stop-losses, and each price is paid on the share of the cover before it that is used.
    pub fn price(&self, losses: Vec<(Count, Size)>, tolerance: f64, budget: &Budget) -> Result<Price> {
        Range::PROPER_SHARE.check("method.tolerance", tolerance)?;
        let ceded = |(index, (count, size)): (usize, (Count, Size))| {
            let paid = size.layer(self.attachment, Some(self.limit), budget).and_then(|paid| paid.tabulated(budget));
            Ok((count, paid.within("size").within_item("losses", index)?))
        };
        let total = Total::new(losses.into_iter().enumerate().map(ceded).collect::<Result<_>>()?, budget)?;
        let covers = self.reinstatements.as_ref().map_or(0, |prices| prices.len() + 1);
        let edge = |cover: usize| self.aggregate_deductible + cover as f64 * self.limit;
        let solve = |tolerance: f64| -> Result<_> {
            let solution =
                total.solve((0..=covers).map(|cover| Ask::StopLoss(edge(cover))).collect(), tolerance, budget)?;
            Ok((self.balance(&solution.rows.iter().filter_map(|row| row[1]).collect::<Vec<_>>()), solution.step))
        };
        let (mut values, mut step) = solve(FIRST_SHARE * tolerance)?;
        let miss = values.iter().map(|value| value.relative_error()).fold(0.0, f64::max) / tolerance;
        if miss > 1.0 {
            (values, step) = solve((0.1 * FIRST_SHARE * tolerance / miss).max(f64::EPSILON))?;
        }
        let exhaustion = match covers {
            0 => Estimate::exact(0.0),
            _ => total.solve(vec![Ask::Reaching(edge(covers))], tolerance, budget)?.rows[0][0].unwrap_or_default(),
        };
        let [premium, expected_loss] = values;
        let mut warnings = Vec::from_iter(tolerance_warning(tolerance, [premium, expected_loss, exhaustion]));
        if total.mean == 0.0 {
            warnings.push(Warning::new(
                "layer_not_reached",
                "no claim passes the attachment, or with a probability under 1e-200",
            ));
        }
        Ok(Price { premium, expected_loss, exhaustion, step, warnings })
    }

    /// The premium and the expected loss, from the stop-loss at each edge of the covers.
    fn balance(&self, stop_losses: &[Estimate]) -> [Estimate; 2] {
        let Some(prices) = &self.reinstatements else { return [stop_losses[0]; 2] };
        let paid = |from: usize, to: usize| {
            let Estimate { value, error } = stop_losses[from] - stop_losses[to];
            Estimate::new(value.clamp(0.0, (to - from) as f64 * self.limit), error)
        };
        let further: Estimate = prices.iter().enumerate().map(|(k, price)| paid(k, k + 1) * (price / self.limit)).sum();
        let (loss, premiums) = (paid(0, prices.len() + 1), 1.0 + further.value);
        let error = (loss.error + loss.value * further.error / premiums) / (premiums - further.error).max(1.0);
        [Estimate::new(loss.value / premiums, error).rounded(4.0), loss]
    }
}
