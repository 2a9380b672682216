//! What a trade's legs are written on.

use crate::error::{Result, require};

/// How the underlying is made from the assets' prices.
#[derive(Debug, Clone)]
pub(crate) enum Underlying {
    /// Σ weight·price.
    Basket(Weights),
    /// Π price^weight.
    Geometric(Weights),
    WorstOf,
    BestOf,
}

impl Underlying {
    /// The price of the only one of `assets` assets: a basket with weight 1.
    pub fn single(assets: usize) -> Result<Self> {
        let detail =
            format!("the market has {assets} assets, so this must be `basket`, `geometric`, `worst_of` or `best_of`");
        require(assets == 1, "", &detail).map(|()| Self::Basket(Weights(vec![1.0])))
    }
}

/// One for each asset, not all 0.
#[derive(Debug, Clone)]
pub(crate) struct Weights(pub(in crate::bank) Vec<f64>);

impl Weights {
    /// Those `given`, or equal ones that sum to 1.
    pub fn new(given: Option<&[f64]>, assets: usize) -> Result<Self> {
        let weights = given.map_or_else(|| vec![1.0 / assets as f64; assets], <[f64]>::to_vec);
        require(weights.len() == assets, "weights", &format!("needs {assets} numbers, one for each asset"))?;
        require(weights.iter().any(|&weight| weight != 0.0), "weights", "needs a weight that is not 0")?;
        Ok(Self(weights))
    }
}
