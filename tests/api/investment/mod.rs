//! The investment routes on the wire. Their mathematics is tested beside its code.

use serde_json::{Value, json};

use crate::support::{assert_close, number, ok, refused, warns, with};

const UTILITY: &str = "/v1/investment/utility";
const RUIN: &str = "/v1/investment/ruin";

/// A Sharpe ratio of 0.4, and no interest.
fn market() -> Value {
    json!({"type": "black_scholes", "rate": 0, "expected_return": 0.1, "volatility": 0.25})
}

#[test]
fn each_field_of_the_utility_reply_has_its_closed_form() {
    let request = json!({"model": {"drift": 1, "volatility": 2}, "market": market(), "capital": 4, "horizon": 4,
                         "risk_aversion": 0.25, "method": {"type": "monte_carlo", "paths": 20_000, "steps": 2}});
    let reply = ok(UTILITY, &request);
    // Wealth is normal, with a yearly drift of 1.64 and variance of 6.56 under the strategy.
    let expected = [
        ("/amount", 6.4),
        ("/points/10/amount", 6.4),
        ("/certainty_equivalent", 7.28),
        ("/certainty_equivalent_without_investment", 6.0),
        ("/investment_gain", 1.28),
        ("/expected_utility", -4.0 * f64::exp(-1.82)),
        ("/ruin_bound", f64::exp(-2.0)),
        ("/simulation/steps", 2.0),
    ];
    expected.into_iter().for_each(|(field, value)| assert_close(number(&reply, field), value, 1e-12));
    let simulated = &reply["simulation"]["certainty_equivalent"];
    assert!((number(simulated, "/value") - 7.28).abs() < 5.0 * number(simulated, "/std_error"));
    assert!(warns(&ok(UTILITY, &with(&request, json!({"capital": 1e5}))), "utility_out_of_range"));
}

#[test]
fn least_ruin_keeps_the_order_of_capitals_and_needs_black_scholes() {
    let request = json!({"model": {"drift": 0.3, "volatility": 1}, "market": market(), "capital": [3, 1]});
    let reply = ok(RUIN, &request);
    // The exponent solves η² − 0.6·η − 0.16 = 0.
    let expected = [
        ("/points/0/probability", f64::exp(-2.4)),
        ("/points/1/probability_without_investment", f64::exp(-0.6)),
        ("/points/1/amount", 2.0),
    ];
    expected.into_iter().for_each(|(field, value)| assert_close(number(&reply, field), value, 1e-7));
    let factor = json!({"initial": -1, "mean": -1, "mean_reversion": 1, "volatility": 0.3});
    let scott = with(&market(), json!({"type": "scott", "factor": factor, "volatility": null}));
    refused(RUIN, &with(&request, json!({"market": scott})), "unsupported", "/market/type");
}

#[test]
fn claims_are_kept_unless_the_diffusion_is_asked_for() {
    let claims = json!({"type": "compound_poisson", "rate": 1, "size": {"type": "exponential", "mean": 1}});
    let request = json!({"model": {"drift": 1.25, "losses": [claims]}, "market": market(), "capital": 8});
    // Without investment the exponent is 1/5 for the claims, and 1/4 for a diffusion of their mean and variance.
    let cases = [("auto", "galerkin", 0.8 * f64::exp(-1.6)), ("galerkin", "galerkin", 0.8 * f64::exp(-1.6))];
    for (asked, ran, expected) in cases.into_iter().chain([("diffusion", "diffusion", f64::exp(-2.0))]) {
        let reply = ok(RUIN, &with(&request, json!({"method": {"type": asked}})));
        assert_close(number(&reply, "/points/0/probability_without_investment"), expected, 1e-6);
        assert!(reply["method"]["type"] == ran && warns(&reply, "diffusion_approximation") == (ran == "diffusion"));
    }
}

/// Two independent assets, whose Sharpe ratios of 0.24 and 0.32 make one of 0.4.
fn two_assets() -> Value {
    json!({"type": "multi_asset", "rate": 0, "expected_returns": [0.048, -0.16], "volatilities": [0.2, 0.5],
           "correlations": [[1, 0], [0, 1]]})
}

#[test]
fn several_assets_are_worth_as_much_as_one_with_their_sharpe_ratio() {
    let model = json!({"drift": 1.2, "losses": [{"type": "compound_poisson", "rate": 1, "size": {"type": "exponential", "mean": 1}}]});
    let request = json!({"model": model, "market": market(), "capital": 4});
    let utility = with(&request, json!({"horizon": 4, "risk_aversion": 0.25}));
    for (route, request, row, field) in
        [(UTILITY, utility, "", "certainty_equivalent"), (RUIN, request, "/points/0", "probability")]
    {
        let (one, two) = (ok(route, &request), ok(route, &with(&request, json!({"market": two_assets()}))));
        let at = |reply: &Value, field: &str| number(reply, &format!("{row}/{field}"));
        assert_close(at(&two, field), at(&one, field), 1e-6);
        // Each asset takes the share of the risk that its ratio has.
        let risk = 0.25 * at(&one, "amount");
        assert_close(at(&two, "amounts/0"), 0.6 * risk / 0.2, 1e-4);
        assert_close(at(&two, "amounts/1"), -0.8 * risk / 0.5, 1e-4);
        assert_close(at(&two, "amount"), at(&two, "amounts/0") + at(&two, "amounts/1"), 1e-12);
    }
}

#[test]
fn a_level_shifts_wealth_and_adds_its_interest_to_the_drift() {
    let market = with(&market(), json!({"rate": 0.05}));
    let request =
        json!({"model": {"drift": 0.2, "volatility": 2}, "market": market, "capital": [1, 5], "level": 4, "goal": 20});
    let shifted = json!({"model": {"drift": 0.4, "volatility": 2}, "capital": [0, 1], "level": null, "goal": 16});
    let (reply, shifted) = (ok(RUIN, &request), with(&request, shifted));
    let probability = |reply: &Value| number(reply, "/points/1/probability");
    assert_close(probability(&reply), probability(&ok(RUIN, &shifted)), 1e-6);
    assert!(warns(&reply, "already_ruined") && number(&reply, "/points/0/probability") == 1.0);
    // With no borrowing, the level itself can still be invested, which here is more than is wanted.
    let barred = |request: &Value| probability(&ok(RUIN, &with(request, json!({"borrowing": false}))));
    assert_close(barred(&request), probability(&reply), 1e-6);
    assert!(barred(&shifted) > 1.001 * probability(&reply));
    refused(RUIN, &with(&request, json!({"goal": 4})), "invalid_input", "/goal");
}

#[test]
fn a_market_of_several_assets_is_checked() {
    let request = json!({"model": {"drift": 1, "volatility": 2}, "market": two_assets(), "capital": 4});
    let changed = |changes: Value| with(&request, json!({"market": with(&two_assets(), changes)}));
    refused(RUIN, &changed(json!({"correlations": [[1, 1], [1, 1]]})), "invalid_input", "/market/correlations");
    refused(RUIN, &changed(json!({"correlations": [[1, 0.1], [0.2, 1]]})), "invalid_input", "/market/correlations/1/0");
    refused(RUIN, &changed(json!({"volatilities": [0.2]})), "invalid_input", "/market/volatilities");
    refused(RUIN, &with(&request, json!({"borrowing": false})), "unsupported", "/borrowing");
    refused(RUIN, &with(&request, json!({"model": {"drift": 1, "interest": 0.1}})), "unsupported", "/model/interest");
}
