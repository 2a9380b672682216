//! Claims and their fits on the wire. The reader and the likelihoods are tested beside their code.

mod files;
mod tails;

use serde_json::{Value, json};

use crate::support::{
    assert_close, json_request, multipart_request, number, ok, read, refused, send, send_to, service, upload,
};

const FIT: &str = "/v1/claims/fit";

/// Evenly spaced quantiles of a Pareto size, to which every family can be fitted.
fn heavy_claims(count: u32) -> Vec<f64> {
    (0..count).map(|rank| 5.0 * ((f64::from(rank) + 0.5) / f64::from(count)).powf(-1.0 / 1.8) - 5.0).collect()
}

#[test]
fn each_option_is_asked_for_at_its_pointer_and_settles_the_file() {
    let cases = [
        ("gross,net\n10,8\n40,22\n", "column", json!(2), "/max", 22.0),
        ("1,234\n5,678\n", "decimal", json!(","), "/max", 5.678),
        ("date,amount\n01/02/2020,5\n01/11/2020,9\n", "date_order", json!("dmy"), "/period", 1.0),
        ("a,b,amount\n2019-02-01,2021-03-01,5\n2020-11-01,2021-10-01,7\n", "date_column", json!("A"), "/period", 2.0),
    ];
    for (file, option, value, field, expected) in cases {
        let (_, problem) = upload(FIT, &json!({}), file.as_bytes());
        assert!(problem["code"] == "ambiguous_file" && problem["errors"][0]["pointer"] == format!("/claims/{option}"));
        let (_, reply) = upload(FIT, &json!({"claims": {option: value}}), file.as_bytes());
        assert_eq!(number(&reply["claims"], field), expected);
    }
    let pointer = |claims: Value, file| upload(FIT, &json!({"claims": claims}), file).1["errors"][0]["pointer"].clone();
    assert_eq!([pointer(json!({"sheet": 1}), b"1\n2\n"), pointer(json!({}), b"1\n2x\n")], ["/claims/sheet", "/file"]);
}

#[test]
fn rows_left_out_of_a_file_are_listed_by_line() {
    let (_, reply) = upload(FIT, &json!({"reporting_threshold": 2}), b"year,amount\n2019,1\n2020,25\nTotal,26\n");
    let expected = json!([{"line": 2, "reason": "below_threshold"}, {"line": 4, "reason": "total"}]);
    assert_eq!((&reply["claims"]["left_out"], &reply["claims"]["period_from"]), (&expected, &json!("years")));
}

#[test]
fn the_request_part_is_optional() {
    let (status, reply) =
        read(&send(multipart_request(FIT, &[("file", include_bytes!("../../../examples/claims.csv"))])));
    assert_eq!(
        (status, &reply["fits"][0]["family"], number(&reply, "/claims/period")),
        (200, &json!("lognormal"), 6.0)
    );
}

#[test]
fn listed_amounts_follow_the_same_rules() {
    let reply = ok(FIT, &json!({"claims": {"amounts": [3, 0, 5], "period": 4}}));
    assert_eq!(reply["claims"]["left_out"], json!([{"index": 1, "reason": "zero"}]));
    assert_eq!(number(&reply, "/claims/rate"), 0.5);
    refused(FIT, &json!({"claims": {"amounts": [3, -1]}}), "invalid_input", "/claims/amounts/1");
    refused(FIT, &json!({"claims": {"amounts": [3], "column": 1}}), "invalid_input", "/claims/column");
    refused(FIT, &json!({}), "invalid_input", "/claims/amounts");
    assert_eq!(
        upload(FIT, &json!({"claims": {"amounts": [3]}}), b"1\n2\n").1["errors"][0]["pointer"],
        "/claims/amounts"
    );
}

#[test]
fn a_route_that_cannot_allow_for_deductibles_and_limits_refuses_them() {
    for term in ["deductible", "limit"] {
        let request = json!({"claims": {"amounts": [3, 5], "period": 1, term: 4}, "loading": 0.2, "capital": 1});
        refused("/v1/gerber-shiu/estimate", &request, "unsupported", &format!("/claims/{term}"));
    }
}

#[test]
fn too_many_claims_are_refused() {
    let request = multipart_request(FIT, &[("file", b"1.5\n2.5\n7\n9\n")]);
    assert_eq!(read(&send_to(&service(&["--max-claims", "3"]), request)).1["code"], "limit_exceeded");
}

#[test]
fn each_size_has_its_parameters_at_their_pointers_and_pastes_into_a_model() {
    let reply = ok(FIT, &json!({"claims": {"amounts": heavy_claims(400)}, "reporting_threshold": 0.5}));
    let fits = reply["fits"].as_array().unwrap();
    assert_eq!(fits.len(), 6);
    for fit in fits {
        for parameter in fit["parameters"].as_array().unwrap() {
            assert_eq!(number(&fit["size"], parameter["pointer"].as_str().unwrap()), number(parameter, "/value"));
        }
        let model = json!({"loading": 0.25, "losses": [{"type": "compound_poisson", "rate": 2, "size": fit["size"]}]});
        // With no capital, ruin has probability 1/(1 + loading) whatever the size.
        let ruin = ok("/v1/ruin/probability", &json!({"model": model, "capital": 0}));
        assert_close(number(&ruin, "/points/0/probability"), 0.8, 1e-6);
    }
}

#[test]
fn the_thread_count_changes_no_byte() {
    let request = json!({"claims": {"amounts": heavy_claims(10_000)}});
    let [one, three] =
        ["1", "3"].map(|threads| send_to(&service(&["--threads", threads]), json_request(FIT, &request)));
    assert!(one.status() == 200 && one.body() == three.body());
}
