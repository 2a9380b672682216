//! Penalties and running costs on the wire.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::{Result, Within};
use crate::insurance::gerber_shiu::PenaltyKind;
use crate::insurance::model::Cost;

/// A function of the surplus x just before ruin and the deficit y just after.
#[derive(Debug, Clone, Default, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum GerberShiuPenalty {
    /// 1, which gives the discounted probability of ruin.
    #[default]
    One,
    /// y^power.
    DeficitPower {
        /// A pure number.
        #[schema(exclusive_minimum = 0, maximum = 50)]
        power: f64,
    },
    /// exp(−rate·y).
    DeficitExponential {
        /// Per unit of money.
        #[schema(minimum = 0)]
        rate: f64,
    },
    /// 1 if y > level. Level 0 is ruin by a jump.
    DeficitExceeds {
        /// In money.
        #[schema(minimum = 0)]
        level: f64,
    },
    /// 1 if every bound that is given holds.
    JointCdf {
        /// A bound on x, in money.
        #[schema(minimum = 0)]
        surplus: Option<f64>,
        /// A bound on y, in money.
        #[schema(minimum = 0)]
        deficit: Option<f64>,
        /// A bound on the lowest surplus before ruin, in money.
        #[schema(minimum = 0)]
        minimum: Option<f64>,
    },
    /// The defective density of (x, y) at a point, per unit of money squared.
    JointDensity {
        /// x, in money.
        #[schema(minimum = 0)]
        surplus: f64,
        /// y, in money.
        #[schema(minimum = 0)]
        deficit: f64,
    },
    /// min((y − attachment)⁺, limit), a reinsurance layer on the deficit.
    Layer {
        /// In money.
        #[schema(minimum = 0)]
        attachment: f64,
        /// In money.
        #[schema(exclusive_minimum = 0)]
        limit: f64,
    },
    /// (1 − exp(−Φy))/discount, an annuity of 1 a year from ruin until the surplus is back at 0.
    RecoveryAnnuity,
    /// (strike − exercise_price·exp(−y))⁺. The capital is ln(spot/exercise_price).
    Put {
        /// In the unit of the price.
        #[schema(exclusive_minimum = 0)]
        strike: f64,
        /// The price at which the put is exercised.
        #[schema(exclusive_minimum = 0)]
        exercise_price: f64,
    },
    /// Linear in y between the points, and flat outside them.
    Table {
        /// In money, in rising order.
        #[schema(min_items = 1, max_items = 200)]
        deficits: Vec<f64>,
        /// The penalty at each deficit, in any unit.
        values: Vec<f64>,
    },
    /// Any function of x and y: bilinear between the points, and flat outside them.
    Surface {
        /// Values of x, in money, in rising order.
        #[schema(min_items = 1, max_items = 100)]
        surpluses: Vec<f64>,
        /// Values of y, in money, in rising order.
        #[schema(min_items = 1, max_items = 100)]
        deficits: Vec<f64>,
        /// The penalty, in any unit: a row for each surplus, with an entry for each deficit.
        values: Vec<Vec<f64>>,
    },
    /// Not paid at ruin: the discounted cost of the surplus up to it.
    RunningCost {
        /// The cost a year, at each surplus.
        #[serde(default)]
        cost: SurplusCost,
    },
}

/// A cost a year, as a function h of the surplus x.
#[derive(Debug, Clone, Default, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum SurplusCost {
    /// h = 1.
    #[default]
    Constant,
    /// h = 1 − exp(−risk_aversion·x).
    ExponentialUtility {
        /// Per unit of money.
        #[schema(minimum = 0)]
        risk_aversion: f64,
    },
    /// h = x.
    Linear,
    /// Linear in x between the points, and flat outside them.
    Table {
        /// In money, in rising order.
        #[schema(min_items = 1, max_items = 200)]
        surpluses: Vec<f64>,
        /// The cost a year at each surplus, in any unit.
        values: Vec<f64>,
    },
}

impl GerberShiuPenalty {
    /// The penalty of a request that holds it at `penalty`.
    pub fn validate(&self) -> Result<PenaltyKind> {
        let built = match *self {
            Self::One => Ok(PenaltyKind::ONE),
            Self::DeficitPower { power } => PenaltyKind::deficit_power(power),
            Self::DeficitExceeds { level } => PenaltyKind::deficit_exceeds(level),
            Self::JointCdf { surplus, deficit, minimum } => PenaltyKind::joint_cdf(surplus, deficit, minimum),
            Self::JointDensity { surplus, deficit } => PenaltyKind::joint_density(surplus, deficit),
            Self::Layer { attachment, limit } => PenaltyKind::layer(attachment, limit),
            Self::RecoveryAnnuity => Ok(PenaltyKind::RECOVERY_ANNUITY),
            Self::Put { strike, exercise_price } => PenaltyKind::put(strike, exercise_price),
            Self::Table { ref deficits, ref values } => PenaltyKind::table(deficits, values),
            Self::DeficitExponential { rate } => PenaltyKind::deficit_exponential(rate),
            Self::Surface { ref surpluses, ref deficits, ref values } => {
                PenaltyKind::surface(surpluses, deficits, values)
            }
            Self::RunningCost { ref cost } => cost.build().within("cost").map(PenaltyKind::running_cost),
        };
        built.within("penalty")
    }
}

impl SurplusCost {
    /// Whether its transform is a short formula.
    pub fn is_simple(&self) -> bool {
        !matches!(self, Self::Table { .. })
    }

    pub fn build(&self) -> Result<Cost> {
        match *self {
            Self::Linear => Ok(Cost::Linear),
            Self::Table { ref surpluses, ref values } => Cost::table(surpluses, values),
            Self::Constant => Ok(Cost::Constant),
            Self::ExponentialUtility { risk_aversion } => Cost::exponential_utility(risk_aversion),
        }
    }
}
