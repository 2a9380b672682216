//! A name's survival curve, read at given horizons.

use super::Intensity;
use super::cds::{Protection, par_spreads};
use super::simulation::simulate_survival;
use crate::budget::Budget;
use crate::error::{Result, Warning};
use crate::numerics::Estimate;
use crate::numerics::simulation::{Effort, unreliable};
use crate::range::Range;

const TOLERANCES: Range = Range::POSITIVE.at_most(1.0);

/// How to find the probabilities. Hazards and par spreads are never simulated.
#[derive(Debug, Clone, Copy)]
pub(crate) enum SurvivalMethod {
    ClosedForm { tolerance: f64 },
    Simulation(Effort),
}

impl SurvivalMethod {
    pub fn closed_form(tolerance: f64) -> Result<Self> {
        Ok(Self::ClosedForm { tolerance: TOLERANCES.check("tolerance", tolerance)? })
    }

    pub fn simulation(effort: Effort) -> Result<Self> {
        effort.checked(1, TOLERANCES).map(Self::Simulation)
    }
}

pub(crate) struct SurvivalRow {
    pub horizon: f64,
    pub survival: Estimate,
    pub std_error: Option<f64>,
    pub default_probability: f64,
    pub hazard: f64,
    pub par_spread: Option<f64>,
}

pub(crate) struct SurvivalCurve {
    /// In the order of the horizons.
    pub rows: Vec<SurvivalRow>,
    /// Zero for the closed form.
    pub paths: u64,
    pub warnings: Vec<Warning>,
}

impl SurvivalCurve {
    pub fn new(
        intensity: &Intensity,
        horizons: &[f64],
        protection: Protection,
        method: SurvivalMethod,
        budget: &Budget,
    ) -> Result<Self> {
        let spreads = |recovery| par_spreads(intensity, horizons, recovery, protection.rate.unwrap_or(0.0), budget);
        let spreads = protection.recovery.map(spreads).transpose()?;
        let row = |(index, &horizon): (usize, &f64)| SurvivalRow {
            horizon,
            survival: intensity.survival_estimate(horizon),
            std_error: None,
            default_probability: -(-intensity.cumulative(horizon)).exp_m1(),
            hazard: intensity.hazard(horizon),
            par_spread: spreads.as_ref().map(|spreads| spreads[index]),
        };
        let mut curve = Self {
            rows: horizons.iter().enumerate().map(row).collect(),
            paths: 0,
            warnings: protection.warning(intensity).into_iter().collect(),
        };
        match method {
            SurvivalMethod::ClosedForm { tolerance } => {
                let worst = curve.rows.iter().map(|row| row.survival.relative_error()).fold(0.0, f64::max);
                curve.warnings.extend((worst > tolerance).then(|| Warning::tolerance_not_met(tolerance, worst)));
            }
            SurvivalMethod::Simulation(effort) => curve.simulate(intensity, effort, budget)?,
        }
        Ok(curve)
    }

    /// Puts simulated probabilities in place of the exact ones.
    fn simulate(&mut self, intensity: &Intensity, effort: Effort, budget: &Budget) -> Result<()> {
        let mut rising: Vec<&mut SurvivalRow> = self.rows.iter_mut().collect();
        rising.sort_by(|a, b| a.horizon.total_cmp(&b.horizon));
        let horizons: Vec<f64> = rising.iter().map(|row| row.horizon).collect();
        let outcome = simulate_survival(intensity, &horizons, effort, budget)?;
        let mut doubted = Vec::new();
        for (index, row) in rising.into_iter().enumerate() {
            let (survival, is_trusted) = outcome.tally.checked(index, row.survival);
            doubted.extend((!is_trusted).then_some(row.horizon));
            row.survival = Estimate::new(survival.value.clamp(0.0, 1.0), survival.error);
            row.std_error = Some(outcome.tally.std_error(index));
            row.default_probability = 1.0 - row.survival.value;
        }
        self.paths = outcome.paths;
        self.warnings.extend(outcome.warning);
        self.warnings.extend(doubted.first().map(|horizon| {
            let cause = format!(
                "too few paths carry the survival at {} of the horizons, the first at {horizon}",
                doubted.len()
            );
            unreliable(&cause, "use `auto`, which has a closed form")
        }));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::testing::{assert_calibrated, assert_covers, cir, gamma_ou, inverse_gaussian_ou, warns};

    fn simulated(intensity: &Intensity, seed: u64) -> Estimate {
        let method = SurvivalMethod::Simulation(Effort { paths: Some(2000), tolerance: None, seed });
        let protection = Protection::new(None, None).unwrap();
        SurvivalCurve::new(intensity, &[6.0, 0.5, 2.0], protection, method, &Budget::default()).unwrap().rows[0]
            .survival
    }

    #[test]
    fn simulated_intervals_cover_the_closed_form() {
        let on_a_grid = [cir(0.04, 0.06, 0.4, 0.3, 0.0), inverse_gaussian_ou(0.02, 0.4, 0.1, 0.05)];
        for intensity in
            [gamma_ou(0.05, 0.7, 2.0, 12.0), Intensity::constant(0.1).unwrap()].into_iter().chain(on_a_grid)
        {
            assert_calibrated(intensity.survival(6.0), |seed| simulated(&intensity, seed));
        }
    }

    #[test]
    fn jumps_too_rare_to_be_drawn_are_still_covered() {
        let intensity = gamma_ou(0.01, 1e-3, 1e-7, 1.0);
        let interval = simulated(&intensity, 0);
        assert_covers(interval, intensity.survival(6.0), 0.0);
        assert!(interval.error < 1e-8);
    }

    #[test]
    fn a_survival_that_few_paths_carry_is_warned_of() {
        let warned = |intensity: Intensity| {
            let method = SurvivalMethod::Simulation(Effort { paths: Some(2000), tolerance: None, seed: 0 });
            let curve = SurvivalCurve::new(
                &intensity,
                &[6.0],
                Protection::new(None, None).unwrap(),
                method,
                &Budget::default(),
            );
            warns(&curve.unwrap().warnings, "simulation_unreliable")
        };
        assert!(warned(gamma_ou(0.0, 2.0, 30.0, 1.0)) && warned(Intensity::constant(2.0).unwrap()));
        assert!(!warned(gamma_ou(0.05, 0.7, 2.0, 12.0)) && !warned(gamma_ou(50.0, 0.7, 2.0, 12.0)));
    }
}
