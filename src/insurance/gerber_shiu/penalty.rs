//! The penalties on keep_best, and each as a sum of the core's few kinds of term.

use crate::error::{Error, Result, require};
use crate::insurance::model::{Cost, Model, Payment, Penalty, Term};
use crate::range::{Range, check_length};

/// A function of the surplus x just before ruin and the deficit y just after.
#[derive(Debug, Clone)]
pub(crate) struct PenaltyKind {
    /// None for the recovery annuity, which depends on the model.
    penalty: Option<Penalty>,
    /// Whether it is only ever 0 or 1.
    pub(super) is_indicator: bool,
}

impl PenaltyKind {
    pub const ONE: Self = Self { penalty: Some(Penalty::One), is_indicator: true };
    /// (1 − exp(−Φy))/discount.
    pub const RECOVERY_ANNUITY: Self = Self { penalty: None, is_indicator: false };
    const MOST_TABLE_POINTS: usize = 200;

    fn of(penalty: Penalty) -> Self {
        Self { penalty: Some(penalty), is_indicator: false }
    }

    fn of_deficit(at_zero: f64, terms: Vec<Term>) -> Self {
        Self::of(Penalty::AtRuin(Payment::of_deficit(at_zero, terms)))
    }

    pub fn deficit_power(power: f64) -> Result<Self> {
        let power = Range::POSITIVE.at_most(50.0).check("power", power)?;
        Ok(Self::of_deficit(0.0, vec![Term::Power { power, factor: 1.0 }]))
    }

    pub fn deficit_exceeds(level: f64) -> Result<Self> {
        let at = Range::NON_NEGATIVE.check("level", level)?;
        Ok(Self { is_indicator: true, ..Self::of_deficit(0.0, vec![Term::Step { at, height: 1.0 }]) })
    }

    /// 1 if each bound that is given holds. `minimum` is on the lowest surplus before ruin.
    pub fn joint_cdf(surplus: Option<f64>, deficit: Option<f64>, minimum: Option<f64>) -> Result<Self> {
        let bound = |field, bound| Range::NON_NEGATIVE.check_given(field, bound);
        let (surplus, deficit, minimum) =
            (bound("surplus", surplus)?, bound("deficit", deficit)?, bound("minimum", minimum)?);
        if surplus.or(deficit).or(minimum).is_none() {
            return Ok(Self::ONE);
        }
        let payment = Payment {
            at_zero: 1.0,
            terms: vec![deficit.map_or(Term::Step { at: 0.0, height: 1.0 }, |to| Term::Window { to })],
            surplus: surplus.unwrap_or(f64::INFINITY),
            minimum: minimum.unwrap_or(f64::INFINITY),
        };
        Ok(Self { is_indicator: true, ..Self::of(Penalty::AtRuin(payment)) })
    }

    pub fn joint_density(surplus: f64, deficit: f64) -> Result<Self> {
        let (surplus, deficit) =
            (Range::NON_NEGATIVE.check("surplus", surplus)?, Range::NON_NEGATIVE.check("deficit", deficit)?);
        require(surplus + deficit > 0.0, "deficit", "must be above 0 when the surplus is 0")?;
        Ok(Self::of(Penalty::Density { surplus, deficit }))
    }

    /// min((y − attachment)⁺, limit).
    pub fn layer(attachment: f64, limit: f64) -> Result<Self> {
        let (from, width) =
            (Range::NON_NEGATIVE.check("attachment", attachment)?, Range::POSITIVE.check("limit", limit)?);
        Ok(Self::of_deficit(0.0, vec![Term::Ramp { from, width, slope: 1.0 }]))
    }

    /// (strike − exercise_price·exp(−y))⁺.
    pub fn put(strike: f64, exercise_price: f64) -> Result<Self> {
        Range::POSITIVE.check("strike", strike)?;
        Range::POSITIVE.check("exercise_price", exercise_price)?;
        let (at_zero, from) = ((strike - exercise_price).max(0.0), (exercise_price / strike).ln().max(0.0));
        let rising = Term::Saturating { from, rate: 1.0, slope: strike.min(exercise_price) };
        Ok(Self::of_deficit(at_zero, vec![Term::Step { at: 0.0, height: at_zero }, rising]))
    }

    /// Linear in y between the points, and flat outside them.
    pub fn table(deficits: &[f64], values: &[f64]) -> Result<Self> {
        check_length("deficits", deficits.len(), 1, Self::MOST_TABLE_POINTS)?;
        require(values.len() == deficits.len(), "values", "must have an entry for each deficit")?;
        require(deficits[0] >= 0.0, "deficits[0]", "must be at least 0")?;
        let mut terms = vec![Term::Step { at: 0.0, height: values[0] }];
        for (index, (ends, heights)) in deficits.windows(2).zip(values.windows(2)).enumerate() {
            let width = ends[1] - ends[0];
            require(width > 0.0, &format!("deficits[{}]", index + 1), "must be above the deficit before it")?;
            terms.push(Term::Ramp { from: ends[0], width, slope: (heights[1] - heights[0]) / width });
        }
        Ok(Self::of_deficit(values[0], terms))
    }

    pub fn running_cost(cost: Cost) -> Self {
        Self::of(Penalty::Running(cost))
    }

    pub(super) fn is_recovery_annuity(&self) -> bool {
        self.penalty.is_none()
    }

    pub(super) fn resolve(&self, model: &Model, discount: f64) -> Result<Penalty> {
        match self.penalty {
            Some(Penalty::Density { surplus, deficit }) => density(model, surplus, deficit),
            Some(ref penalty) => Ok(penalty.clone()),
            None => Ok(Penalty::AtRuin(Payment::of_deficit(0.0, vec![annuity(model, discount)?]))),
        }
    }
}

fn density(model: &Model, surplus: f64, deficit: f64) -> Result<Penalty> {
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
