"""The service at rest, beside simulations, when work is abandoned, and under many large uploads."""

import contextlib
import http.client
import json
import os
import time
from collections.abc import Iterator

from harness import Target, serve
from load import CLOSED_FORM, RUIN, call_repeatedly, callers, metric, percentile, simulation

HEAVY = 'queue_depth{lane="heavy"}'
CORES = len(os.sched_getaffinity(0))


def idle() -> Iterator[Target]:
    with serve() as service:
        service.post(RUIN, CLOSED_FORM)
        yield Target("memory of the idle server", service.megabytes("VmRSS"), 30, "MB")


def beside_simulations() -> Iterator[Target]:
    with serve("--max-work=1e30", "--deadline-ms=7000") as service:
        with callers(CORES, service.port, simulation(1e12), seconds=1):
            time.sleep(0.5)
            cheap = call_repeatedly(service.port, CLOSED_FORM, seconds=5, gap=0.002)
            if metric(service.port, HEAVY) != CORES or any(outcome.status != 200 for outcome in cheap):
                raise RuntimeError("the simulations ended early, or a cheap request failed")
    slowest = percentile([outcome.seconds for outcome in cheap], 0.99)
    yield Target("p99 of a closed-form request while simulations fill every core", slowest * 1e3, 25, "ms")


def abandoned() -> Iterator[Target]:
    def seconds_until_idle(port: int) -> float:
        start = time.monotonic()
        while metric(port, HEAVY) > 0 and time.monotonic() < start + 10:
            time.sleep(0.001)
        return time.monotonic() - start

    with serve("--max-work=1e30", "--deadline-ms=1000") as service:
        (late,) = call_repeatedly(service.port, simulation(1e12), seconds=0.5)
        overrun = late.seconds - 1 + seconds_until_idle(service.port)
        yield Target("time for the work to stop after the deadline", overrun * 1e3, 100, "ms")
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", service.port)) as connection:
            connection.request("POST", RUIN, json.dumps(simulation(1e12)))
            time.sleep(0.3)
        yield Target("time for the work to stop after a disconnect", seconds_until_idle(service.port) * 1e3, 100, "ms")


def uploads() -> Iterator[Target]:
    padded = json.dumps(CLOSED_FORM).encode() + b" " * 100_000_000
    with serve() as service:
        with callers(32, service.port, padded, seconds=5) as outcomes:
            pass
        if (statuses := {outcome.status for outcome in outcomes}) != {200, 503}:
            raise RuntimeError(f"the uploads were answered with {statuses}")
        yield Target("peak memory under 32 callers who each upload 100 MB", service.megabytes(), 700, "MB")


def measure() -> Iterator[Target]:
    for part in (idle, beside_simulations, abandoned, uploads):
        yield from part()
