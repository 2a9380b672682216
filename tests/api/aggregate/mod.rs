//! A year's total on the wire. Its mathematics is tested beside its code.

use serde_json::{Value, json};

use crate::support::{assert_close, number, ok, refused, warns, with};

const RISK: &str = "/v1/aggregate/risk";
const LAYER: &str = "/v1/aggregate/layer";

fn losses(count: Value, size: Value) -> Value {
    json!([{"count": count, "size": size}])
}

/// The example of Sundt (1991), to the four digits in which it is usually quoted.
#[test]
fn a_layer_has_sundts_premiums() {
    let example: Value = include_str!("../../../examples/aggregate-layer.json").parse().unwrap();
    let cases = [
        (0, json!([]), 27.85),
        (0, json!([0]), 31.94),
        (0, json!([1]), 24.98),
        (0, json!([1, 1]), 24.51),
        (0, Value::Null, 32.36),
        (100, json!([]), 4.088),
        (100, json!([1]), 4.309),
    ];
    for (deductible, prices, premium) in cases {
        let reply = ok(LAYER, &with(&example, json!({"aggregate_deductible": deductible, "reinstatements": prices})));
        assert_close(number(&reply, "/premium"), premium, 2e-4);
        assert_eq!(reply["warnings"], json!([]));
    }
}

#[test]
fn what_does_not_exist_is_null() {
    let ask = |shape: f64| {
        let losses =
            losses(json!({"type": "poisson", "mean": 3}), json!({"type": "pareto", "shape": shape, "scale": 1}));
        ok(RISK, &json!({"losses": losses, "confidence": 0.99}))
    };
    let (no_mean, no_variance) = (ask(0.9), ask(1.5));
    assert!(
        no_mean["mean"].is_null()
            && no_mean["points"][0]["expected_shortfall"].is_null()
            && warns(&no_mean, "infinite_mean")
    );
    assert!(no_variance["std_dev"].is_null() && number(&no_variance, "/mean") == 6.0);
}

#[test]
fn refusals_name_the_field() {
    let (count, size) = (json!({"type": "poisson", "mean": 3}), json!({"type": "pareto", "shape": 0.01, "scale": 1}));
    let request = json!({"losses": losses(count, size.clone()), "confidence": 0.9999});
    refused(RISK, &request, "no_solution", "/confidence");
    refused(RISK, &with(&request, json!({"confidence": [0.5, 1]})), "invalid_input", "/confidence/1");
    let narrow = losses(json!({"type": "negative_binomial", "mean": 3, "variance": 2}), size);
    refused(RISK, &with(&request, json!({"losses": narrow})), "invalid_input", "/losses/0/count/variance");
}
