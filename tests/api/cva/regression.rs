//! The regression method, and underlyings of several assets.

use serde_json::json;

use super::references::black;
use super::*;
use crate::support::{json_request, read, send_to, service, warns};

fn regression(paths: u64) -> Value {
    json!({"type": "regression", "paths": paths})
}

/// The forward's credit, on two assets whose ratio has a volatility of 0.3, with no interest.
fn pair(underlying: Value, legs: Value) -> Value {
    let assets = json!([{"spot": 50, "volatility": 0.35}, {"spot": 52, "volatility": 0.25}]);
    let market = json!({"rate": 0, "assets": assets, "correlation": 0.095 / 0.175});
    with(&forward(), json!({"market": market, "trade": {"maturity": 4, "underlying": underlying, "legs": legs}}))
}

fn many(assets: usize, underlying: &str, correlation: Value) -> Value {
    let asset = |index| json!({"spot": 1, "volatility": 0.15 + 0.2 * index as f64 / assets as f64});
    let market = json!({"rate": 0.01, "assets": (0..assets).map(asset).collect::<Value>(), "correlation": correlation});
    set(&set(&digital(0.02, 3.0), "/market", market), "/trade/underlying", json!({"type": underlying}))
}

#[test]
fn the_published_exact_premiums_are_met_to_five_basis_points() {
    for (spread, maturity, exact, _) in PUBLISHED {
        assert_within(&ask_by(&digital(spread, maturity), regression(1 << 21)), exact, 0.0, 5e-4 * exact);
    }
}

#[test]
fn every_credit_feature_agrees_with_finite_differences() {
    for request in credit_variants(&forward()) {
        let reply = ask_by(&request, regression(1 << 17));
        assert_within(&reply, number(&ask(&request), "/value"), 2.0, 0.0);
        assert!(main_number(&reply).1 < 0.02, "{reply}");
    }
}

#[test]
fn there_is_no_limit_on_spread_times_maturity() {
    let price = set(&forward(), "/counterparty", party(5.0, 0.0));
    for request in [digital(0.05, 30.0), digital(0.4, 10.0), set(&price, "/close_out", "risk_free"), price] {
        let exact = number(&ask(&request), if request.get("solve_for").is_some() { "/solution" } else { "/value" });
        let reply = ask_by(&request, regression(1 << 17));
        assert_within(&reply, exact, 2.0, 0.0);
        assert!(main_number(&reply).1 < 0.05 * exact.abs(), "{reply}");
    }
}

#[test]
fn the_interval_covers_its_limit() {
    let hits = covered(&digital(0.03, 10.0), regression(4096), 0.17609);
    assert!((184..=196).contains(&hits), "{hits} of 200");
}

/// In units of the second asset, the difference of two is a forward on their ratio, and the equation keeps its form.
#[test]
fn a_spread_of_two_assets_is_a_forward_on_their_ratio() {
    let spread = pair(json!({"type": "basket", "weights": [1, -1]}), json!([{"type": "asset"}]));
    let ratio = set(&forward(), "/market", json!({"rate": 0, "assets": [{"spot": 50, "volatility": 0.3}]}));
    for close_out in ["risky", "risk_free"] {
        let reply = ask(&set(&spread, "/close_out", close_out));
        assert_eq!(reply["method"]["type"], "regression");
        assert_within(&reply, number(&ask(&set(&ratio, "/close_out", close_out)), "/value"), 2.0, 0.0);
    }
}

#[test]
fn a_payoff_that_is_never_negative_has_margrabes_value() {
    let (exchange, kept) = (black(50.0, 52.0, 0.6), (-0.168f64).exp());
    for (underlying, risk_free) in [("worst_of", 50.0 - exchange), ("best_of", 52.0 + exchange), ("basket", 51.0)] {
        let request = pair(json!({"type": underlying}), json!([{"type": "asset"}]));
        let inert = set(&request, "/counterparty/wrong_way", json!({"elasticity": 0, "max_intensity": 1}));
        assert_within(&ask(&request), kept * risk_free, 2.0, 0.0);
        assert_within(&ask(&inert), kept * risk_free, 2.0, 0.0);
        let reply = ask_by(&request, json!({"type": "branching"}));
        assert_within(&reply, kept * risk_free, 2.0, number(&reply, "/polynomial_bias"));
        assert!((number(&reply, "/risk_free_value") - risk_free).abs() < 2.0 * number(&reply, "/risk_free_abs_error"));
    }
}

#[test]
fn the_two_simulations_agree_on_baskets_and_extremes() {
    for (underlying, strike) in [("basket", 1.0), ("worst_of", 0.65), ("best_of", 1.3)] {
        let request = set(&many(5, underlying, json!(0.4)), "/trade/legs", digital_legs(strike));
        let [learned, branched] =
            ["regression", "branching"].map(|it| ask_by(&request, json!({"type": it, "paths": 1 << 19})));
        let (solution, error) = main_number(&learned);
        // On the paper's digital, this spread × maturity leaves a bias of 1.5e-4.
        assert_within(&branched, solution, 1.5, 1.5 * error + 3e-4);
        // The two share their noise less than their adjustment does, so it is the sharper test.
        let [first, second] =
            [&learned, &branched].map(|it| number(it, "/risk_free_solution") - number(it, "/solution"));
        assert!(first > 0.01 && (first - second).abs() < 6e-4, "{first} and {second}");
    }
}

#[test]
fn perfectly_correlated_twins_are_one_asset_whichever_way_it_is_written() {
    let single = &credit_variants(&forward())[6];
    let (exact, twins) = (number(&ask(single), "/value"), vec![single["market"]["assets"][0].clone(); 3]);
    for (underlying, correlation) in [("basket", json!(1)), ("worst_of", json!([[1, 1, 1], [1, 1, 1], [1, 1, 1]]))] {
        let request = set(&set(single, "/market/assets", twins.clone()), "/market/correlation", correlation);
        assert_within(&ask(&set(&request, "/trade/underlying", json!({"type": underlying}))), exact, 2.0, 0.0);
    }
}

#[test]
fn a_matrix_and_a_common_correlation_agree() {
    for correlation in [0.6, -1.0 / 3.0] {
        let row = |row| (0..4).map(|column| if row == column { 1.0 } else { correlation }).collect::<Value>();
        let [common, matrix] = [json!(correlation), (0..4).map(row).collect()].map(|it| ask(&many(4, "best_of", it)));
        assert_within(&matrix, main_number(&common).0, 1.5, 1.5 * main_number(&common).1);
    }
}

#[test]
fn a_hundred_volatile_assets_keep_their_mean() {
    let request = set(&many(100, "basket", json!(0.5)), "/trade/legs", json!([{"type": "asset"}]));
    let request = set(&set(&request, "/trade/maturity", 200), "/counterparty/intensity/rate", 0.001);
    let reply = ask_by(&request, regression(1 << 14));
    assert!(warns(&reply, "heavy_tails"), "{reply}");
    assert!((number(&reply, "/risk_free_solution") - 2f64.exp()).abs() < 2.0 * number(&reply, "/risk_free_abs_error"));
    assert!(
        number(&reply, "/solution") < number(&reply, "/risk_free_solution") && main_number(&reply).1 < 0.3,
        "{reply}"
    );
}

#[test]
fn a_payoff_that_no_path_reaches_is_not_called_certain() {
    let reply = ask(&pair(json!({"type": "worst_of"}), json!([{"type": "digital_call", "strike": 2000}])));
    assert!(number(&reply, "/value") == 0.0 && number(&reply, "/abs_error") > 1e-6, "{reply}");
}

#[test]
fn a_tolerance_is_met_or_warned_of() {
    for method in ["regression", "branching"] {
        let met = ask_by(&digital(0.01, 4.0), json!({"type": method, "tolerance": 5e-4}));
        assert!(!warns(&met, "tolerance_not_met") && main_number(&met).1 <= 5e-4 * 0.149, "{met}");
        assert!(number(&met, "/method/paths") < 5e6, "{met}");
        let missed = ask_by(&digital(0.01, 4.0), json!({"type": method, "tolerance": 5e-4, "paths": 1001}));
        assert!(warns(&missed, "tolerance_not_met") && missed["method"]["paths"] == 1001, "{missed}");
    }
}

#[test]
fn sobol_points_narrow_the_interval() {
    let [net, plain] =
        [true, false].map(|sobol| ask_by(&many(5, "basket", json!(0.4)), set(&regression(1 << 17), "/sobol", sobol)));
    assert_within(&plain, main_number(&net).0, 2.0, 0.0);
    assert!(main_number(&net).1 < 0.7 * main_number(&plain).1, "{net} and {plain}");
}

#[test]
fn the_thread_count_changes_nothing() {
    let services = ["1", "3"].map(|threads| service(&["--threads", threads]));
    for method in ["regression", "branching"] {
        let request = set(&many(3, "worst_of", json!(0.2)), "/method", json!({"type": method, "paths": 50_000}));
        let [one, three] = services.each_ref().map(|service| send_to(service, json_request(BREAK_EVEN, &request)));
        assert!(read(&one).0 == 200 && one.body() == three.body());
    }
}
