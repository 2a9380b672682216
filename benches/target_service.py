"""The service at rest, beside simulations, when work is abandoned, and under many large uploads."""

import contextlib
import http.client
import json
import os
import time
from collections.abc import Iterator

from harness import Target, serve
from load import CLOSED_FORM, RUIN, call_repeatedly, callers, metric, percentile, simulation
from target_files import claims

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


def seconds_until_idle(port: int) -> float:
    start = time.monotonic()
    while metric(port, HEAVY) > 0 and time.monotonic() < start + 10:
        time.sleep(0.001)
    return time.monotonic() - start


def abandoned() -> Iterator[Target]:
    with serve("--max-work=1e30", "--deadline-ms=1000") as service:
        (late,) = call_repeatedly(service.port, simulation(1e12), seconds=0.5)
        overrun = late.seconds - 1 + seconds_until_idle(service.port)
        yield Target("time for the work to stop after the deadline", overrun * 1e3, 100, "ms")
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", service.port)) as connection:
            connection.request("POST", RUIN, json.dumps(simulation(1e12)))
            time.sleep(0.3)
        yield Target("time for the work to stop after a disconnect", seconds_until_idle(service.port) * 1e3, 100, "ms")


def large_estimate() -> Iterator[Target]:
    """The caller leaves at one moment after another, so that each step of the work is caught."""
    amounts = [amount for _, amount in claims(1_000_000)]
    request = {"claims": {"amounts": amounts, "period": 5000}, "loading": 0.2, "capital": [1e4, 1e5]}
    overruns = []
    with serve() as service:
        for body in (json.dumps(request), json.dumps(request | {"horizon": 1})):
            for tenths in range(1, 13):
                with contextlib.closing(http.client.HTTPConnection("127.0.0.1", service.port)) as connection:
                    connection.request("POST", "/v1/gerber-shiu/estimate", body)
                    time.sleep(tenths / 10)
                overruns.append(seconds_until_idle(service.port))
    yield Target("longest time for an estimate from a million claims to stop", max(overruns) * 1e3, 100, "ms")


def six_million() -> Iterator[Target]:
    amounts = [amount for _, amount in claims(1_000_000)] * 6
    with serve("--max-memory-bytes=250000000") as service:
        if service.post("/v1/claims/read", {"claims": {"amounts": amounts}})["claims"]["count"] != len(amounts):
            raise RuntimeError("the amounts were misread")
        yield Target("peak memory in reading six million amounts as JSON", service.megabytes(), 250, "MB")


def uploads() -> Iterator[Target]:
    padded = json.dumps(CLOSED_FORM).encode() + b" " * 100_000_000
    with serve() as service:
        with callers(32, service.port, padded, seconds=5) as outcomes:
            pass
        if (statuses := {outcome.status for outcome in outcomes}) != {200, 503}:
            raise RuntimeError(f"the uploads were answered with {statuses}")
        yield Target("peak memory under 32 callers who each upload 100 MB", service.megabytes(), 700, "MB")


def measure() -> Iterator[Target]:
    for part in (idle, beside_simulations, abandoned, large_estimate, six_million, uploads):
        yield from part()
