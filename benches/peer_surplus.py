"""Ruin probabilities beside R's actuar, mpmath and numba."""

from __future__ import annotations

import math
import os
import statistics
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import Comparison, Json, Service, agree, in_own_process, median_seconds, serve
from target_surplus import RUIN, grid, model

PATHS = 2_000_000


def actuar(job: str) -> tuple[float, list[float]]:
    script = Path(__file__).with_name("peer_actuar.R")
    lines = subprocess.run(["Rscript", str(script), job], check=True, capture_output=True, text=True).stdout.split()
    return float(lines[0]), [float(line) for line in lines[1:]]


def talbot() -> tuple[float, list[float]]:
    """A gamma process of shape and rate 1 under drift 1.2, at mpmath's default precision."""
    import mpmath

    def transform(s: Json) -> Json:
        return 1 / s - 0.2 / (1.2 * s - mpmath.log(1 + s))

    def curve() -> list[float]:
        return [float(mpmath.invertlaplace(transform, step / 5, method="talbot")) for step in range(1, 101)]

    return median_seconds(curve), curve()


def jump_diffusion() -> tuple[float, float]:
    """Jump to jump with the Brownian bridge's crossing probability, on every core."""
    import numba
    import numpy

    def ruined(paths: int) -> int:
        drift, volatility, horizon, count = 1.5, 0.5, 5.0, 0
        for _ in numba.prange(paths):
            surplus, left = 2.0, horizon
            while left > 0:
                span = min(numpy.random.exponential(), left)
                end = surplus + drift * span + volatility * math.sqrt(span) * numpy.random.standard_normal()
                left -= span
                if end < 0 or numpy.random.random() < math.exp(-2 * surplus * end / (volatility**2 * span)):
                    count += 1
                    break
                # An Erlang claim of shape 2 needs only one logarithm.
                surplus = end + 0.5 * math.log(numpy.random.random() * numpy.random.random()) if left > 0 else end
                if surplus < 0:
                    count += 1
                    break
        return count

    kernel = numba.njit(parallel=True, fastmath=True)(ruined)
    return median_seconds(lambda: kernel(PATHS)), kernel(PATHS) / PATHS


def curve_seconds(service: Service, what: str, request: Json, theirs: list[float], within: float) -> float:
    points = service.post(RUIN, request)["points"]
    for point, value in zip(points, theirs, strict=True):
        agree(what, point["probability"], value, within)
    return service.seconds(RUIN, request)


def measure() -> Iterator[Comparison]:
    with serve() as service:
        work = "1,000-point ruin curve, Erlang(10) claims"
        seconds, theirs = actuar("erlang")
        request = {"model": model({"type": "gamma", "shape": 10, "rate": 10}), "capital": grid(0, 50, 1000)}
        yield Comparison(work, "actuar `ruin`", seconds, curve_seconds(service, work, request, theirs, 1e-10), 60)

        work = "Pareto ruin at 100 capitals"
        seconds, theirs = actuar("pareto")
        request = {"model": model({"type": "pareto", "shape": 5, "scale": 4}), "capital": grid(0.5, 50, 100)}
        ours = curve_seconds(service, work, request, theirs, 2e-6)
        yield Comparison(work, "actuar `discretize` and Panjer", seconds, ours, 30)

        work = "100-point ruin curve, gamma process"
        seconds, theirs = in_own_process(talbot)
        process = {"drift": 1.2, "losses": [{"type": "gamma_process", "shape": 1, "rate": 1}]}
        request = {"model": process, "capital": grid(0.2, 20, 100)}
        yield Comparison(work, "mpmath Talbot", seconds, curve_seconds(service, work, request, theirs, 1e-9), 500)

        work = f"Monte Carlo ruin, jump diffusion, {PATHS:,} paths on {os.cpu_count()} threads"
        seconds, share = in_own_process(jump_diffusion)
        process = {**model({"type": "gamma", "shape": 2, "rate": 2}, 0.5), "loading": 0.5}
        request = {"model": process, "capital": 2, "horizon": 5, "method": {"type": "monte_carlo", "paths": PATHS}}
        ours = curve_seconds(service, work, request, [share], 5 * math.sqrt(2 * share * (1 - share) / PATHS))
        yield Comparison(work, "the same algorithm in numba", seconds, ours, 3)

    yield from scaling(request)


def scaling(request: Json) -> Iterator[Comparison]:
    """Two threads against one. Two separate services show what the two cores themselves allow."""
    with serve("--threads", "1") as first, serve("--threads", "1") as second, serve("--threads", "2") as both:

        def apart() -> float:
            with ThreadPoolExecutor(2) as pool:
                return sum(pool.map(lambda service: service.seconds(RUIN, request), (first, second))) / 4

        rounds = [(first.seconds(RUIN, request), both.seconds(RUIN, request), apart()) for _ in range(7)]
    one, two, separate = map(statistics.median, zip(*rounds, strict=True))
    yield Comparison("the same simulation on two threads", "our own, on one thread", one, two, 1.8)
    yield Comparison("the same in two one-thread services at once, for each reply", "one alone", one, separate, 1.8)
