"""deploy/haproxy.cfg, unchanged, in front of two local replicas. No request may be lost when one goes."""

import contextlib
import http.client
import json
import os
import signal
import socket
import socketserver
import struct
import subprocess
import threading
import time
from collections.abc import Callable, Iterator

from harness import BINARY, ROOT, free_port
from load import CLOSED_FORM, RUIN, call_repeatedly, callers, metric, simulation

HOSTS = ("127.0.0.2", "127.0.0.3")
SERVED = 'requests_total{route="/v1.*status="200"'


class Resolver(socketserver.DatagramRequestHandler):
    """Answers any question for an IPv4 address with both replicas, as Docker's DNS does for a service."""

    def handle(self) -> None:
        query = self.rfile.read()
        question = query[12 : query.index(0, 12) + 5]
        hosts = HOSTS if question[-4:-2] == b"\0\1" else ()
        answers = [struct.pack("!HHHIH", 0xC00C, 1, 1, 60, 4) + socket.inet_aton(host) for host in hosts]
        self.wfile.write(query[:2] + struct.pack("!5H", 0x8180, 1, len(answers), 0, 0) + question + b"".join(answers))


@contextlib.contextmanager
def running(command: list[str], environment: dict[str, str] | None = None) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, env=os.environ | (environment or {}), stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(what: str, holds: Callable[[], bool]) -> None:
    for _ in range(200):
        with contextlib.suppress(OSError):
            if holds():
                return
        time.sleep(0.1)
    raise RuntimeError(f"gave up waiting until {what}")


@contextlib.contextmanager
def cluster(*first_flags: str) -> Iterator[tuple[int, int, subprocess.Popen[bytes]]]:
    """The proxy's port, the replicas' port, and the first replica, which has the flags."""
    front, back = free_port(), free_port()
    with contextlib.ExitStack() as stack:
        resolver = stack.enter_context(socketserver.UDPServer(("127.0.0.1", 0), Resolver))
        threading.Thread(target=resolver.serve_forever, daemon=True).start()
        stack.callback(resolver.shutdown)
        first = stack.enter_context(running([BINARY, "--listen", f"{HOSTS[0]}:{back}", *first_flags]))
        stack.enter_context(running([BINARY, "--listen", f"{HOSTS[1]}:{back}"]))
        addresses = {
            "PROXY_LISTEN": f"127.0.0.1:{front}",
            "PROXY_REPLICAS": f"lundberg:{back}",
            "PROXY_NAMESERVER": f"127.0.0.1:{resolver.server_address[1]}",
        }
        stack.enter_context(running(["haproxy", "-f", str(ROOT / "deploy/haproxy.cfg")], addresses))

        def both_serve() -> bool:
            call_repeatedly(front, CLOSED_FORM, 0.05, gap=0.01)
            return all(metric(back, SERVED, host) > 0 for host in HOSTS)

        wait_until("the proxy uses both replicas", both_serve)
        yield front, back, first


def require_no_loss(what: str, statuses: list[int]) -> None:
    lost = [status for status in statuses if status != 200]
    print(f"{what}: {len(lost)} of {len(statuses)} requests lost")
    if lost or not statuses:
        raise SystemExit(f"the statuses were {set(lost)}")


def lose_a_replica(how: signal.Signals) -> None:
    with cluster() as (front, back, first):
        with callers(8, front, CLOSED_FORM, 5) as cheap, callers(4, front, simulation(200_000), 5) as heavy:
            time.sleep(1.5)
            wait_until("work is in flight", lambda: metric(back, "queue_depth", HOSTS[0]) > 0)
            first.send_signal(how)
        first.wait(30)
    require_no_loss(f"{how.name} to one of two replicas", [outcome.status for outcome in cheap + heavy])


def fill_a_replica() -> None:
    with cluster("--queue=1", "--max-work=1e30") as (front, back, _):
        with contextlib.closing(http.client.HTTPConnection(HOSTS[0], back)) as occupier:
            occupier.request("POST", RUIN, json.dumps(simulation(1e12)))
            wait_until("the replica is full", lambda: metric(back, "queue_depth", HOSTS[0]) == 1)
            outcomes = call_repeatedly(front, simulation(200_000), 3)
            wait_until("it has refused", lambda: metric(back, "rejections_total", HOSTS[0]) > 0)
    require_no_loss("one of two replicas answering 503", [outcome.status for outcome in outcomes])


if __name__ == "__main__":
    lose_a_replica(signal.SIGKILL)
    lose_a_replica(signal.SIGTERM)
    fill_a_replica()
