//! Survival curves, par spreads and the bootstrap.

use serde_json::{Value, json};

use crate::support::{assert_close, number, ok, refused, with};

const PATH: &str = "/v1/credit/survival";

fn column(reply: &Value, field: &str) -> Vec<f64> {
    reply["points"].as_array().unwrap().iter().map(|point| point[field].as_f64().unwrap()).collect()
}

fn gamma_ou(initial: f64, mean_reversion: f64, shape: f64, rate: f64) -> Value {
    json!({"type": "gamma_ou", "initial": initial, "mean_reversion": mean_reversion, "shape": shape, "rate": rate})
}

fn quotes(tenors: &[f64], spreads: &[f64]) -> Value {
    json!({"type": "cds", "tenors": tenors, "spreads": spreads, "recovery": 0.55, "rate": 0.04})
}

#[test]
fn a_piecewise_hazard_holds_to_each_end_and_the_last_runs_on() {
    let intensity = json!({"type": "piecewise", "times": [1, 3], "rates": [0.02, 0.05]});
    let reply = ok(PATH, &json!({"intensity": intensity, "horizon": [10, 0, 1, 2, 1e-12]}));
    assert_eq!(column(&reply, "hazard"), [0.05, 0.02, 0.02, 0.05, 0.02]);
    for (survival, cumulative) in column(&reply, "survival").into_iter().zip([0.47, 0.0, 0.02, 0.07, 2e-14]) {
        assert_close(survival, f64::exp(-cumulative), 1e-15);
    }
    assert_close(number(&reply, "/points/4/default_probability"), 2e-14, 1e-12);
    assert!(reply["points"][0].get("par_spread").is_none());
}

#[test]
fn without_interest_a_par_spread_is_the_hazard_times_the_loss() {
    for hazard in [0.0, 0.03, 4.0, 1e6] {
        let intensity = json!({"type": "constant", "rate": hazard});
        let reply = ok(PATH, &json!({"intensity": intensity, "horizon": [0, 0.1, 7.3], "recovery": 0.25}));
        column(&reply, "par_spread").into_iter().for_each(|spread| assert_close(spread, 0.75 * hazard, 1e-14));
    }
}

#[test]
fn par_spreads_match_the_cash_flows_summed_on_a_fine_grid() {
    const STEPS_A_QUARTER: usize = 1000;
    let (rate, step) = (0.06, 0.25 / STEPS_A_QUARTER as f64);
    for intensity in [gamma_ou(0.3, 2.0, 1.5, 4.0), quotes(&[0.6, 2.0], &[0.1, 0.2])] {
        let grid = json!({"from": 0, "to": 2.1, "count": 8401});
        let survival = column(&ok(PATH, &json!({"intensity": intensity, "horizon": grid})), "survival");
        let (mut protection, mut premiums) = (0.0, 0.0);
        for (index, ends) in survival.windows(2).enumerate() {
            let (middle, accrued) = ((index as f64 + 0.5) * step, ((index % STEPS_A_QUARTER) as f64 + 0.5) * step);
            protection += (ends[0] - ends[1]) * (-rate * middle).exp();
            premiums += (ends[0] - ends[1]) * (-rate * middle).exp() * accrued;
            if (index + 1) % STEPS_A_QUARTER == 0 || index + 2 == survival.len() {
                premiums += ends[1] * (-rate * (middle + 0.5 * step)).exp() * (accrued + 0.5 * step);
            }
        }
        let reply = ok(PATH, &json!({"intensity": intensity, "horizon": 2.1, "recovery": 0.3, "rate": rate}));
        assert_close(number(&reply, "/points/0/par_spread"), 0.7 * protection / premiums, 1e-7);
    }
}

#[test]
fn a_bootstrapped_curve_reprices_its_quotes() {
    for (tenors, spreads) in [
        (vec![7.0, 1.0, 10.0, 3.0, 5.0], vec![0.017, 0.005, 0.019, 0.009, 0.013]),
        (vec![0.1, 0.7, 2.3], vec![0.0, 0.02, 0.015]),
        (vec![0.5, 1.0, 3.0], vec![0.9, 0.8, 0.7]),
        // Almost nobody survives to the last stretch.
        (vec![1.0, 30.0, 50.0], vec![0.9, 0.9, 0.9]),
    ] {
        let request =
            json!({"intensity": quotes(&tenors, &spreads), "horizon": tenors, "recovery": 0.55, "rate": 0.04});
        let reply = ok(PATH, &request);
        for (got, quoted) in column(&reply, "par_spread").into_iter().zip(&spreads) {
            assert_close(got, *quoted, 1e-13);
        }
        assert_eq!(reply["warnings"], json!([]));
        if spreads[0] == 0.9 {
            assert!(column(&reply, "hazard").iter().all(|hazard| (0.9..2.0).contains(hazard)), "{reply}");
        }
    }
}

#[test]
fn quotes_that_no_hazard_fits_are_refused_by_tenor() {
    let request = |spreads| json!({"intensity": quotes(&[5.0, 1.0, 2.0], spreads), "horizon": 1});
    let detail = refused(PATH, &request(&[0.01, 0.05, 0.05]), "no_solution", "/intensity/spreads/0");
    assert!(detail.contains("tenor 5") && detail.contains("negative hazard"), "{detail}");
    let detail = refused(PATH, &request(&[0.9, 0.01, 0.9]), "no_solution", "/intensity/spreads/2");
    assert!(detail.contains("tenor 2"), "{detail}");
}

#[test]
fn malformed_curves_are_refused_by_field() {
    let piecewise = |times: &[f64], rates: &[f64]| json!({"type": "piecewise", "times": times, "rates": rates});
    for (intensity, pointer) in [
        (piecewise(&[2.0, 1.0], &[0.1, 0.1]), "/intensity/times/1"),
        (piecewise(&[1.0, 2.0], &[0.1]), "/intensity/rates"),
        (piecewise(&[1.0, 2.0], &[0.1, -0.1]), "/intensity/rates/1"),
        (quotes(&[1.0, 1.0], &[0.01, 0.01]), "/intensity/tenors/1"),
        (quotes(&[0.0], &[0.01]), "/intensity/tenors/0"),
        (quotes(&[1.0], &[-0.01]), "/intensity/spreads/0"),
        (gamma_ou(0.1, 1.0, 1.0, 0.0), "/intensity/rate"),
    ] {
        refused(PATH, &json!({"intensity": intensity, "horizon": 1}), "invalid_input", pointer);
    }
    let endless = json!({"intensity": gamma_ou(0.1, 1.0, 1.0, 9.0), "horizon": 1e9});
    refused(PATH, &with(&endless, json!({"recovery": 0.4})), "limit_exceeded", "/horizon");
    refused(PATH, &with(&endless, json!({"method": {"type": "monte_carlo"}})), "limit_exceeded", "/method");
}

#[test]
fn gamma_ou_survival_is_the_integral_of_its_hazard() {
    // The second and third sit where the textbook formula cancels.
    for intensity in [gamma_ou(0.4, 1.5, 3.0, 2.0), gamma_ou(0.0, 1e-7, 2.0, 30.0), gamma_ou(0.0, 0.5, 1.0, 1e9)] {
        let reply = ok(PATH, &json!({"intensity": intensity, "horizon": {"from": 0, "to": 4, "count": 2001}}));
        let hazards = column(&reply, "hazard");
        let simpson: f64 = hazards.windows(3).step_by(2).map(|at| (at[0] + 4.0 * at[1] + at[2]) * 0.002 / 3.0).sum();
        assert_close(number(&reply, "/points/2000/default_probability"), -(-simpson).exp_m1(), 1e-11);
    }
    let still = ok(PATH, &json!({"intensity": gamma_ou(0.2, 0.0, 3.0, 2.0), "horizon": 5}));
    assert_close(number(&still, "/points/0/survival"), f64::exp(-1.0), 1e-15);
}

#[test]
fn simulated_intervals_cover_the_closed_form() {
    let rare_jumps = gamma_ou(0.01, 0.01, 0.01, 1.0);
    for intensity in [gamma_ou(0.05, 0.7, 2.0, 12.0), rare_jumps, json!({"type": "constant", "rate": 0.1})] {
        let request = json!({"intensity": intensity, "horizon": [6, 0.5, 2]});
        let exact = column(&ok(PATH, &request), "survival");
        let mut covered = 0;
        for seed in 0..100 {
            let reply =
                ok(PATH, &with(&request, json!({"method": {"type": "monte_carlo", "paths": 2000, "seed": seed}})));
            let (survival, errors) = (column(&reply, "survival"), column(&reply, "abs_error"));
            assert!(errors.iter().all(|&error| error > 0.0 && error < 0.025));
            covered += (0..3).filter(|&row| (survival[row] - exact[row]).abs() <= errors[row]).count();
        }
        assert!(covered >= 273, "{covered} of 300 for {intensity}");
    }
}
