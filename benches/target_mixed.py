"""Uploads, portfolios and simulations at ten times capacity for a minute, under a limit on memory.

Every request asks for an event stream, which begins only once its work does. So a 200 is a request that was accepted,
and it is lost unless its stream ends in the result that the request gives alone.
"""

from __future__ import annotations

import contextlib
import gzip
import http.client
import json
import math
import os
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import desk
from harness import Service, Target, serve
from load import CLOSED_FORM, RUIN, simulation
from target_files import as_text, as_workbook, claims
from target_portfolio import PRICE, THREE, VALUE, netting_set

SECONDS = float(os.environ.get("LOAD_SECONDS", 60))
LIMIT_MB = 300
CORES = len(os.sched_getaffinity(0))
# A caller who waits in the queue sends nothing, so more is offered than has to arrive.
OFFERED = 14
SECONDS_BETWEEN_CALLS = 5


@dataclass
class Job:
    path: str
    body: bytes
    kind: str = "application/json"

    def send(self, port: int) -> tuple[int, bytes]:
        """The status and the last event."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("POST", self.path, self.body, {"Content-Type": self.kind, "Accept": "text/event-stream"})
            reply = connection.getresponse()
            return reply.status, reply.read().rpartition(b"event: ")[2]


def jobs() -> list[Job]:
    book = {"market": desk.market(THREE), "currency": "USD", "trades": desk.running_swaps(20_000, THREE)}
    requests = [
        (RUIN, simulation(1e6)),
        (RUIN, CLOSED_FORM | {"capital": {"from": 0, "to": 50, "count": 100_000}}),
        ("/v1/claims/read", {"claims": {"amounts": [amount for _, amount in claims(1_000_000)], "period": 20}}),
        (PRICE, netting_set(2_000, THREE, collateral={})),
        (VALUE, book),
    ]
    files = [gzip.compress(as_text(claims(500_000))), as_text(claims(200_000)), as_workbook(claims(200_000))]
    uploads = [Job("/v1/claims/read", file, "application/octet-stream") for file in files]
    return [Job(path, json.dumps(request).encode()) for path, request in requests] + uploads


def alone(service: Service, job: Job) -> tuple[bytes, float]:
    """Its result, and the processor seconds that it takes."""
    before = service.processor_seconds()
    results = {job.send(service.port) for _ in range(3)}
    (status, result), *others = results
    if others or status != 200 or not result.startswith(b"result"):
        raise RuntimeError(f"{job.path} gave {status}: {result[:300]!r}")
    return result, (service.processor_seconds() - before) / 3


def call(port: int, job: Job, result: bytes, delay: float, end: float) -> Counter[str]:
    outcomes: Counter[str] = Counter()
    time.sleep(delay)
    while (start := time.monotonic()) < end:
        try:
            status, last = job.send(port)
        except (OSError, http.client.HTTPException):
            status, last = 0, b""
        outcomes["refused" if status == 503 else "answered" if last == result else "lost"] += 1
        time.sleep(max(0.0, min(start + SECONDS_BETWEEN_CALLS, end) - time.monotonic()))
    return outcomes


def measure() -> Iterator[Target]:
    mix = jobs()
    with serve(f"--max-memory-bytes={LIMIT_MB}000000") as service, ThreadPoolExecutor(1000) as pool:
        known, calls = [alone(service, job) for job in mix], []
        end = time.monotonic() + SECONDS
        for job, (result, cost) in zip(mix, known, strict=True):
            count = math.ceil(OFFERED * CORES / len(mix) / cost * SECONDS_BETWEEN_CALLS)
            delays = (SECONDS_BETWEEN_CALLS * index / count for index in range(count))
            calls += [(cost, pool.submit(call, service.port, job, result, delay, end)) for delay in delays]
        outcomes = sum((future.result() for _, future in calls), Counter[str]())
        load = sum(cost * future.result().total() for cost, future in calls) / CORES / SECONDS
        peak = service.megabytes() * 2**20 / 1e6
    if load < 10 or not outcomes["answered"]:
        raise RuntimeError(f"the load was only {load:.1f} times capacity, with {outcomes}")
    told = f"{outcomes['answered']} answered and {outcomes['refused']} refused at {load:.0f} times capacity"
    yield Target(f"requests lost in a mix with uploads and portfolios, beside {told}", outcomes["lost"], 0, "requests")
    yield Target("peak memory under that load", peak, LIMIT_MB, "MB")
