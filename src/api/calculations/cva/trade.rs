//! The trade of a request, and the pointer to one of its terms.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::bank::products::{Leg, LegKind, Term, Trade, Underlying, Weights};
use crate::error::{Error, Result, Within};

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
    r#type: CvaLegType,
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

/// What one unit of a leg pays, with x = gearing × underlying: `asset` x; `cash` 1; `call` (x − strike)⁺;
/// `put` (strike − x)⁺; `floored` max(x, strike); `digital_call` 1 if x ≥ strike; `digital_put` 1 if x < strike.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum CvaLegType {
    Asset,
    Cash,
    Call,
    Put,
    Floored,
    DigitalCall,
    DigitalPut,
}

fn one() -> f64 {
    1.0
}

impl CvaTrade {
    /// Faults are reported relative to the `underlying` field.
    pub fn underlying(&self, assets: usize) -> Result<Underlying> {
        match self.underlying.as_ref().unwrap_or(&CvaUnderlying::Single) {
            CvaUnderlying::Single => Underlying::single(assets),
            CvaUnderlying::Basket { weights } => Weights::new(weights.as_deref(), assets).map(Underlying::Basket),
            CvaUnderlying::Geometric { weights } => Weights::new(weights.as_deref(), assets).map(Underlying::Geometric),
            CvaUnderlying::WorstOf => Ok(Underlying::WorstOf),
            CvaUnderlying::BestOf => Ok(Underlying::BestOf),
        }
    }

    pub fn build(&self) -> Result<Trade> {
        let legs = self.legs.iter().enumerate().map(|(index, leg)| leg.build().within_item("legs", index));
        Trade::new(legs.collect::<Result<_>>()?, self.forward_premium)
    }
}

impl CvaLeg {
    fn build(&self) -> Result<Leg> {
        let kind = match self.r#type {
            CvaLegType::Asset => LegKind::Asset,
            CvaLegType::Cash => LegKind::Cash,
            CvaLegType::Call => LegKind::Call,
            CvaLegType::Put => LegKind::Put,
            CvaLegType::Floored => LegKind::Floored,
            CvaLegType::DigitalCall => LegKind::DigitalCall,
            CvaLegType::DigitalPut => LegKind::DigitalPut,
        };
        Leg::new(kind, self.strike, self.quantity, self.gearing)
    }
}

/// The term that a JSON pointer names. Whether the trade has that term is for the trade to say.
pub(super) fn term_at(pointer: &str) -> Result<Term> {
    // A step that is not an index as RFC 6901 writes one names a leg that no trade has.
    let leg = |step: &str| step.parse().ok().filter(|index: &usize| index.to_string() == step).unwrap_or(usize::MAX);
    match pointer.splitn(6, '/').collect::<Vec<_>>()[..] {
        ["", "trade", "forward_premium"] => Ok(Term::ForwardPremium),
        ["", "trade", "legs", index, "strike"] => Ok(Term::Strike(leg(index))),
        ["", "trade", "legs", index, "quantity"] => Ok(Term::Quantity(leg(index))),
        ["", "trade", "legs", index, "gearing"] => Ok(Term::Gearing(leg(index))),
        _ => Err(Error::invalid(
            "",
            "must be /trade/forward_premium, or /trade/legs/N/ followed by strike, quantity or gearing",
        )),
    }
}
