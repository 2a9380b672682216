//! The binary on a loopback port: load, slow clients, signals and logs. Tests wait for states, not for times.
#![cfg(unix)]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use super::binary::{Server, assert_status, head, lundberg, reply, wait_until};
use super::{RUIN, endless, ruin};
use crate::support::{json_request, send};

const HEAVY_DEPTH: &str = "lundberg_queue_depth{lane=\"heavy\"}";

#[test]
fn a_full_heavy_lane_refuses_while_cheap_requests_pass() {
    let server = Server::start(&["--threads=1", "--queue=2", "--deadline-ms=600000"]);
    let _held = [server.post("", &endless()), server.post("", &endless())];
    server.wait_for(HEAVY_DEPTH, |depth| depth == 2.0);
    for accept in ["", "Accept: text/event-stream\r\n"] {
        let refusal = reply(server.post(accept, &endless()));
        assert_status(&refusal, 503);
        assert!(refusal.contains("retry-after: 1") && refusal.contains("\"overloaded\""));
    }
    assert_status(&reply(server.post("", &ruin(json!({})))), 200);
    let losses = json!([{"type": "compound_poisson", "rate": 1, "size": {"type": "pareto", "shape": 5, "scale": 4}}]);
    let curve = json!({"model": {"loading": 0.2, "losses": losses}, "capital": {"from": 0.5, "to": 50, "count": 100}});
    assert_status(&reply(server.post("", &curve)), 200);
    // No guess lets these into the quick lane, so each has a trial there, which a busy machine may cut short.
    let batch = json!({"requests": [{"path": RUIN, "body": ruin(json!({}))}]}).to_string();
    wait_until(|| server.call("/v1/batch", "", batch.as_bytes()).1.contains("\"status\":200"));
    wait_until(|| server.call("/v1/claims/read", "Content-Type: text/csv\r\n", b"amount\n1\n5\n").0 == 200);
}

#[test]
fn a_formula_has_the_same_bytes_where_it_arrives_as_in_a_pool() {
    let request = ruin(json!({"capital": {"from": 0, "to": 50, "count": 1000}}));
    let pooled = send(json_request(RUIN, &request));
    assert_eq!(Server::start(&[]).call(RUIN, "", request.to_string().as_bytes()).1.as_bytes(), pooled.body());
}

#[test]
#[cfg(target_os = "linux")]
fn threads_start_as_they_are_needed_and_in_proportion_to_the_flag() {
    let threads = |count: &str| Server::start(&["--threads", count]).status("Threads");
    assert!(threads("64") - threads("1") < 2 * 64);
}

#[test]
fn an_empty_variable_is_an_unset_one() {
    for command in ["serve", "run", "health"] {
        let help = String::from_utf8(lundberg(&[command, "--help"]).output().unwrap().stdout).unwrap();
        let names: Vec<&str> = help.split("[env: ").skip(1).filter_map(|rest| rest.split(['=', ']']).next()).collect();
        assert!(names.iter().any(|name| ["LUNDBERG_LISTEN", "LUNDBERG_THREADS"].contains(name)));
        let with_empty = |arguments: &[&str]| {
            let mut command = lundberg(arguments);
            command.envs(names.iter().map(|name| (name, "")));
            command
        };
        match command {
            "serve" => [&["serve"][..], &[]].into_iter().for_each(|arguments| {
                assert_status(&Server::of(&mut with_empty(arguments)).get("/readyz"), 200);
            }),
            "run" => assert!(with_empty(&["run", "batch", "examples/batch.json"]).output().unwrap().status.success()),
            _ => {
                assert!(with_empty(&["health", "--help"]).output().unwrap().stdout.windows(5).all(|it| it != b"[env:"))
            }
        }
    }
}

#[test]
fn the_process_exits_though_nobody_reads_its_log() {
    let mut server = Server::start(&["--drain-ms=0"]);
    // Their lines are twice what a pipe holds.
    (0..1000).for_each(|_| assert_status(&server.get("/nowhere"), 404));
    server.terminate();
    wait_until(|| server.process.try_wait().unwrap().is_some());
    assert!(server.process.wait().unwrap().success());
}

#[test]
fn a_caller_who_leaves_stops_the_work() {
    let server = Server::start(&["--deadline-ms=600000"]);
    for accept in ["", "Accept: text/event-stream\r\n"] {
        let connection = server.post(accept, &endless());
        server.wait_for(HEAVY_DEPTH, |depth| depth == 1.0);
        drop(connection);
        server.wait_for(HEAVY_DEPTH, |depth| depth == 0.0);
    }
    server.wait_for(&format!("lundberg_cancellations_total{{route=\"{RUIN}\",reason=\"disconnect\"}}"), |count| {
        count == 2.0
    });
}

#[test]
fn stalled_clients_are_cut_off() {
    let server = Server::start(&["--client-timeout-ms=1000", "--max-points=300000"]);
    let (silent, half_a_head) = (server.open(""), server.open("POST /v1/batch HTTP/1.1\r\nHo"));
    let half_a_body = server.open(&(head("", 100) + "{"));
    let not_reading = server.post("", &ruin(json!({"capital": {"from": 0, "to": 9, "count": 300_000}})));
    not_reading.peek(&mut [0]).unwrap();
    server.wait_for("lundberg_buffered_bytes", |bytes| bytes == 0.0);
    assert!(!reply(not_reading).ends_with("]}"));
    assert_eq!([reply(silent), reply(half_a_head)], ["", ""]);
    assert!(reply(half_a_body).contains("arrived too slowly"));
}

#[test]
fn uploads_share_a_bounded_memory() {
    let server =
        Server::start(&["--max-body-bytes=1000000", "--max-buffered-bytes=2000000", "--client-timeout-ms=600000"]);
    let padded = |length: usize| ruin(json!({})).to_string() + &" ".repeat(length);
    let whole = || reply(server.open(&(head("", padded(900_000).len()) + &padded(900_000))));
    let unfinished = [(); 2].map(|()| server.open(&(head("", 1_000_000) + &padded(900_000))));
    server.wait_for("lundberg_buffered_bytes", |bytes| bytes > 1.8e6);
    assert_status(&whole(), 503);
    assert_status(&reply(server.post("", &ruin(json!({})))), 200);
    drop(unfinished);
    server.wait_for("lundberg_buffered_bytes", |bytes| bytes == 0.0);
    assert_status(&whole(), 200);
    assert_status(&reply(server.open(&(head("", 20_000_000) + &" ".repeat(20_000_000)))), 413);
}

#[test]
fn on_sigterm_readiness_fails_while_requests_are_still_served() {
    let server = Server::start(&["--drain-ms=600000"]);
    let is_healthy = || lundberg(&["health", "--listen", &server.address]).output().unwrap().status.success();
    assert!(is_healthy());
    server.terminate();
    wait_until(|| server.get("/readyz").starts_with("HTTP/1.1 503"));
    assert!(!is_healthy());
    assert_status(&server.get("/healthz"), 200);
    assert_status(&reply(server.post("", &ruin(json!({})))), 200);
}

#[test]
fn a_request_in_flight_finishes_after_the_port_has_closed() {
    let mut server = Server::start(&["--drain-ms=0", "--client-timeout-ms=600000"]);
    let body = ruin(json!({})).to_string();
    let mut connection = server.open(&(head("", body.len() + 100_000) + &" ".repeat(100_000)));
    server.wait_for("lundberg_buffered_bytes", |bytes| bytes > 0.0);
    server.terminate();
    wait_until(|| TcpStream::connect(&server.address).is_err());
    connection.write_all(body.as_bytes()).unwrap();
    assert_status(&reply(connection), 200);
    assert!(server.process.wait().unwrap().success());
}

#[test]
fn logs_are_json_with_request_ids_and_no_secrets() {
    let mut server = Server::start(&["--api-keys=right-key", "--drain-ms=0", "--log-level=debug"]);
    for (key, status) in [("right-key", 422), ("wrong-key", 401)] {
        let headers = format!("Authorization: Bearer {key}\r\nX-Request-Id: id-{status}\r\n");
        assert_status(&reply(server.post(&headers, &ruin(json!({"capital": -987_654_321})))), status);
    }
    server.get("/private-path?token=right-key");
    server.terminate();
    let mut log = String::new();
    server.log.read_to_string(&mut log).unwrap();
    assert!(["-key", "987654321", "private"].iter().all(|secret| !log.contains(secret)), "{log}");
    let lines: Vec<Value> = log.lines().map(|line| line.parse().unwrap()).collect();
    assert!(
        lines
            .iter()
            .any(|line| line["request_id"] == "id-422" && line["code"] == "invalid_input" && line["route"] == RUIN)
    );
}

#[test]
fn a_line_of_the_text_log_has_its_time_level_and_fields() {
    let mut process = lundberg(&["--listen=127.0.0.1:0", "--max-memory-bytes=99000000"]).spawn().unwrap();
    let line = BufReader::new(process.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    drop((process.kill(), process.wait()));
    let (time, rest) = line.split_once("  INFO listening on http://127.0.0.1:").unwrap();
    assert!(
        time.parse::<jiff::Timestamp>().is_ok() && rest.ends_with(" has_keys=false max_memory_bytes=99000000"),
        "{line}"
    );
}

#[test]
fn listening_beyond_loopback_needs_keys() {
    let output = lundberg(&["--listen=0.0.0.0:0"]).output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("--allow-unauthenticated"));
}
