//! The value of dated trades, and their faults.

use serde_json::json;

use super::*;
use crate::support::{assert_close, ok, post, refused, warns};

fn values(trades: Value) -> Vec<f64> {
    column(&ok(VALUE, &book(trades)), "points", "value")
}

#[test]
fn options_keep_their_parities() {
    let [call, put, outright] =
        values(json!([fx_option("call", 1.25, "3Y"), fx_option("put", 1.25, "3Y"), forward(1.25, "3Y")]))[..]
    else {
        panic!()
    };
    assert_close(call - put, outright, 1e-11);
    for index in ["USD-SOFR", "EUR-EURIBOR-6M"] {
        let [payer, receiver] =
            ["payer", "receiver"].map(|side| with(&swap(index, side, 0.03, "5Y"), json!({"start": "2029-01-10"})));
        let sold = with(&swaption("2Y", &receiver, "physical"), json!({"position": "sold"}));
        let [bought, sold, outright] = values(json!([swaption("2Y", &payer, "cash"), sold, payer]))[..] else {
            panic!()
        };
        assert!(bought > 0.0 && sold < 0.0);
        assert_close(bought + sold, outright, 1e-11);
    }
}

#[test]
fn a_current_fixing_stands_for_the_fixings_and_cash_flows_sum_to_the_value() {
    let running = with(&swap("USD-SOFR", "payer", 0.04, "2Y"), json!({"start": "2026-12-17", "spread": 0.001}));
    let fixings = json!([{"index": "USD-SOFR", "dates": ["2026-12-17", "2026-12-18"], "rates": [0.05, 0.03]}]);
    let by_days = ok(
        VALUE,
        &json!({"market": with(&market(), json!({"fixings": fixings})), "trades": [running], "cash_flows": true}),
    );
    let simple = ((1.0 + 0.05 / 360.0) * (1.0 + 0.09 / 360.0) - 1.0) * 90.0;
    assert_close(
        values(json!([with(&running, json!({"current_fixing": simple}))]))[0],
        number(&by_days, "/value"),
        1e-10,
    );
    assert_close(column(&by_days, "cash_flows", "value").iter().sum(), number(&by_days, "/value"), 1e-11);
    let first = &by_days["cash_flows"][0];
    assert_eq!([&first["start"], &first["end"], &first["payment"]], ["2026-12-17", "2027-12-17", "2027-12-21"]);
    assert_close(number(first, "/amount"), -1e7 * 0.04 * 365.0 / 360.0, 1e-15);
}

#[test]
fn an_amortizing_swap_is_a_sum_of_plain_ones() {
    let plain =
        |notional: f64, end: &str| with(&swap("EUR-EURIBOR-6M", "receiver", 0.03, end), json!({"notional": notional}));
    let steps = json!({"amortization": {"dates": ["2029-12-01", "2027-12-23"], "notionals": [0, 4e6]}});
    let all = values(json!([with(&plain(1e7, "5Y"), steps), plain(6e6, "1Y"), plain(4e6, "3Y")]));
    assert_close(all[0], all[1] + all[2], 1e-12);
}

#[test]
fn a_matured_trade_is_worth_nothing_and_is_named() {
    let old = with(&swap("GBP-SONIA", "payer", 0.01, "2Y"), json!({"id": "old", "start": "2020-01-02"}));
    let reply = ok(
        PRICE,
        &set(json!([old, forward(1.0, TODAY), fx_option("call", 1.0, "2026-01-05")]), json!({"collateral": {}})),
    );
    assert!(warns(&reply, "trade_matured") && reply["warnings"][0]["message"].as_str().unwrap().contains("`old`"));
    assert_eq!([number(&reply, "/value"), number(&reply, "/abs_error")], [0.0, 0.0]);
}

#[test]
fn every_faulty_trade_is_named_at_once() {
    let good = swap("USD-SOFR", "payer", 0.03, "5Y");
    let faults = [
        (json!({"end": "2031-02-30"}), "end", "no such day"),
        (json!({"start": "2030-01-07", "end": "2029-01-08"}), "end", "after the start"),
        (json!({"fixed_rate": 3.25}), "fixed_rate", "write 0.0325"),
        (json!({"index": "GBP-SONIA"}), "index", "no GBP-SONIA curve"),
        (
            json!({"index": "EUR-EURIBOR-6M", "start": "2025-08-08"}),
            "current_fixing",
            "EUR-EURIBOR-6M fixing of 2026-08-06",
        ),
        (json!({"current_fixing": 0.03}), "current_fixing", "leave it out"),
    ];
    let faulty = faults.iter().map(|fault| with(&with(&good, json!({"id": fault.1})), fault.0.clone()));
    let (status, reply) = post(VALUE, &book(std::iter::once(good.clone()).chain(faulty).collect()));
    assert_eq!((status, reply["errors"].as_array().unwrap().len()), (422, faults.len()));
    for (place, (_, field, words)) in faults.iter().enumerate() {
        let (error, name) = (&reply["errors"][place], format!("`{field}` at position {}", place + 1));
        assert_eq!(error["pointer"], format!("/trades/{}/{field}", place + 1));
        assert!([words, name.as_str()].iter().all(|it| error["detail"].as_str().unwrap().contains(it)), "{error}");
    }
    for fault in [json!({"notional": -1}), json!({"side": "buyer"})] {
        let (_, many) = post(VALUE, &book(vec![with(&good, fault); 60].into()));
        assert!(
            many["errors"][50].is_null() && many["errors"][49]["detail"].as_str().unwrap().contains("10 more"),
            "{many}"
        );
    }
}

#[test]
fn what_the_market_lacks_is_named() {
    let option = json!([fx_option("call", 1.2, "1Y")]);
    refused(VALUE, &with(&book(option.clone()), json!({"currency": null})), "invalid_input", "/currency");
    let lacking = |changes: Value| with(&set(option.clone(), json!({})), json!({"market": with(&market(), changes)}));
    refused(PRICE, &lacking(json!({"models": null})), "invalid_input", "/market/models");
    refused(
        PRICE,
        &lacking(json!({"fx": [{"pair": "EURUSD", "spot": 1.2}]})),
        "invalid_input",
        "/market/fx/0/volatility",
    );
    refused(PRICE, &lacking(json!({"fx": null, "correlations": null})), "invalid_input", "/trades/0/pair");
    let expired = swaption("2026-06-01", &swap("USD-SOFR", "payer", 0.03, "5Y"), "physical");
    refused(VALUE, &book(json!([expired])), "invalid_input", "/trades/0/expiry");
}
