"""deploy/haproxy.cfg, unchanged, on the HAProxy that the compose file names, in front of two local replicas."""

import contextlib
import http.client
import json
import re
import signal
import socket
import socketserver
import struct
import subprocess
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from deployment import compose_service, debian_program, require, running, wait_until
from harness import BINARY, ROOT, Json, free_port
from load import CLOSED_FORM, RUIN, call_repeatedly, callers, metric, simulation

HOSTS = ("127.0.0.2", "127.0.0.3")
SERVED = 'requests_total{route="/v1.*status="200"'
HAPROXY = debian_program("usr/sbin/haproxy")
CONFIGURATION = ROOT / "deploy/haproxy.cfg"
PROXY = compose_service("haproxy")


class Resolver(socketserver.DatagramRequestHandler):
    """Answers any question for an IPv4 address with both replicas, as Docker's DNS does for a service."""

    def handle(self) -> None:
        query = self.rfile.read()
        question = query[12 : query.index(0, 12) + 5]
        hosts = HOSTS if question[-4:-2] == b"\0\1" else ()
        answers = [struct.pack("!HHHIH", 0xC00C, 1, 1, 60, 4) + socket.inet_aton(host) for host in hosts]
        self.wfile.write(query[:2] + struct.pack("!5H", 0x8180, 1, len(answers), 0, 0) + question + b"".join(answers))


@dataclass
class Cluster:
    front: int
    back: int
    proxy: subprocess.Popen[bytes]
    replicas: list[subprocess.Popen[bytes]]

    def working(self) -> list[bool]:
        """For each replica, whether it lives and has a heavy calculation."""
        return [
            replica.poll() is None and metric(self.back, 'queue_depth{lane="heavy"', host) > 0
            for host, replica in zip(HOSTS, self.replicas, strict=True)
        ]

    def send(self, request: Json) -> http.client.HTTPConnection:
        connection = http.client.HTTPConnection("127.0.0.1", self.front, timeout=60)
        connection.request("POST", RUIN, json.dumps(request))
        return connection


@contextlib.contextmanager
def cluster(*first_flags: str) -> Iterator[Cluster]:
    front, back = free_port(), free_port()
    with contextlib.ExitStack() as stack:
        resolver = stack.enter_context(socketserver.UDPServer(("127.0.0.1", 0), Resolver))
        threading.Thread(target=resolver.serve_forever, daemon=True).start()
        stack.callback(resolver.shutdown)
        replicas = [
            stack.enter_context(running([BINARY, "--listen", f"{host}:{back}", "--max-work=1e30", *flags]))
            for host, flags in zip(HOSTS, (first_flags, ()), strict=True)
        ]
        addresses = {
            "PROXY_LISTEN": f"127.0.0.1:{front}",
            "PROXY_REPLICAS": f"lundberg:{back}",
            "PROXY_NAMESERVER": f"127.0.0.1:{resolver.server_address[1]}",
        }
        require(addresses.keys() == PROXY["environment"].keys(), "compose gives the proxy other variables")
        command = [*HAPROXY, "-f", str(CONFIGURATION)]
        subprocess.run([*command, "-c", "-dW"], env=addresses, check=True)  # Any warning is a failure.
        proxy = stack.enter_context(running(command, addresses))

        def both_serve() -> bool:
            call_repeatedly(front, CLOSED_FORM, 0.05, gap=0.01)
            return all(metric(back, SERVED, host) > 0 for host in HOSTS)

        wait_until("the proxy uses both replicas", both_serve)
        yield Cluster(front, back, proxy, replicas)


def require_no_loss(what: str, statuses: list[int]) -> None:
    lost = [status for status in statuses if status != 200]
    print(f"{what}: {len(lost)} of {len(statuses)} requests lost")
    require(bool(statuses) and not lost, f"the statuses were {set(lost)}")


def require_problem(what: str, reply: http.client.HTTPResponse, status: int) -> None:
    body = reply.read()
    require(reply.status == status, f"{what}: {reply.status} {body!r}")
    require(reply.headers["Content-Type"] == "application/problem+json", f"{what}: {body!r} is no problem document")
    require(json.loads(body)["status"] == status, f"{what}: {body!r} has another status")
    print(f"{what}: a problem document with status {status}")


def check_version() -> None:
    (version,) = re.findall(r"HAProxy version (\d+\.\d+)", subprocess.check_output([*HAPROXY, "-v"], text=True))
    require(PROXY["image"] == f"haproxy:{version}", f"compose names {PROXY['image']}, and this tests {version}")
    names = re.findall(r"^[a-z]+ (\S+)", CONFIGURATION.read_text(), re.MULTILINE)
    require(len(names) == len(set(names)), f"later versions refuse sections that share a name: {names}")


def stop_a_replica() -> None:
    with cluster() as it:
        with callers(8, it.front, CLOSED_FORM, 5) as cheap, callers(4, it.front, simulation(200_000), 5) as heavy:
            time.sleep(1.5)
            wait_until("work is in flight", lambda: it.working()[0])
            it.replicas[0].terminate()
        it.replicas[0].wait(30)
    require_no_loss("SIGTERM to one of two replicas", [outcome.status for outcome in cheap + heavy])


def kill_a_replica() -> None:
    """Any replica that takes up one request is killed, as if by that request."""
    with cluster() as it, contextlib.closing(it.send(CLOSED_FORM)) as connection:
        # After an answer on the same connection, a proxy may close it with no status, and browsers then send again.
        connection.getresponse().read()
        connection.request("POST", RUIN, json.dumps(simulation(1e12)))
        wait_until("it is taken up", lambda: any(it.working()))
        with ThreadPoolExecutor(1) as pool:
            reply = pool.submit(connection.getresponse)
            while not reply.done():
                for replica, has_it in zip(it.replicas, it.working(), strict=True):
                    if has_it:
                        replica.kill()
                        replica.wait()
                time.sleep(0.05)
        require(any(replica.poll() is None for replica in it.replicas), "one request has killed every replica")
        require_problem("a request that kills its replica", reply.result(), 502)
        with callers(8, it.front, CLOSED_FORM, 2) as later:
            pass
    require_no_loss("after that death", [outcome.status for outcome in later])


def fill_a_replica() -> None:
    with cluster("--queue=1") as it, contextlib.closing(http.client.HTTPConnection(HOSTS[0], it.back)) as occupier:
        occupier.request("POST", RUIN, json.dumps(simulation(1e12)))
        wait_until("the replica is full", lambda: it.working()[0])
        outcomes = call_repeatedly(it.front, simulation(200_000), 3)
        wait_until("it has refused", lambda: metric(it.back, "rejections_total", HOSTS[0]) > 0)
    require_no_loss("one of two replicas answering 503", [outcome.status for outcome in outcomes])


def stop_the_proxy() -> None:
    with cluster() as it, contextlib.closing(it.send(simulation(5_000_000))) as connection:
        wait_until("it is taken up", lambda: any(it.working()))
        it.proxy.send_signal(signal.Signals[PROXY["stop_signal"]])
        require_no_loss("the proxy stopped as compose stops it", [connection.getresponse().status])
        require(it.proxy.wait(30) == 0, "the proxy did not exit cleanly")


def upload_slowly() -> None:
    """At 20 KB a second, which the service accepts, the proxy's buffer fills only after the timeout for a head."""
    pieces = [json.dumps(CLOSED_FORM).encode()] + [b" " * 10_000] * 30

    def paced() -> Iterator[bytes]:
        for piece in pieces:
            yield piece
            time.sleep(0.5)

    length = {"Content-Length": str(sum(map(len, pieces)))}
    with cluster() as it:
        slow, stalled = (http.client.HTTPConnection("127.0.0.1", it.front, timeout=60) for _ in range(2))
        stalled.request("POST", RUIN, pieces[0], length)
        slow.request("POST", RUIN, paced(), length)
        require_no_loss("a slow upload", [slow.getresponse().status])
        require_problem("a stalled upload", stalled.getresponse(), 408)


if __name__ == "__main__":
    check_version()
    kill_a_replica()
    stop_a_replica()
    fill_a_replica()
    stop_the_proxy()
    upload_slowly()
