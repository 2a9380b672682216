"""Simulations offered at ten times the rate that the service can finish them, for a minute."""

import os
import time
from collections.abc import Iterator

from harness import Target, serve
from load import RUIN, callers, percentile, simulation

SECONDS = float(os.environ.get("LOAD_SECONDS", 60))
JOB_SECONDS = 0.2
# Far more callers than can be waiting in the queue, so that those who wait barely slow the offered rate.
CALLERS = 300


def measure() -> Iterator[Target]:
    with serve() as service:
        request = simulation(200_000 * JOB_SECONDS / service.seconds(RUIN, simulation(200_000)))
        gap = CALLERS * JOB_SECONDS / 12
        with callers(CALLERS, service.port, request, SECONDS, gap) as outcomes:
            memory = []
            for _ in range(12):
                time.sleep(SECONDS / 12)
                memory.append(service.megabytes("VmRSS"))
    served = sum(outcome.status == 200 for outcome in outcomes)
    refusals = [outcome.seconds for outcome in outcomes if outcome.status == 503]
    load = f"{len(outcomes) / SECONDS * JOB_SECONDS:.0f} times capacity for {SECONDS:.0f} s"
    others = len(outcomes) - served - len(refusals)
    yield Target(f"replies other than 200 ({served}) and 503 ({len(refusals)}) at {load}", others, 0, "replies")
    yield Target("p99 of the time to a 503 under that load", percentile(refusals, 0.99) * 1e3, 100, "ms")
    yield Target("growth of memory over its last two thirds", max(memory[4:]) - memory[3], 5, "MB")
