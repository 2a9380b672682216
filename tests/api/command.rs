//! `lundberg run`, beside the same requests over HTTP.

use std::fs;
use std::io::Write;
use std::process::{Command, Output, Stdio};

use crate::support::{json_request, multipart_request, send};

fn run(arguments: &[&str], input: &[u8]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lundberg"));
    command.current_dir(env!("CARGO_MANIFEST_DIR")).arg("run").args(arguments);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A command that is refused may exit before it reads.
    let _ = child.stdin.take().unwrap().write_all(input);
    child.wait_with_output().unwrap()
}

fn example(name: &str) -> Vec<u8> {
    fs::read(format!("{}/examples/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn every_route_gives_the_bytes_of_http_in_every_format() {
    let specification: serde_json::Value = lundberg::openapi().parse().unwrap();
    let routes = specification["paths"].as_object().unwrap().keys().filter_map(|path| path.strip_prefix("/v1/"));
    for route in routes {
        let name = format!("{}.json", route.replace('/', "-"));
        for (format, media) in [("json", "application/json"), ("csv", "text/csv"), ("svg", "image/svg+xml")] {
            let mut request = json_request(&format!("/v1/{route}"), &serde_json::from_slice(&example(&name)).unwrap());
            request.headers_mut().insert("accept", media.parse().unwrap());
            let (served, ran) = (send(request), run(&[route, &format!("examples/{name}"), "--format", format], b""));
            assert_eq!(ran.status.success(), served.status().is_success(), "{route} as {format}: {ran:?}");
            assert!(
                ran.stdout == *served.body() || format == "svg" && ran.stdout.is_empty() && !ran.status.success(),
                "{route} as {format}"
            );
        }
    }
}

#[test]
fn the_request_or_the_file_may_come_from_standard_input() {
    let (claims, request) = (example("claims.csv"), br#"{"families": ["gamma"]}"#);
    let served = send(multipart_request("/v1/claims/fit", &[("request", request), ("file", &claims)]));
    assert_eq!(run(&["/v1/claims/fit", "-", "--file", "examples/claims.csv"], request).stdout, *served.body());
    let served = send(multipart_request("/v1/claims/fit", &[("file", &claims)]));
    assert_eq!(run(&["claims/fit", "--file", "-"], &claims).stdout, *served.body());
    let piped = run(&["credit/survival"], &example("credit-survival.json"));
    assert!(piped.status.success() && piped.stderr.is_empty() && piped.stdout.starts_with(br#"{"points":"#));
}

#[test]
fn problems_go_to_standard_error_with_a_failing_exit() {
    let ruin = "examples/ruin-probability.json";
    let cases: [(&[&str], &str, &str); 8] = [
        (
            &["ruin/probability"],
            r#"{"model": {"drift": 1, "volatility": -1}, "capital": 1}"#,
            "invalid_input: /model/volatility: must be at least 0",
        ),
        (&["ruin/probability"], "{", "malformed_request"),
        (&["ruin/probability"], r#"{"\u001b[2J": 1}"#, r"unknown field `\u{1b}[2J`"),
        (&["ruin/probabilty", ruin], "", "the nearest is `/v1/ruin/probability`"),
        (&["ruin/probability", "missing.json"], "", "cannot read missing.json"),
        (&["ruin/probability", ruin, "--file", "examples/claims.csv"], "", "takes no file"),
        (&["ruin/probability", ruin, "--max-body-bytes", "10"], "", "body_too_large"),
        (&["claims/fit", "-", "--file", "-"], "", "not both"),
    ];
    for (arguments, input, expected) in cases {
        let Output { status, stdout, stderr } = run(arguments, input.as_bytes());
        let said = String::from_utf8(stderr).unwrap();
        assert!(status.code() == Some(1) && stdout.is_empty() && said.contains(expected), "{arguments:?} said {said}");
    }
}

#[test]
fn warnings_that_a_table_cannot_hold_go_to_standard_error() {
    let ran = run(&["ruin/probability", "--format", "csv"], br#"{"model": {"drift": -1}, "capital": 1}"#);
    assert!(ran.status.success() && String::from_utf8(ran.stderr).unwrap().contains("no_net_profit"));
}
