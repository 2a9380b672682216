//! Several lognormal assets, reduced to one.
//!
//! With covariances Σ and excess returns e, any holding has a multiple of Σ⁻¹e that earns as much with no more
//! variance. So every strategy holds that one fund, whose Sharpe ratio is √(e′Σ⁻¹e).

use nalgebra::{DMatrix, DVector};

use super::market::{Asset, Market};
use crate::budget::Limits;
use crate::error::{Error, Result, require};
use crate::numerics::Estimate;
use crate::range::{Range, check_length};

/// With a lower eigenvalue of the correlations, some holding has next to no risk, and rounding decides how much to hold.
const LEAST_EIGENVALUE: f64 = 1e-8;
/// Units in the last place that solving for the fund may lose, for each asset and each unit of the condition number.
const ROUNDINGS: f64 = 4.0;

/// The fund that every best strategy holds.
#[derive(Debug, Clone)]
pub(crate) struct Fund {
    /// A market whose one asset is the fund.
    pub market: Market,
    /// The money in each asset, for each unit in the fund.
    weights: Vec<f64>,
}

impl Fund {
    /// The asset of `market`, alone.
    pub fn single(market: Market) -> Self {
        Self { market, weights: vec![1.0] }
    }

    pub fn new(
        rate: f64,
        returns: &[f64],
        volatilities: &[f64],
        correlations: &[Vec<f64>],
        limits: &Limits,
    ) -> Result<Self> {
        let count = returns.len();
        check_length("expected_returns", count, 1, limits.max_assets)?;
        require(volatilities.len() == count, "volatilities", "must have an entry for each expected return")?;
        Range::POSITIVE.check_each("volatilities", volatilities)?;
        let eigen = correlation_matrix(correlations, count)?.symmetric_eigen();
        let least = eigen.eigenvalues.min();
        if least < LEAST_EIGENVALUE {
            let detail = format!(
                "must be positive definite, and has the eigenvalue {least:.2e}; leave out an asset that the others copy"
            );
            return Err(Error::invalid("correlations", detail));
        }
        if count == 1 {
            return Market::new(rate, returns[0], 0.0, Asset::BlackScholes { volatility: volatilities[0] })
                .map(Self::single);
        }
        let ratios = DVector::from_fn(count, |asset, _| (returns[asset] - rate) / volatilities[asset]);
        let rotated = eigen.eigenvectors.tr_mul(&ratios);
        let solved = rotated.component_div(&eigen.eigenvalues);
        let (sharpe, risks) = (rotated.dot(&solved).sqrt(), &eigen.eigenvectors * solved);
        if !sharpe.is_finite() {
            return Err(Error::overflow("expected_returns"));
        }
        // One unit of the fund is Σ⁻¹e, whose volatility is its Sharpe ratio. If that is 0, it is never held.
        let volatility = if sharpe > 0.0 { sharpe } else { 1.0 };
        let market = Market {
            ratio_error: ROUNDINGS * f64::EPSILON * count as f64 * eigen.eigenvalues.max() / least,
            ..Market::new(rate, rate + sharpe * sharpe, 0.0, Asset::BlackScholes { volatility })?
        };
        // The excess return is found again by subtracting the rate.
        let lost = if sharpe > 0.0 { f64::EPSILON * rate.abs() / (sharpe * sharpe) } else { 0.0 };
        let weights = risks.iter().zip(volatilities).map(|(risk, volatility)| risk / volatility).collect();
        Ok(Self { market: Market { ratio_error: market.ratio_error + lost.min(1.0), ..market }, weights })
    }

    pub fn has_several_assets(&self) -> bool {
        self.weights.len() > 1
    }

    /// The money in each asset, when `amount` is in the fund.
    pub fn amounts(&self, amount: f64) -> Vec<f64> {
        self.weights.iter().map(|weight| weight * amount + 0.0).collect()
    }

    /// Their sum, with an error that also covers each of them.
    pub fn total(&self, amount: Estimate) -> Estimate {
        let gross: f64 = self.weights.iter().map(|weight| weight.abs()).sum();
        let error = gross * (amount.error + self.market.ratio_error * amount.value.abs());
        Estimate::new(self.amounts(amount.value).iter().sum(), error)
    }
}

fn correlation_matrix(rows: &[Vec<f64>], count: usize) -> Result<DMatrix<f64>> {
    require(rows.len() == count, "correlations", "must have a row for each asset")?;
    for (row, entries) in rows.iter().enumerate() {
        let field = format!("correlations[{row}]");
        require(entries.len() == count, &field, "must have an entry for each asset")?;
        Range::at_least(-1.0).at_most(1.0).check_each(&field, entries)?;
        require((entries[row] - 1.0).abs() <= 1e-12, &format!("{field}[{row}]"), "must be 1")?;
        if let Some(column) = (0..row).find(|&column| (entries[column] - rows[column][row]).abs() > 1e-12) {
            return Err(Error::invalid(format!("{field}[{column}]"), "must equal its mirror across the diagonal"));
        }
    }
    Ok(DMatrix::from_fn(count, count, |row, column| rows[row][column].midpoint(rows[column][row])))
}
