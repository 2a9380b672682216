"""Starts the service on loopback, calls it on a kept-alive connection, and times things."""

from __future__ import annotations

import contextlib
import importlib
import json
import multiprocessing
import os
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parent.parent
BINARY = os.environ.get("LUNDBERG_BINARY", str(ROOT / "target/release/lundberg"))
Json = Any
T = TypeVar("T")


@dataclass
class Target:
    """A figure that must stay at or below its limit."""

    what: str
    measured: float
    limit: float
    unit: str


@dataclass
class Comparison:
    """The seconds that each side took for the same work, once their answers were seen to agree."""

    work: str
    peer: str
    peer_seconds: float
    our_seconds: float
    target_ratio: float


class Service:
    """A running service."""

    def __init__(self, port: int, pid: int) -> None:
        self.port, self.pid = port, pid
        self._connect()

    def _connect(self) -> None:
        self._socket = socket.create_connection(("127.0.0.1", self.port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")

    def _exchange(self, message: bytes) -> tuple[int, bytes]:
        self._socket.sendall(message)
        status_line = self._replies.readline()
        if not status_line:
            raise ConnectionResetError
        length = 0
        while (line := self._replies.readline()) != b"\r\n":
            if line.lower().startswith(b"content-length:"):
                length = int(line[15:])
        return int(status_line.split()[1]), self._replies.read(length)

    def _send(self, message: bytes) -> tuple[int, bytes]:
        try:
            return self._exchange(message)
        except ConnectionError:  # The service closes a connection that has sat idle.
            self._connect()
            return self._exchange(message)

    def call(self, path: str, request: Json, file: bytes | None = None) -> tuple[int, Json]:
        status, body = self._send(_message(path, request, file))
        return status, json.loads(body)

    def post(self, path: str, request: Json, file: bytes | None = None) -> Json:
        status, reply = self.call(path, request, file)
        if status != 200:
            raise RuntimeError(f"{path} gave {status}: {reply}")
        return reply

    def seconds(self, path: str, request: Json, file: bytes | None = None) -> float:
        """The median time from sending the request's first byte to reading the reply's last."""
        self.post(path, request, file)
        message = _message(path, request, file)
        return median_seconds(lambda: self._send(message))

    def processor_seconds(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self, field: str = "VmHWM") -> float:
        """Peak resident memory, or with "VmRSS" the current."""
        lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def _message(path: str, request: Json, file: bytes | None) -> bytes:
    body, kind = json.dumps(request).encode(), "application/json"
    if file is not None:
        part = b"--boundary\r\nContent-Disposition: form-data; name="
        body = b'%s"request"\r\n\r\n%s\r\n%s"file"\r\n\r\n%s\r\n--boundary--\r\n' % (part, body, part, file)
        kind = "multipart/form-data; boundary=boundary"
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {kind}\r\nContent-Length: {len(body)}\r\n\r\n"
    return head.encode() + body


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def wait_for_port(port: int) -> None:
    for _ in range(200):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
            return
        time.sleep(0.05)
    raise RuntimeError(f"nothing listens on port {port}")


@contextlib.contextmanager
def serve(*flags: str) -> Iterator[Service]:
    port = free_port()
    command = [BINARY, "serve", "--listen", f"127.0.0.1:{port}", *flags]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        wait_for_port(port)
        yield Service(port, process.pid)
    finally:
        process.kill()
        process.wait()


def median_seconds(work: Callable[[], object]) -> float:
    """The median of at least five runs and half a second of them, after one to warm up."""
    work()
    times: list[float] = []
    while len(times) < 5 or sum(times) < 0.5:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_own_process(peer: Callable[..., T], *arguments: object) -> T:
    """Runs a module-level function in a fresh interpreter."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(peer, arguments)


def agree(what: str, ours: float, theirs: float, within: float) -> None:
    if not abs(ours - theirs) <= within:
        raise RuntimeError(f"{what}: we give {ours!r} and the peer {theirs!r}, more than {within:.1e} apart")


def gather(prefix: str) -> Iterator[Any]:
    """All that `measure()` yields in each PREFIX_SUBJECT.py, for the subjects on the command line or else all."""
    for path in sorted(Path(__file__).parent.glob(f"{prefix}_*.py")):
        if not sys.argv[1:] or path.stem.removeprefix(f"{prefix}_") in sys.argv[1:]:
            yield from importlib.import_module(path.stem).measure()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
