//! The penalties on offer, and each as a sum of the core's few kinds of term.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::{Error, Result, require};
use crate::insurance::model::{Cost, Model, Payment, Penalty, Term};

/// A function of the surplus x just before ruin and the deficit y just after.
#[derive(Debug, Clone, Default, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
#[schema(as = GerberShiuPenalty)]
pub(crate) enum PenaltyKind {
    /// 1, which gives the discounted probability of ruin.
    #[default]
    One,
    /// y^power.
    DeficitPower {
        /// A pure number.
        #[schema(exclusive_minimum = 0, maximum = 50)]
        power: f64,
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
    /// Not paid at ruin: the discounted cost of the surplus up to it.
    RunningCost {
        /// The cost a year, at each surplus.
        #[serde(default)]
        cost: Cost,
    },
}

impl PenaltyKind {
    /// Whether it is only ever 0 or 1.
    pub(super) fn is_indicator(&self) -> bool {
        matches!(self, Self::One | Self::DeficitExceeds { .. } | Self::JointCdf { .. })
    }

    pub(super) fn resolve(&self, model: &Model, discount: f64) -> Result<Penalty> {
        let step = |at: f64, height: f64| Term::Step { at, height };
        let payment = match *self {
            Self::One | Self::JointCdf { surplus: None, deficit: None, minimum: None } => return Ok(Penalty::One),
            Self::RunningCost { cost } => return Ok(Penalty::Running(cost)),
            Self::JointDensity { surplus, deficit } => return density(model, surplus, deficit),
            Self::DeficitPower { power } => Payment::of_deficit(0.0, vec![Term::Power { power, factor: 1.0 }]),
            Self::DeficitExceeds { level } => Payment::of_deficit(0.0, vec![step(level, 1.0)]),
            Self::JointCdf { surplus, deficit, minimum } => Payment {
                at_zero: 1.0,
                terms: vec![deficit.map_or(step(0.0, 1.0), |to| Term::Window { to })],
                surplus: surplus.unwrap_or(f64::INFINITY),
                minimum: minimum.unwrap_or(f64::INFINITY),
            },
            Self::Layer { attachment, limit } => {
                Payment::of_deficit(0.0, vec![Term::Ramp { from: attachment, width: limit, slope: 1.0 }])
            }
            Self::RecoveryAnnuity => Payment::of_deficit(0.0, vec![annuity(model, discount)?]),
            Self::Put { strike, exercise_price } => {
                let (at_zero, from) = ((strike - exercise_price).max(0.0), (exercise_price / strike).ln().max(0.0));
                let rising = Term::Saturating { from, rate: 1.0, slope: strike.min(exercise_price) };
                Payment::of_deficit(at_zero, vec![step(0.0, at_zero), rising])
            }
            Self::Table { ref deficits, ref values } => table(deficits, values)?,
        };
        Ok(Penalty::AtRuin(payment))
    }
}

fn density(model: &Model, surplus: f64, deficit: f64) -> Result<Penalty> {
    require(surplus + deficit > 0.0, "penalty.deficit", "must be above 0 when the surplus is 0")?;
    if model.atoms().iter().any(|atom| (atom.0 - surplus - deficit).abs() <= 1e-12 * atom.0) {
        let detail =
            "some losses are exactly this surplus plus this deficit, so the density is infinite; use joint_cdf";
        return Err(Error::no_solution("penalty", detail));
    } else if model.has_only_atoms() {
        let detail =
            "losses that take only fixed values have no density; use joint_cdf, or fit a size with /v1/claims/fit";
        return Err(Error::no_solution("penalty", detail));
    }
    Ok(Penalty::Density { surplus, deficit })
}

fn annuity(model: &Model, discount: f64) -> Result<Term> {
    match model.lundberg_exponent(discount) {
        // Φ/discount tends to one over the mean drift.
        _ if discount == 0.0 && model.mean_drift() > 0.0 => {
            Ok(Term::Power { power: 1.0, factor: 1.0 / model.mean_drift() })
        }
        _ if discount == 0.0 => {
            let detail = "the mean drift is not positive, so the mean time to recover is infinite; give a discount";
            Err(Error::no_solution("discount", detail))
        }
        Some(rate) => Ok(Term::Saturating { from: 0.0, rate, slope: rate / discount }),
        None if model.creeps_up() => {
            Err(Error::no_solution("penalty", "this model has no Lundberg exponent Φ for the annuity"))
        }
        // A surplus that never rises never recovers.
        None => Ok(Term::Step { at: 0.0, height: 1.0 / discount }),
    }
}

fn table(deficits: &[f64], values: &[f64]) -> Result<Payment> {
    require(values.len() == deficits.len(), "penalty.values", "must have an entry for each deficit")?;
    require(deficits[0] >= 0.0, "penalty.deficits[0]", "must be at least 0")?;
    let mut terms = vec![Term::Step { at: 0.0, height: values[0] }];
    for (index, (ends, heights)) in deficits.windows(2).zip(values.windows(2)).enumerate() {
        let width = ends[1] - ends[0];
        require(width > 0.0, &format!("penalty.deficits[{}]", index + 1), "must be above the deficit before it")?;
        terms.push(Term::Ramp { from: ends[0], width, slope: (heights[1] - heights[0]) / width });
    }
    Ok(Payment::of_deficit(values[0], terms))
}
