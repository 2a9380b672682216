//! The binary on a loopback port: load, slow clients, signals and logs. Tests wait for states, not for times.
#![cfg(unix)]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use super::{NO_WORK_LIMIT, RUIN, endless, ruin};

const PATIENCE: Duration = Duration::from_secs(60);
const HEAVY_DEPTH: &str = "lundberg_queue_depth{lane=\"heavy\"}";

fn lundberg(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lundberg"));
    command.args(arguments).env_clear().stderr(Stdio::piped());
    command
}

struct Server {
    process: Child,
    log: BufReader<ChildStderr>,
    address: String,
}

impl Server {
    fn start(flags: &[&str]) -> Self {
        let mut command = lundberg(&["serve", "--listen=127.0.0.1:0", "--log-format=json", NO_WORK_LIMIT]);
        let mut process = command.args(flags).spawn().unwrap();
        let (mut log, mut line) = (BufReader::new(process.stderr.take().unwrap()), String::new());
        log.read_line(&mut line).unwrap();
        let address = line.split_once("http://").unwrap().1.split('"').next().unwrap().to_owned();
        Self { process, log, address }
    }

    fn open(&self, bytes: &str) -> TcpStream {
        let mut connection = TcpStream::connect(&self.address).unwrap();
        connection.set_read_timeout(Some(PATIENCE)).unwrap();
        connection.write_all(bytes.as_bytes()).unwrap();
        connection
    }

    fn post(&self, headers: &str, body: &Value) -> TcpStream {
        self.open(&format!("{}{body}", head(headers, body.to_string().len())))
    }

    fn get(&self, path: &str) -> String {
        reply(self.open(&format!("GET {path} HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n")))
    }

    #[track_caller]
    fn wait_for(&self, metric: &str, wanted: impl Fn(f64) -> bool) {
        let is_met = |line: &str| line.strip_prefix(metric).is_some_and(|value| wanted(value.trim().parse().unwrap()));
        wait_until(|| self.get("/metrics").lines().any(is_met));
    }

    fn terminate(&self) {
        kill_process(Pid::from_child(&self.process), Signal::TERM).unwrap();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop((self.process.kill(), self.process.wait()));
    }
}

#[track_caller]
fn wait_until(mut holds: impl FnMut() -> bool) {
    const PAUSE: Duration = Duration::from_millis(10);
    let after_a_pause = |_| {
        std::thread::sleep(PAUSE);
        holds()
    };
    assert!((0..PATIENCE.as_millis() / PAUSE.as_millis()).any(after_a_pause), "the state was never reached");
}

fn head(headers: &str, length: usize) -> String {
    format!("POST {RUIN} HTTP/1.1\r\nHost: test\r\nConnection: close\r\n{headers}Content-Length: {length}\r\n\r\n")
}

fn reply(mut connection: TcpStream) -> String {
    let mut text = String::new();
    connection.read_to_string(&mut text).unwrap();
    text
}

#[track_caller]
fn assert_status(reply: &str, status: u16) {
    assert!(reply.starts_with(&format!("HTTP/1.1 {status} ")), "{reply:.400}");
}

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
fn listening_beyond_loopback_needs_keys() {
    let output = lundberg(&["--listen=0.0.0.0:0"]).output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("--allow-unauthenticated"));
}
