"""Requests a second of one closed-form ruin probability, beside the service's own /healthz."""

import json
import math
import re
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Comparison, agree, serve
from load import CLOSED_FORM, RUIN

ROUNDS = 5


def seconds_a_request(*target: str) -> float:
    report = subprocess.check_output(["wrk", "--threads=1", "--connections=64", "--duration=2s", *target], text=True)
    rate = re.search(r"Requests/sec:\s*(\S+)", report)
    if not rate or "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(report)
    return 1 / float(rate[1])


def measure() -> Iterator[Comparison]:
    with serve() as service, tempfile.TemporaryDirectory() as folder:
        probability = service.post(RUIN, CLOSED_FORM)["points"][0]["probability"]
        agree("ruin", probability, 2 / 3 * math.exp(-5 / 3), 1e-12)
        script, origin = Path(folder, "post.lua"), f"http://127.0.0.1:{service.port}"
        script.write_text(f'wrk.method = "POST"\nwrk.body = [==[{json.dumps(CLOSED_FORM)}]==]\n')
        sides = ([f"{origin}/healthz"], [f"--script={script}", origin + RUIN])
        rounds = [[seconds_a_request(*side) for side in sides] for _ in range(ROUNDS)]
    health, ruin = (statistics.median(side) for side in zip(*rounds, strict=True))
    work = f"one closed-form ruin probability, {1 / ruin:,.0f} requests a second"
    yield Comparison(work, f"our own `/healthz`, {1 / health:,.0f}", health, ruin, 0.7)
