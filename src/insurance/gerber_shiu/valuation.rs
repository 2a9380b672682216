//! A Gerber–Shiu value under a given model.

use super::penalty::PenaltyKind;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::engines::{Answers, Memo, Method};
use crate::insurance::model::{Cell, Cost, Model, Penalty, Question, Surplus};
use crate::range::Range;

/// All of a Gerber–Shiu question but the model.
#[derive(Clone, Copy)]
pub(crate) struct Valuation<'a> {
    pub(super) penalty: &'a PenaltyKind,
    pub(super) discount: f64,
    pub(super) cells: &'a [Cell],
}

impl<'a> Valuation<'a> {
    pub fn new(penalty: &'a PenaltyKind, discount: f64, cells: &'a [Cell]) -> Result<Self> {
        Ok(Self { penalty, discount: Range::NON_NEGATIVE.check("discount", discount)?, cells })
    }

    pub fn values(&self, model: &Model, method: Method, budget: &Budget) -> Result<Answers> {
        let penalty = self.finite_penalty(model)?;
        let mut answers =
            Question { model, penalty: &penalty, discount: self.discount }.answer(self.cells, method, budget)?;
        if self.penalty.is_recovery_annuity() && (model.gains.is_some() || model.wait.is_some()) {
            let message = "the penalty is (1 − exp(−Φ·deficit))/discount, which is an annuity until recovery only for a \
                           Lévy model with no gains";
            answers.warnings.push(Warning::new("annuity_approximate", message));
        }
        Ok(answers)
    }

    /// The same for any surplus.
    pub fn values_for(&self, surplus: &Surplus, method: Method, budget: &Budget) -> Result<Answers> {
        if let Some(model) = surplus.classical() {
            return self.values(model, method, budget);
        }
        let penalty = self.penalty.free_of_model()?;
        // A Cox loss for ever is refused later, for a better reason.
        if surplus.cox.is_empty() || self.cells.iter().all(|cell| cell.horizon.is_finite()) {
            self.refuse_infinite(&penalty, surplus.moments(1.0).0, surplus.tail_index(), surplus.interest)?;
        }
        surplus.answer(&penalty, self.discount, self.cells, method, &Memo::default(), budget)
    }

    /// The penalty under `model`, unless its value is infinite.
    pub(super) fn finite_penalty(&self, model: &Model) -> Result<Penalty> {
        let penalty = self.penalty.resolve(model, self.discount)?;
        self.refuse_infinite(&penalty, model.mean_drift(), model.tail_index(), 0.0).map(|()| penalty)
    }

    /// For losses with this tail `index`.
    fn refuse_infinite(&self, penalty: &Penalty, mean_drift: f64, index: f64, interest: f64) -> Result<()> {
        let (power, is_for_ever) = (penalty.growth(), self.cells.iter().any(|cell| cell.horizon.is_infinite()));
        let is_endless = is_for_ever && self.discount == 0.0 && (mean_drift >= 0.0 || interest > 0.0);
        // With no discount and no downward pull, ruin can come from any height, which costs one more moment.
        // Interest carries the surplus past each height too fast for that.
        let needed = power + f64::from(is_endless && interest == 0.0);
        if power > 0.0 && needed >= index {
            let help = if power < index {
                "lower the power, or give a discount or a horizon"
            } else {
                "lower the power, or cap the losses"
            };
            let detail = format!(
                "the value is infinite: it needs the losses' moment of order {needed}, and they have none from {index} up; {help}"
            );
            return Err(Error::no_solution("penalty", detail));
        }
        if is_endless && matches!(penalty, Penalty::Running(cost) if !cost.vanishes()) {
            let detail = "the running cost is infinite, as the mean time to ruin is; give a discount or a horizon";
            return Err(Error::no_solution("discount", detail));
        }
        if is_for_ever
            && interest > 0.0
            && self.discount <= interest
            && matches!(penalty, Penalty::Running(Cost::Linear))
        {
            let detail = "a linear cost grows with the interest, so it is infinite; discount at a higher rate, or give a horizon";
            return Err(Error::no_solution("discount", detail));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Kind;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::Loss;
    use crate::insurance::model::testing::*;
    use crate::numerics::Estimate;

    /// Drift 1.5, one exponential claim a year and discount 0.1 give these roots of Lundberg's equation.
    fn roots() -> (f64, f64) {
        ((0.76f64.sqrt() - 0.4) / 3.0, (0.76f64.sqrt() + 0.4) / 3.0)
    }

    fn value(model: &Model, penalty: &PenaltyKind, discount: f64, capital: f64, horizon: f64) -> Result<Estimate> {
        Ok(Valuation::new(penalty, discount, &[Cell { capital, horizon }])?
            .values(model, AUTO, &Budget::default())?
            .values[0]
            .estimate)
    }

    fn classical_value(penalty: Result<PenaltyKind>, capital: f64) -> Estimate {
        value(&loaded(0.5, exponential(1.0)), &penalty.unwrap(), 0.1, capital, FOREVER).unwrap()
    }

    /// The deficit is then exponential whatever came before.
    #[test]
    fn penalties_on_the_deficit_match_their_closed_forms() {
        let (phi, decay) = roots();
        let cases = [
            (Ok(PenaltyKind::ONE), 1.0),
            (PenaltyKind::deficit_power(3.0), 6.0),
            (PenaltyKind::deficit_power(0.5), libm::tgamma(1.5)),
            (PenaltyKind::deficit_power(2.25), libm::tgamma(3.25)),
            (PenaltyKind::deficit_exceeds(40.0), (-40f64).exp()),
            (PenaltyKind::joint_cdf(None, Some(1.0), None), 1.0 - (-1f64).exp()),
            (PenaltyKind::layer(1.0, 2.0), (-1f64).exp() - (-3f64).exp()),
            (Ok(PenaltyKind::RECOVERY_ANNUITY), 10.0 * phi / (1.0 + phi)),
            (PenaltyKind::put(100.0, 80.0), 60.0),
            (PenaltyKind::put(100.0, 125.0), 40.0),
            (PenaltyKind::table(&[1.0, 2.0], &[3.0, -1.0]), 3.0 - 4.0 * ((-1f64).exp() - (-2f64).exp())),
        ];
        for (penalty, mean) in cases {
            for capital in [0.0, 2.0, 150.0] {
                assert_is(classical_value(penalty.clone(), capital), mean * (1.0 - decay) * (-decay * capital).exp());
            }
        }
    }

    /// The density of the surplus before ruin is e^(−Φx)·W(u) − W(u − x), times that of a claim (Dickson 1992).
    #[test]
    fn the_joint_law_matches_its_closed_form() {
        let (phi, decay) = roots();
        let scale = |x: f64| {
            f64::from(x >= 0.0) * ((1.0 + phi) * (phi * x).exp() - (1.0 - decay) * (-decay * x).exp())
                / (1.5 * (phi + decay))
        };
        let density = |capital: f64, x: f64| ((-phi * x).exp() * scale(capital) - scale(capital - x)) * (-x).exp();
        for capital in [0.0, 0.5, 1.0, 3.0] {
            assert_is(
                classical_value(PenaltyKind::joint_density(0.8, 0.3), capital),
                density(capital, 0.8) * (-0.3f64).exp(),
            );
            let kink = capital.min(1.0);
            let below =
                integral(|x| density(capital, x), 0.0, kink) + integral(|x| density(capital, x), kink + 1e-14, 1.0);
            assert_is(classical_value(PenaltyKind::joint_cdf(Some(1.0), None, None), capital), below);
        }
        // Ruin from a minimum above 1 is a fall below 1 that goes on past 0.
        let bounded = (1.0 - decay) * ((-3.0 * decay).exp() - (-2.0 * decay - 1.0).exp());
        assert_is(classical_value(PenaltyKind::joint_cdf(None, None, Some(1.0)), 3.0), bounded);
    }

    #[test]
    fn a_running_cost_is_an_annuity_until_ruin() {
        let (cost, decay) = (PenaltyKind::running_cost(Cost::Constant), roots().1);
        assert_is(classical_value(Ok(cost.clone()), 2.0), 10.0 * (1.0 - (1.0 - decay) * (-2.0 * decay).exp()));
        // Undiscounted, it is the mean time to fall by the capital and the deficit (Wald's identity).
        assert_is(value(&loaded(-0.2, exponential(1.0)), &cost, 0.0, 3.0, FOREVER).unwrap(), 20.0);
        assert_is(value(&levy(1.0, 0.0, &[]), &cost, 0.0, 3.0, 7.0).unwrap(), 7.0);
        assert_eq!(value(&jump_diffusion(), &cost, 0.0, 3.0, FOREVER).unwrap_err().field, "discount");
    }

    /// From capital 0 the deficit has the integrated tail, so its moment is E Y^(p + 1)/((p + 1)·drift).
    #[test]
    fn moments_of_the_deficit_under_a_power_tail() {
        let model = loaded(0.25, pareto(3.0, 2.0));
        let at = |power, discount, horizon| value(&model, &PenaltyKind::deficit_power(power)?, discount, 0.0, horizon);
        for power in [0.5f64, 1.0, 1.9] {
            let moment = 2f64.powf(power + 1.0) * libm::tgamma(power + 2.0) * libm::tgamma(2.0 - power) / 2.0;
            assert_is(at(power, 0.0, FOREVER).unwrap(), moment / (1.25 * (power + 1.0)));
        }
        assert_eq!(at(2.0, 0.0, FOREVER).unwrap_err().kind, Kind::NoSolution);
        for (discount, horizon) in [(0.1, FOREVER), (0.0, 1.0)] {
            assert!(at(2.0, discount, horizon).unwrap().value > 0.0);
            assert_eq!(at(3.0, discount, horizon).unwrap_err().kind, Kind::NoSolution);
        }
    }

    #[test]
    fn a_stable_loss_ruins_only_by_jumps() {
        for (alpha, horizon) in [(1.1, FOREVER), (1.1, 2.0), (1.9, FOREVER), (1.9, 2.0)] {
            let model = levy(0.5, 0.0, &[Loss::stable(alpha, 0.5).unwrap()]);
            for capital in [0.1, 5.0] {
                let [by_jump, all] = [PenaltyKind::deficit_exceeds(0.0).unwrap(), PenaltyKind::ONE]
                    .map(|penalty| value(&model, &penalty, 0.05, capital, horizon).unwrap());
                assert_agree(&[by_jump], &[all]);
                assert_close(by_jump.value, all.value, 1e-6);
            }
        }
    }
}
