//! Starts the binary on a loopback port, and talks to it.
#![cfg(unix)]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use super::{NO_WORK_LIMIT, RUIN};

const PATIENCE: Duration = Duration::from_secs(60);

pub fn lundberg(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lundberg"));
    command.args(arguments).env_clear().stderr(Stdio::piped());
    command
}

pub struct Server {
    pub process: Child,
    pub log: BufReader<ChildStderr>,
    pub address: String,
}

impl Server {
    pub fn start(flags: &[&str]) -> Self {
        Self::of(lundberg(&["serve"]).args(flags))
    }

    pub fn of(command: &mut Command) -> Self {
        let mut process = command.args(["--listen=127.0.0.1:0", "--log-format=json", NO_WORK_LIMIT]).spawn().unwrap();
        let (mut log, mut line) = (BufReader::new(process.stderr.take().unwrap()), String::new());
        log.read_line(&mut line).unwrap();
        let address = line.split_once("http://").unwrap().1.split('"').next().unwrap().to_owned();
        Self { process, log, address }
    }

    pub fn open(&self, bytes: &str) -> TcpStream {
        let mut connection = TcpStream::connect(&self.address).unwrap();
        connection.set_read_timeout(Some(PATIENCE)).unwrap();
        connection.write_all(bytes.as_bytes()).unwrap();
        connection
    }

    pub fn post(&self, headers: &str, body: &Value) -> TcpStream {
        self.open(&format!("{}{body}", head(headers, body.to_string().len())))
    }

    /// The status and body of the reply to any route.
    pub fn call(&self, path: &str, headers: &str, body: &[u8]) -> (u16, String) {
        let mut connection = self.open(&head(headers, body.len()).replace(RUIN, path));
        connection.set_read_timeout(Some(10 * PATIENCE)).unwrap();
        connection.write_all(body).unwrap();
        let mut text = reply(connection);
        let status = text[9..12].parse().unwrap();
        text.drain(..text.find("\r\n\r\n").unwrap() + 4);
        (status, text)
    }

    /// A number that Linux gives for the process, such as `Threads`.
    #[cfg(target_os = "linux")]
    pub fn status(&self, name: &str) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        status.split_once(&format!("{name}:")).unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
    }

    pub fn get(&self, path: &str) -> String {
        reply(self.open(&format!("GET {path} HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n")))
    }

    #[track_caller]
    pub fn wait_for(&self, metric: &str, wanted: impl Fn(f64) -> bool) {
        let is_met = |line: &str| line.strip_prefix(metric).is_some_and(|value| wanted(value.trim().parse().unwrap()));
        wait_until(|| self.get("/metrics").lines().any(is_met));
    }

    pub fn terminate(&self) {
        kill_process(Pid::from_child(&self.process), Signal::TERM).unwrap();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop((self.process.kill(), self.process.wait()));
    }
}

#[track_caller]
pub fn wait_until(mut holds: impl FnMut() -> bool) {
    const PAUSE: Duration = Duration::from_millis(10);
    let after_a_pause = |_| {
        std::thread::sleep(PAUSE);
        holds()
    };
    assert!((0..PATIENCE.as_millis() / PAUSE.as_millis()).any(after_a_pause), "the state was never reached");
}

pub fn head(headers: &str, length: usize) -> String {
    format!("POST {RUIN} HTTP/1.1\r\nHost: test\r\nConnection: close\r\n{headers}Content-Length: {length}\r\n\r\n")
}

pub fn reply(mut connection: TcpStream) -> String {
    let mut text = String::new();
    connection.read_to_string(&mut text).unwrap();
    text
}

#[track_caller]
pub fn assert_status(reply: &str, status: u16) {
    assert!(reply.starts_with(&format!("HTTP/1.1 {status} ")), "{reply:.400}");
}
