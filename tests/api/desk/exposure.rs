//! Netting sets against closed forms, a second method and their own properties.

use serde_json::json;

use super::*;
use crate::support::{assert_close, json_request, ok, refused, send_to, service, warns};

fn running_swaps() -> Value {
    let running = |trade: Value, start: &str| with(&trade, json!({"start": start, "current_fixing": 0.025}));
    json!([
        running(swap("EUR-EURIBOR-6M", "payer", 0.024, "4Y"), "2026-03-02"),
        running(swap("EUR-ESTR", "receiver", 0.02, "3Y"), "2026-07-15"),
        with(&swap("EUR-ESTR", "payer", 0.022, "2Y"), json!({"floating_frequency": "3M"})),
    ])
}

fn mixed() -> Value {
    let underlying = swap("EUR-EURIBOR-6M", "receiver", 0.025, "2Y");
    json!([
        swap("USD-SOFR", "payer", 0.037, "3Y"),
        forward(1.22, "2Y"),
        fx_option("put", 1.2, "1Y"),
        swaption("1Y", &underlying, "physical")
    ])
}

#[test]
fn quadrature_and_both_simulations_agree() {
    let terms =
        json!({"currency": "EUR", "own": party(0.02), "funding_spread": 0.01, "dates": ["2027-06-30", "2029-05-01"]});
    let request = set(running_swaps(), terms);
    let (exact, sampled) = (ok(PRICE, &request), ok(PRICE, &with(&request, json!({"method": paths(200_000)}))));
    assert!(
        exact["method"]["type"] == "quadrature" && number(&exact, "/abs_error") < 1e-6 * number(&exact, "/cva") * 3.0
    );
    // A sensitivity too small to matter still takes whole paths.
    let counterparty = with(&party(0.03), json!({"wrong_way": {"sensitivity": 1e-20}}));
    let along_paths = ok(PRICE, &with(&request, json!({"counterparty": counterparty, "method": paths(16_000)})));
    for simulated in [&sampled, &along_paths] {
        ["/cva", "/dva", "/fva"].iter().for_each(|charge| assert_agree(&exact, simulated, charge));
        (0..3).for_each(|trade| assert_agree(&exact["trades"][trade], &simulated["trades"][trade], "/cva"));
    }
    for (exact, sampled) in exact["points"].as_array().unwrap().iter().zip(sampled["points"].as_array().unwrap()) {
        assert_agree(exact, sampled, "/expected_exposure");
        let miss = number(exact, "/potential_future_exposure") - number(sampled, "/potential_future_exposure");
        assert!(miss.abs() < 3.0 * number(sampled, "/quantile_error"));
    }
}

#[test]
fn one_curve_gives_what_the_route_for_year_fractions_does() {
    // These days are 365 apart and are all business days, so ACT/360 only scales the fixed rate.
    let curve = |index| json!({"type": "discount_factors", "index": index, "dates": ["2026-01-06"], "values": [(-0.03f64).exp()]});
    let model = json!({"currency": "EUR", "mean_reversion": 0.04, "volatility": 0.01});
    let market =
        json!({"as_of": "2025-01-06", "curves": [curve("EUR-ESTR"), curve("EUR-EURIBOR-6M")], "models": [model]});
    let terms = json!({"start": "2026-01-06", "floating_frequency": "1Y", "fixed_day_count": "act/365"});
    let trades = json!([with(&swap("EUR-EURIBOR-6M", "payer", 0.031, "2028-01-06"), terms)]);
    let dated = ok(PRICE, &json!({"market": market, "trades": trades, "counterparty": party(0.03)}));
    let swaps = json!([{"side": "payer", "notional": 1e7, "fixed_rate": 0.031, "start": 1, "maturity": 3, "payments_per_year": 1}]);
    let model = json!({"type": "hull_white", "mean_reversion": 0.04, "volatility": 0.01});
    let request = json!({"curve": {"times": [1], "zero_rates": [0.03]}, "model": model, "swaps": swaps, "counterparty": party(0.03)});
    let plain = ok("/v1/cva/swaps/price", &request);
    assert_close(number(&dated, "/risk_free_value"), number(&plain, "/risk_free_value"), 1e-11);
    // Euribor is fixed a few days sooner, which takes a little variance away.
    assert!((0.995..1.0).contains(&(number(&dated, "/cva") / number(&plain, "/cva"))));
}

#[test]
fn a_bought_option_loses_its_value_times_the_chance_of_default() {
    let underlying = swap("EUR-EURIBOR-6M", "payer", 0.025, "5Y");
    for option in [fx_option("call", 1.25, "2028-12-20"), swaption("2028-12-20", &underlying, "cash")] {
        let losses = [("risk_free", 0.6 * -(-0.4f64).exp_m1()), ("risky", -(-0.24f64).exp_m1())];
        for (close_out, loss) in losses {
            let terms =
                json!({"counterparty": party(0.2), "own": party(0.0), "close_out": close_out, "method": paths(16_000)});
            let reply = ok(PRICE, &set(json!([option]), terms));
            assert_agree(&reply, &json!({"cva": loss * number(&reply, "/risk_free_value"), "abs_error": 0}), "/cva");
            assert!(number(&reply, "/abs_error") < 0.02 * number(&reply, "/cva") && number(&reply, "/dva") == 0.0);
        }
    }
}

#[test]
fn wrong_way_risk_keeps_the_survival_curve() {
    // With no margin period and no threshold, only the independent amount that we have posted is ever at risk.
    let collateral = json!({"margin_period_days": 0, "independent_amount": -1000});
    let zero = |index| json!({"type": "discount_factors", "index": index, "dates": ["2030-01-01"], "values": [1]});
    let models = ["USD", "EUR"].map(|currency| json!({"currency": currency, "mean_reversion": 0, "volatility": 0}));
    let market = with(&market(), json!({"curves": [zero("USD-SOFR"), zero("EUR-ESTR")], "models": models}));
    let intensity = json!({"type": "piecewise", "times": [1, 2], "rates": [0.05, 0.3]});
    let counterparty = json!({"intensity": intensity, "recovery": 0, "wrong_way": {"sensitivity": 6e-6}});
    for (end, cumulative) in [("2027-12-21", 0.05f64), ("2029-12-20", 0.65)] {
        let terms =
            json!({"market": market, "counterparty": counterparty, "collateral": collateral, "method": paths(16_000)});
        assert_close(
            number(&ok(PRICE, &set(json!([forward(1.2, end)]), terms)), "/cva"),
            -1000.0 * (-cumulative).exp_m1(),
            2e-3,
        );
    }
}

#[test]
fn shares_sum_to_the_whole_and_follow_each_trade_s_size() {
    let agreements = [
        json!(null),
        json!({"threshold": 3e4, "independent_amount": 5e3, "balance": 1e4}),
        json!({"independent_amount": -1e4}),
    ];
    for (collateral, close_out) in agreements.iter().zip(["risk_free", "risky", "risk_free"]) {
        let reply =
            ok(PRICE, &set(mixed(), json!({"collateral": collateral, "close_out": close_out, "method": paths(4096)})));
        assert_close(column(&reply, "trades", "cva").iter().sum(), number(&reply, "/cva"), 1e-12);
    }
    let scaled = |factor: f64| {
        let mut trades = running_swaps();
        trades[1]["notional"] = json!(1e7 * factor);
        ok(PRICE, &set(trades, json!({"currency": "EUR"})))
    };
    let slope = (number(&scaled(1.001), "/cva") - number(&scaled(0.999), "/cva")) / 0.002;
    assert!(
        (slope - number(&scaled(1.0), "/trades/1/cva")).abs()
            < number(&scaled(1.0), "/trades/1/abs_error") + 1e-5 * slope.abs()
    );
}

#[test]
fn collateral_lowers_the_cva_and_its_limits_are_known() {
    let price =
        |collateral: Value| ok(PRICE, &set(mixed(), json!({"collateral": collateral, "method": paths(32_000)})));
    let agreements = [json!({"independent_amount": 2e4}), json!({}), json!({"threshold": 5e4}), json!(null)];
    let charges = agreements.map(|collateral| number(&price(collateral), "/cva"));
    assert!(charges.is_sorted_by(|less, more| 1.1 * less < *more), "{charges:?}");
    assert_agree(&price(json!({"threshold": 1e12})), &price(json!(null)), "/cva");
    assert_eq!(number(&price(json!({"margin_period_days": 0})), "/cva"), 0.0);
}

#[test]
fn neither_threads_nor_order_nor_the_unit_of_money_changes_the_result() {
    for close_out in ["risk_free", "risky"] {
        let request =
            set(mixed(), json!({"collateral": {"threshold": 1e4}, "close_out": close_out, "method": paths(4096)}));
        let on = |threads| send_to(&service(&["--threads", threads]), json_request(PRICE, &request)).into_body();
        assert!(on("1") == on("3"));
    }
    let cva = |trades: Value, threshold: f64| {
        number(&ok(PRICE, &set(trades, json!({"collateral": {"threshold": threshold}, "method": paths(4096)}))), "/cva")
    };
    let mut trades = running_swaps().as_array().unwrap().clone();
    trades.push(forward(1.2, "2Y"));
    let larger =
        trades.iter().rev().map(|trade| with(trade, json!({"notional": 1e3 * number(trade, "/notional")}))).collect();
    assert_close(cva(larger, 2e7), 1e3 * cva(trades.into(), 2e4), 1e-7);
}

#[test]
fn errors_cover_over_seeds() {
    let request = |method: Value| {
        set(mixed(), json!({"collateral": {"threshold": 2e4}, "own": party(0.01), "dates": [], "method": method}))
    };
    let truth = number(&ok(PRICE, &request(json!({"type": "auto", "tolerance": 5e-4}))), "/adjustment");
    let is_covered = |seed: &u64| {
        let reply = ok(PRICE, &request(json!({"type": "auto", "tolerance": 0.02, "seed": seed})));
        (number(&reply, "/adjustment") - truth).abs() <= number(&reply, "/abs_error")
    };
    assert!((1..=40).filter(is_covered).count() >= 33);
}

#[test]
fn an_exposure_that_is_never_drawn_is_not_called_certain() {
    let reply = ok(PRICE, &set(json!([forward(9.0, "1Y")]), json!({})));
    assert!(number(&reply, "/cva") == 0.0 && number(&reply, "/abs_error") > 0.0 && warns(&reply, "tolerance_not_met"));
}

#[test]
fn what_cannot_be_served_is_refused_before_any_work() {
    refused(PRICE, &set(mixed(), json!({"method": {"type": "quadrature"}})), "unsupported", "/method/type");
    refused(PRICE, &set(mixed(), json!({"method": paths(1 << 50)})), "limit_exceeded", "/method/paths");
    refused(PRICE, &set(vec![mixed()[3].clone(); 2000].into(), json!({})), "limit_exceeded", "/trades");
    let wild = with(&market(), json!({"models": [{"currency": "USD", "mean_reversion": -0.3, "volatility": 0.05}]}));
    refused(
        PRICE,
        &set(json!([swap("USD-SOFR", "payer", 0.03, "30Y")]), json!({"market": wild})),
        "limit_exceeded",
        "/market/models",
    );
    let random = json!({"intensity": {"type": "gamma_ou", "initial": 0.02, "mean_reversion": 1, "shape": 1, "rate": 50}, "recovery": 0});
    refused(
        PRICE,
        &set(mixed(), json!({"counterparty": random, "close_out": "risky"})),
        "unsupported",
        "/counterparty/intensity",
    );
}

/// A tolerance just past what a run reached asks for hardly more strata, which the timeline may round back to the same.
#[test]
fn every_tolerance_is_met_in_the_end() {
    for end in ["4Y", "8Y", "11Y", "15Y"] {
        let trades = json!([swap("EUR-EURIBOR-6M", "receiver", 0.025, end), fx_option("call", 1.25, "82M")]);
        for tolerance in (0..12).map(|step| 4e-3 * 0.8f64.powi(step)) {
            let reply = ok(
                PRICE,
                &set(trades.clone(), json!({"dates": [], "method": {"type": "auto", "tolerance": tolerance}})),
            );
            assert!(number(&reply, "/abs_error") <= tolerance * number(&reply, "/cva"), "{reply}");
        }
    }
}

/// A stratum that holds a payment's spike and much else is seldom drawn within the spike.
#[test]
fn the_first_run_has_a_stratum_for_every_spike() {
    let terms = json!({"collateral": {}, "dates": [], "method": {"type": "monte_carlo", "tolerance": 0.5}});
    let reply = ok(PRICE, &set(json!([swap("EUR-EURIBOR-6M", "payer", 0.025, "15Y")]), terms));
    // Thirty payments each start and end a spike, and each stratum is drawn twice.
    assert!(number(&reply, "/method/dates") >= 120.0, "{reply}");
}

/// Exposure rises like a root over the first margin period. If one stratum held all of that, its two draws would decide
/// the error, which would swing from seed to seed by a factor of fifty.
#[test]
fn the_error_under_collateral_is_steady_from_seed_to_seed() {
    let request = set(json!([swap("USD-SOFR", "receiver", 0.04, "10Y")]), json!({"collateral": {}, "dates": []}));
    let ask = |seed: u64| ok(PRICE, &with(&request, json!({"method": with(&paths(200_000), json!({"seed": seed}))})));
    let replies: Vec<Value> = (0..8).map(ask).collect();
    for reply in &replies {
        assert_agree(reply, &replies[0], "/cva");
        assert!(number(reply, "/abs_error") < 3.0 * number(&replies[0], "/abs_error"));
        assert!(number(reply, "/abs_error") < 1e-3 * number(reply, "/cva"));
    }
}
