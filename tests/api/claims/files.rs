//! Files on the wire: the preview, questions with their choices, and a file as the whole body.

use axum::http::Request;
use serde_json::{Value, json};

use crate::support::{number, ok, read, refused, send, upload};

const READ: &str = "/v1/claims/read";
const UNCLEAR: &[u8] =
    b"Opened,Closed,Claimed,Paid,Paid\n2020-01-09,2021-02-13,10,5,1\n2021-12-20,2023-01-23,38,19,4\n";

#[test]
fn a_refusal_and_a_preview_ask_the_same_questions_and_their_choices_settle_them() {
    let ((refusal, problem), (status, preview)) =
        (upload("/v1/claims/fit", &json!({}), UNCLEAR), upload(READ, &json!({}), UNCLEAR));
    assert_eq!(
        (refusal, status, &problem["errors"], &preview["claims"]),
        (422, 200, &preview["questions"], &Value::Null)
    );
    let choices: Vec<&Value> = preview["questions"].as_array().unwrap().iter().map(|it| &it["choices"]).collect();
    assert_eq!(choices, [&json!(["Claimed", 4, 5]), &json!(["Opened", "Closed"])]);

    let (_, preview) =
        upload(READ, &json!({"claims": {"column": choices[0][1], "date_column": choices[1][0]}}), UNCLEAR);
    let years = json!([{"year": 2020, "count": 1, "total": 5.0, "max": 5.0}, {"year": 2021, "count": 1, "total": 19.0, "max": 19.0}]);
    let paid = json!({"name": "Paid", "position": 4, "kind": "number", "role": "amount", "examples": ["5", "19"]});
    assert_eq!((&preview["questions"], &preview["points"], &preview["columns"][3]), (&json!([]), &years, &paid));
    assert_eq!([&preview["columns"][0]["role"], &preview["columns"][1]["role"]], [&json!("date"), &Value::Null]);
}

#[test]
fn any_table_has_a_preview_but_a_wrong_option_or_format_is_refused() {
    for file in ["name,paid\na,12\nb,1O5\nc,7\n", "name,paid\na,b\n", "name,paid\na,0\n"] {
        let (status, preview) = upload(READ, &json!({}), file.as_bytes());
        let question = &preview["questions"][0];
        let shown = (status, &question["pointer"], &question["choices"], &preview["columns"][1]["name"]);
        assert_eq!(shown, (200, &json!("/file"), &json!([]), &json!("paid")), "{file}");
    }
    assert_eq!(upload(READ, &json!({"claims": {"column": "nowhere"}}), UNCLEAR).0, 422);
    assert_eq!(upload(READ, &json!({}), b"%PDF-1.7").0, 415);
}

#[test]
fn listed_amounts_are_inflated_by_their_years() {
    let reply = ok(READ, &json!({"claims": {"amounts": [100, 7, 0], "years": [2020, 2022, 2024], "inflation": 0.5}}));
    assert_eq!((number(&reply, "/points/0/total"), number(&reply, "/points/1/total")), (225.0, 7.0));
    refused(READ, &json!({"claims": {"amounts": [1], "inflation": 0.05}}), "invalid_input", "/claims/inflation");
    refused(READ, &json!({"claims": {"amounts": [1], "years": [2020, 2021]}}), "invalid_input", "/claims/years");
}

#[test]
fn a_file_may_be_the_whole_body() {
    let post = |query: &str, media: &str, body: &'static [u8]| {
        read(&send(Request::post(format!("{READ}{query}")).header("content-type", media).body(body.into()).unwrap()))
    };
    let (curl, query) =
        ("application/x-www-form-urlencoded", "?request=%7B%22claims%22:%7B%22column%22:4,%22period%22:2%7D%7D");
    for media in [curl, "text/csv", "text/plain; charset=utf-8", "application/octet-stream"] {
        assert_eq!(number(&post(query, media, UNCLEAR).1, "/claims/mean"), 12.0, "{media}");
        assert_eq!(number(&post("", media, b"12\n35\n").1, "/claims/max"), 35.0, "{media}");
        // What curl's -d makes of that file.
        assert_ne!(post("", media, b"1235").0, 200, "{media}");
        assert_eq!(post("", media, b"paid1235").1["code"], "malformed_request", "{media}");
    }
    assert_eq!(number(&post("", curl, b"{\n\"claims\": {\"amounts\": [3]}}").1, "/claims/max"), 3.0);
    let pointer = |query, media| post(query, media, UNCLEAR).1["errors"][0]["pointer"].clone();
    assert_eq!([pointer("?column=4", curl), pointer(query, "application/json")], ["/column", "/request"]);
}
