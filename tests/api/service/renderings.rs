//! CSV, SVG and the event stream.

use serde_json::{Value, json};

use super::problems::assert_problem;
use super::{NO_WORK_LIMIT, RUIN, accepting, endless, events, ruin, simulation, text};
use crate::support::{json_request, number, ok, send, send_to, service, with};

const FIT: &str = "/v1/claims/fit";

fn few_claims() -> Value {
    json!({"claims": {"amounts": [1, 2, 4, 9]}})
}

#[test]
fn csv_holds_the_points_digit_for_digit() {
    let request = ruin(json!({"capital": [0, 2.5, 90]}));
    let response = send(accepting("text/csv", RUIN, &request));
    assert_eq!(response.headers()["content-type"], "text/csv; charset=utf-8");
    let mut reader = csv::Reader::from_reader(&response.body()[..]);
    let names = reader.headers().unwrap().clone();
    let cell = |(name, cell): (&str, &str)| (name.to_owned(), cell.parse().unwrap_or(Value::Null));
    let rows = reader.records().map(|row| Value::from_iter(names.iter().zip(&row.unwrap()).map(cell)));
    assert_eq!(Value::from_iter(rows), ok(RUIN, &request)["points"]);
}

#[test]
fn csv_keeps_warnings_in_a_header_and_text_as_text() {
    let response = send(accepting("text/csv", FIT, &few_claims()));
    assert!(response.headers()["lundberg-warnings"].to_str().unwrap().contains("few_claims"));
    let batch = json!({"requests": [{"id": "=1+1,\"x\"", "path": RUIN, "body": ruin(json!({}))}]});
    assert!(
        text(&send(accepting("text/csv", "/v1/batch", &batch))).starts_with("id,status,body\n\"'=1+1,\"\"x\"\"\",200,")
    );
}

#[test]
fn the_callers_first_choice_wins() {
    let choices = [
        ("text/html, */*;q=0.8", "application/json"),
        ("*/*, text/csv", "text/csv; charset=utf-8"),
        ("text/csv;q=0.5, IMAGE/SVG+XML", "image/svg+xml"),
        ("application/json, text/event-stream", "application/json"),
        ("text/csv;q=0", "application/json"),
        ("application/json;q=0.1, */*", "text/csv; charset=utf-8"),
        ("application/json;q=0, text/csv;q=0, */*;q=0.2", "image/svg+xml"),
        ("text/*, application/json;q=0.9", "text/csv; charset=utf-8"),
        ("text/*, text/csv;q=0.1, image/*;q=0.5, text/event-stream;q=0", "image/svg+xml"),
        ("text/csv; Q = 0.2, application/json;q=0.3", "application/json"),
        ("text/csv;q=NaN, image/svg+xml;q=7, application/json;q=0.001", "application/json"),
        (r#"text/csv;note="a,b;q=1";q=0.4, application/json;q=0.5"#, "application/json"),
    ];
    for (accept, expected) in choices {
        assert_eq!(send(accepting(accept, RUIN, &ruin(json!({})))).headers()["content-type"], expected, "{accept}");
    }
    assert_problem(&send(accepting("image/svg+xml", FIT, &few_claims())), 422, "unsupported", "no points");
    assert_eq!(send(accepting("image/svg+xml, */*;q=0.1", FIT, &few_claims())).status(), 200);
    // This route has a chart, which claims with no years leave empty.
    let undrawn = |accept| send(accepting(accept, "/v1/claims/read", &few_claims()));
    assert_problem(&undrawn("image/svg+xml"), 422, "unsupported", "no points");
    assert_eq!(undrawn("image/svg+xml, text/csv;q=0.5").headers()["content-type"], "text/csv; charset=utf-8");
}

/// The vertices of each line of a chart.
pub fn lines(svg: &str) -> Vec<Vec<(f64, f64)>> {
    let vertex = |pair: &str| pair.split_once(',').map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap())).unwrap();
    let outlines = svg.split("class=\"line\" points=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
    outlines.map(|outline| outline.split(' ').map(vertex).collect()).collect()
}

#[test]
fn an_exponential_tail_is_straight_on_the_log_axis() {
    let response = send(accepting("image/svg+xml", RUIN, &ruin(json!({"capital": [60, 0, 20, 40]}))));
    let svg = text(&response);
    assert!(svg.contains(">capital</text>") && svg.contains(">probability (log scale)</text>"), "{svg}");
    let line = &lines(svg)[0];
    let steps: Vec<(f64, f64)> = line.windows(2).map(|pair| (pair[1].0 - pair[0].0, pair[1].1 - pair[0].1)).collect();
    assert!(steps.len() == 3 && steps[0].0 > 0.0 && steps[0].1 > 0.0 && !svg.contains("class=\"band\""));
    assert!(steps.iter().all(|step| (step.0 - steps[0].0).abs() < 0.21 && (step.1 - steps[0].1).abs() < 0.21));
}

#[test]
fn a_simulated_chart_has_a_line_a_band_and_a_legend_entry_for_each_horizon() {
    let request = with(&simulation(2000.0), json!({"capital": [0, 1, 2], "horizon": [1, 5]}));
    let response = send(accepting("image/svg+xml", RUIN, &request));
    let svg = text(&response);
    assert_eq!((lines(svg).len(), svg.matches("class=\"band\"").count()), (2, 2));
    let legend = svg.split_once("class=\"legend\"").unwrap().1;
    assert!(legend.contains("horizon 1<") && legend.contains("horizon 5<"), "{legend}");
}

#[test]
fn the_values_of_trades_stand_on_stems_and_are_not_joined() {
    let request: Value = include_str!("../../../examples/trades-value.json").parse().unwrap();
    let response = send(accepting("image/svg+xml", "/v1/trades/value", &request));
    let line = &lines(text(&response))[0];
    assert!(line.len() > 3 && line.windows(2).all(|pair| pair[0].0 == pair[1].0 || pair[0].1 == pair[1].1), "{line:?}");
}

#[test]
fn a_stream_gives_progress_and_then_the_same_result() {
    let request = simulation(300_000.0);
    let response = send(accepting("text/event-stream", RUIN, &request));
    let mut events = events(&response);
    assert_eq!(events.pop().unwrap(), ("result", text(&send(json_request(RUIN, &request)))));
    assert!(events.iter().all(|(name, _)| *name == "progress"));
    let last: Value = events.last().unwrap().1.parse().unwrap();
    let result = number(&ok(RUIN, &request), "/points/0/probability");
    assert!(last["fraction"] == 1.0 && (number(&last, "/estimate") - result).abs() <= number(&last, "/abs_error"));
}

#[test]
fn a_stream_can_carry_the_chart() {
    let request = ruin(json!({"capital": [0, 1]}));
    let response = send(accepting("text/event-stream, image/svg+xml", RUIN, &request));
    assert_eq!(
        events(&response).into_iter().nth_back(1).unwrap(),
        ("chart", text(&send(accepting("image/svg+xml", RUIN, &request))))
    );
}

#[test]
fn a_stream_fails_with_a_status_before_it_starts_and_with_an_event_after() {
    assert_problem(&send(accepting("text/event-stream", RUIN, &json!({}))), 422, "invalid_input", "required");
    let response =
        send_to(&service(&["--deadline-ms=500", NO_WORK_LIMIT]), accepting("text/event-stream", RUIN, &endless()));
    let (name, data) = events(&response).pop().unwrap();
    assert_eq!((name, &data.parse::<Value>().unwrap()["code"]), ("error", &json!("deadline_exceeded")));
}
