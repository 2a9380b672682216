"""Each deterministic investment answer, on the requests in examples/."""

from __future__ import annotations

import json
from collections.abc import Iterator

from harness import ROOT, Json, Target, serve


def example(name: str) -> Json:
    return json.loads((ROOT / f"examples/investment-{name}.json").read_text())


def measure() -> Iterator[Target]:
    plain, scott, ruin = example("utility"), example("utility.scott"), example("ruin")
    wild = {**scott["market"], "correlation": 0.7, "factor": {**scott["market"]["factor"], "volatility": 1.2}}
    limited = {"borrowing": False, "discount": 0.05}
    cases = [
        ("utility", "diffusion", {**plain, "model": ruin["model"]}),
        ("utility", "compound Poisson claims", plain),
        ("utility", "stochastic volatility", scott),
        ("utility", "wild stochastic volatility over 30 years", {**scott, "market": wild, "horizon": 30}),
        ("utility", "linear Gaussian factor", example("utility.linear-gaussian")),
        ("ruin", "31 capitals", {**ruin, "borrowing": True}),
        ("ruin", "31 capitals, no borrowing", ruin),
        ("ruin", "31 capitals, no borrowing, a goal and a discount", {**ruin, "goal": 20, "discount": 0.05}),
    ]
    with serve() as service:
        for route, work, request in cases:
            seconds = service.seconds(f"/v1/investment/{route}", request)
            yield Target(f"investment for {route}: {work}", 1e3 * seconds, 20, "ms")
        claims = example("ruin.claims")
        light = {"drift": 12, "losses": [{**claims["model"]["losses"][0], "size": {"type": "exponential", "mean": 1}}]}
        for work, request in [
            ("exponential claims", {**claims, "model": light}),
            ("Pareto claims", claims),
            ("Pareto claims, no borrowing, a goal and a discount", {**claims, **limited, "goal": 80}),
        ]:
            seconds = service.seconds("/v1/investment/ruin", request)
            yield Target(f"investment for ruin: 31 capitals, {work}", 1e3 * seconds, 100, "ms")
