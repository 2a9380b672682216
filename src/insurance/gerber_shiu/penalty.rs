//! The penalties on offer, and each as a sum of the core's few kinds of term.

use crate::error::{Error, Result, require};
use crate::insurance::model::{Cost, Model, Payment, Penalty, Polyline, Term, check_places};
use crate::range::Range;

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
    /// On each side of a surface.
    const MOST_SURFACE_POINTS: usize = 100;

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

    /// exp(−rate·y).
    pub fn deficit_exponential(rate: f64) -> Result<Self> {
        if Range::NON_NEGATIVE.check("rate", rate)? == 0.0 {
            return Ok(Self::ONE);
        }
        let falling = Term::Saturating { from: 0.0, rate, slope: -rate };
        Ok(Self::of_deficit(1.0, vec![Term::Step { at: 0.0, height: 1.0 }, falling]))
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
            weights: Vec::new(),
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
        check_places("deficits", deficits, Self::MOST_TABLE_POINTS)?;
        require(values.len() == deficits.len(), "values", "must have an entry for each deficit")?;
        let rises = values.windows(2).map(|heights| heights[1] - heights[0]);
        Ok(Self::of_deficit(values[0], ramps(deficits, values[0], rises)))
    }

    /// Bilinear in x and y between the points, and flat outside them. `values` has a row for each surplus.
    pub fn surface(surpluses: &[f64], deficits: &[f64], values: &[Vec<f64>]) -> Result<Self> {
        check_places("surpluses", surpluses, Self::MOST_SURFACE_POINTS)?;
        check_places("deficits", deficits, Self::MOST_SURFACE_POINTS)?;
        require(values.len() == surpluses.len(), "values", "must have a row for each surplus")?;
        for (index, row) in values.iter().enumerate() {
            require(row.len() == deficits.len(), &format!("values[{index}]"), "must have an entry for each deficit")?;
        }
        if values.iter().all(|row| *row == values[0]) {
            return Self::table(deficits, &values[0]);
        }
        let rise = |row: &[f64], column: usize| row[column] - if column > 0 { row[column - 1] } else { 0.0 };
        let weight = |column: usize| Polyline::new(surpluses, values.iter().map(|row| rise(row, column)));
        Ok(Self::of(Penalty::AtRuin(Payment {
            weights: (0..deficits.len()).map(weight).collect(),
            ..Payment::of_deficit(values[0][0], ramps(deficits, 1.0, std::iter::repeat(1.0)))
        })))
    }

    pub fn running_cost(cost: Cost) -> Self {
        Self::of(Penalty::Running(cost))
    }

    pub(super) fn is_recovery_annuity(&self) -> bool {
        self.penalty.is_none()
    }

    /// For a surplus that is not classical.
    pub(super) fn free_of_model(&self) -> Result<Penalty> {
        let detail = match &self.penalty {
            Some(Penalty::Density { .. }) => {
                "joint_density has no method; take differences of joint_cdf, or use a narrow surface"
            }
            Some(penalty) => return Ok(penalty.clone()),
            None => "recovery_annuity has no formula; give the annuity of each deficit as a table",
        };
        Err(Error::unsupported("penalty.type", format!("with interest, normal_jumps or a cox loss, {detail}")))
    }

    pub(super) fn resolve(&self, model: &Model, discount: f64) -> Result<Penalty> {
        match self.penalty {
            Some(Penalty::Density { surplus, deficit }) => density(model, surplus, deficit),
            Some(ref penalty) => Ok(penalty.clone()),
            None => Ok(Penalty::AtRuin(Payment::of_deficit(0.0, vec![annuity(model, discount)?]))),
        }
    }
}

/// A step of the height `first` at 0, and from each deficit to the next a ramp that rises by the next of `rises`.
fn ramps(deficits: &[f64], first: f64, rises: impl Iterator<Item = f64>) -> Vec<Term> {
    let ramp = |(ends, rise): (&[f64], f64)| Term::Ramp {
        from: ends[0],
        width: ends[1] - ends[0],
        slope: rise / (ends[1] - ends[0]),
    };
    [Term::Step { at: 0.0, height: first }].into_iter().chain(deficits.windows(2).zip(rises).map(ramp)).collect()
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
