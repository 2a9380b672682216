"""Requests that load the service, and callers that send them for a bounded time."""

from __future__ import annotations

import contextlib
import http.client
import json
import re
import time
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from harness import Json

RUIN = "/v1/ruin/probability"
LOSSES = [{"type": "compound_poisson", "rate": 1, "size": {"type": "exponential", "mean": 1}}]
CLOSED_FORM = {"model": {"drift": 1.5, "losses": LOSSES}, "capital": 5}
NO_REPLY = 0


def simulation(paths: float) -> Json:
    return CLOSED_FORM | {"horizon": 50, "method": {"type": "monte_carlo", "paths": round(paths)}}


@dataclass
class Outcome:
    status: int
    seconds: float


def call_repeatedly(port: int, request: Json, seconds: float, gap: float = 0.0) -> list[Outcome]:
    """One caller on a kept-alive connection, who starts a request at most every `gap` seconds."""
    body = request if isinstance(request, bytes) else json.dumps(request).encode()
    outcomes, end = [], time.monotonic() + seconds
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        while (start := time.monotonic()) < end:
            try:
                connection.request("POST", RUIN, body)
                reply = connection.getresponse()
                reply.read()
                status = reply.status
            except (OSError, http.client.HTTPException):
                status = NO_REPLY
                connection.close()
            outcomes.append(Outcome(status, time.monotonic() - start))
            time.sleep(max(0.0, start + gap - time.monotonic()))
    return outcomes


@contextlib.contextmanager
def callers(count: int, port: int, request: Json, seconds: float, gap: float = 0.0) -> Iterator[list[Outcome]]:
    """Callers who run beside the block. The list is filled when they have finished, as the block ends."""

    def call(index: int) -> list[Outcome]:
        time.sleep(gap * index / count)
        return call_repeatedly(port, request, seconds, gap)

    outcomes: list[Outcome] = []
    with ThreadPoolExecutor(count) as pool:
        each = pool.map(call, range(count))
        yield outcomes
        outcomes.extend(outcome for some in each for outcome in some)


def metric(port: int, pattern: str, host: str = "127.0.0.1") -> float:
    """The sum of the series whose name and labels begin with a match of `pattern`."""
    with urllib.request.urlopen(f"http://{host}:{port}/metrics", timeout=30) as page:
        lines = page.read().decode().splitlines()
    return sum(float(line.split()[-1]) for line in lines if re.match(f"lundberg_{pattern}", line))


def percentile(values: list[float], share: float) -> float:
    return sorted(values)[int(share * (len(values) - 1))]
