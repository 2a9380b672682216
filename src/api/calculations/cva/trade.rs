//! The trade of a request, and the pointer to one of its terms.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::bank::cva::{Leg, LegKind, Term, Trade, Underlying};
use crate::error::{Error, Result, Within, require};

/// A trade that pays us the sum of its legs, less the forward premium, at one date.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct CvaTrade {
    /// When it pays, in years.
    #[schema(exclusive_minimum = 0)]
    pub maturity: f64,
    /// What the legs are written on. The default is `single`.
    underlying: Option<CvaUnderlying>,
    /// The parts of the payoff.
    #[schema(min_items = 1, max_items = 1000)]
    pub legs: Vec<CvaLeg>,
    /// What we pay at maturity, in money.
    #[serde(default)]
    #[schema(default = 0)]
    forward_premium: f64,
}

/// How the underlying is made from the assets' prices.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum CvaUnderlying {
    /// The price of the only asset.
    Single,
    /// The sum of weight × price.
    Basket {
        /// Units of each asset, of either sign and used as given. The default is 1/assets each.
        weights: Option<Vec<f64>>,
    },
    /// The product of price^weight.
    Geometric {
        /// The power of each price, used as given. The default is 1/assets each.
        weights: Option<Vec<f64>>,
    },
    /// The lowest price.
    WorstOf,
    /// The highest price.
    BestOf,
}

/// One part of the payoff.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct CvaLeg {
    /// What one unit pays.
    r#type: LegKind,
    /// In money. Every type but `asset` and `cash` needs one, unless it is the term solved for.
    strike: Option<f64>,
    /// The units that we receive; negative to pay.
    #[serde(default = "one")]
    #[schema(default = 1)]
    quantity: f64,
    /// Multiplies the underlying; a pure number.
    #[serde(default = "one")]
    #[schema(default = 1)]
    gearing: f64,
}

fn one() -> f64 {
    1.0
}

impl CvaTrade {
    /// Faults are reported relative to the `underlying` field.
    pub fn underlying(&self, assets: usize) -> Result<Underlying> {
        let weights = |given: &Option<Vec<f64>>| {
            let weights = given.clone().unwrap_or_else(|| vec![1.0 / assets as f64; assets]);
            require(weights.len() == assets, "weights", &format!("needs {assets} numbers, one for each asset"))?;
            require(weights.iter().any(|&weight| weight != 0.0), "weights", "needs a weight that is not 0")?;
            Ok(weights)
        };
        match self.underlying.as_ref().unwrap_or(&CvaUnderlying::Single) {
            CvaUnderlying::Single if assets == 1 => Ok(Underlying::Basket(vec![1.0])),
            CvaUnderlying::Single => Err(Error::invalid(
                "",
                format!(
                    "the market has {assets} assets, so this must be `basket`, `geometric`, `worst_of` or `best_of`"
                ),
            )),
            CvaUnderlying::Basket { weights: given } => weights(given).map(Underlying::Basket),
            CvaUnderlying::Geometric { weights: given } => weights(given).map(Underlying::Geometric),
            CvaUnderlying::WorstOf => Ok(Underlying::WorstOf),
            CvaUnderlying::BestOf => Ok(Underlying::BestOf),
        }
    }

    /// The trade, in which the `unknown` term need not have been written out.
    pub fn build(&self, unknown: Option<Term>) -> Result<Trade> {
        let leg = |(index, leg): (usize, &CvaLeg)| {
            leg.build(unknown == Some(Term::Strike(index))).within(&format!("trade.legs[{index}]"))
        };
        Ok(Trade {
            legs: self.legs.iter().enumerate().map(leg).collect::<Result<_>>()?,
            forward_premium: self.forward_premium,
        })
    }

    /// The term that a JSON pointer names.
    pub fn term(&self, pointer: &str) -> Result<Term> {
        let fault = |detail: String| Err(Error::invalid("", detail));
        let forms = "must be /trade/forward_premium, or /trade/legs/N/ followed by strike, quantity or gearing";
        let (index, field) = match pointer.splitn(6, '/').collect::<Vec<_>>()[..] {
            ["", "trade", "forward_premium"] => return Ok(Term::ForwardPremium),
            ["", "trade", "legs", index, field] => (index, field),
            _ => return fault(forms.into()),
        };
        let Some((index, leg)) = self.legs.iter().enumerate().find(|(number, _)| number.to_string() == index) else {
            return fault(format!("names no leg; they are numbered from 0 to {}", self.legs.len() - 1));
        };
        match field {
            "quantity" => Ok(Term::Quantity(index)),
            "strike" if leg.r#type.has_strike() => Ok(Term::Strike(index)),
            "gearing" if leg.r#type != LegKind::Cash => Ok(Term::Gearing(index)),
            "strike" | "gearing" => {
                fault(format!("what leg {index} pays does not depend on a {field}; try its quantity"))
            }
            _ => fault(forms.into()),
        }
    }
}

impl CvaLeg {
    fn build(&self, strike_is_unknown: bool) -> Result<Leg> {
        let Self { r#type: kind, strike, quantity, gearing } = *self;
        require(strike.is_some() || strike_is_unknown || !kind.has_strike(), "strike", "this field is required")?;
        require(strike.is_none() || kind.has_strike(), "strike", "an `asset` or `cash` leg has no strike; remove it")?;
        Ok(Leg { kind, quantity, gearing, strike: strike.unwrap_or(0.0) })
    }
}
