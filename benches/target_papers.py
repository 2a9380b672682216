"""The papers' other models of a surplus, on the requests in examples/."""

from __future__ import annotations

import json
from collections.abc import Iterator

from harness import ROOT, Json, Target, serve

DETERMINISTIC, SIMULATED = 100, 2000
TEMPERED = {"type": "tempered_stable", "alpha": 1.5, "scale": 1, "rate": 1}


def example(name: str) -> Json:
    return json.loads((ROOT / f"examples/{name}.json").read_text())


def cases() -> list[tuple[str, str, Json, int]]:
    interest, cox = example("ruin-probability.interest"), example("ruin-capital.cox")
    normal, surface = example("ruin-probability.normal-jumps"), example("gerber-shiu-value.surface")
    earning = {"model": {**surface["model"], "interest": 0.05}}
    heavy = {"model": {**example("ruin-probability.heavy-tail")["model"], "interest": 0.05}, "probability": 0.005}
    assets = example("investment-utility.multi-asset")
    least = {"model": assets["model"], "market": assets["market"], "capital": interest["capital"], "level": -1}
    stable = {"model": {"drift": 0.5, "interest": 0.05, "losses": [TEMPERED]}, "capital": interest["capital"]}
    claims = {"type": "empirical", "values": [(2000 / (rank + 0.5)) ** 0.6 for rank in range(2000)]}
    losses = [{"type": "compound_poisson", "rate": 200, "size": claims}]
    book = {"model": {"loading": 0.1, "interest": 0.05, "losses": losses}}
    ruin, capital, value = "ruin/probability", "ruin/capital", "gerber-shiu/value"
    return [
        ("threshold/optimize", "a table of regret, 41 slopes", example("threshold-optimize.table"), DETERMINISTIC),
        (ruin, "tempered stable, 41 capitals", example("ruin-probability.tempered-stable"), DETERMINISTIC),
        (value, "a surface, 21 capitals", surface, DETERMINISTIC),
        (ruin, "interest, 41 capitals", interest, DETERMINISTIC),
        (capital, "interest and a heavy tail", heavy, DETERMINISTIC),
        (ruin, "interest and tempered stable losses, 41 capitals", stable, DETERMINISTIC),
        (ruin, "interest and 2,000 claims, 41 capitals", book | {"capital": interest["capital"]}, DETERMINISTIC),
        (capital, "interest and 2,000 claims", book | {"probability": 0.005}, DETERMINISTIC),
        (value, "interest and a surface, 21 capitals", {**surface, **earning}, DETERMINISTIC),
        (value, "interest and a table of cost, 21 capitals", example("gerber-shiu-value.running-cost"), DETERMINISTIC),
        ("investment/utility", "three assets", assets, DETERMINISTIC),
        ("investment/ruin", "three assets and a level, 41 capitals", least, DETERMINISTIC),
        (ruin, "interest by 10 years", {**earning, "capital": 5, "horizon": 10}, SIMULATED),
        (ruin, "interest by 10 years, 41 capitals", interest | {"horizon": 10}, SIMULATED),
        ("surplus/paths", "interest and tempered stable losses", stable | {"capital": 5, "horizon": 10}, SIMULATED),
        (capital, "interest by 10 years", {**earning, "probability": 0.005, "horizon": 10}, SIMULATED),
        ("surplus/paths", "interest, 10 years", {**earning, "capital": 5, "horizon": 10}, SIMULATED),
        (ruin, "normal jumps, 4 capitals", normal, SIMULATED),
        (capital, "Cox claims", cox, SIMULATED),
        ("gerber-shiu/estimate", "a fitted family, 500 resamples", example("gerber-shiu-estimate.family"), SIMULATED),
        ("gerber-shiu/estimate", "a surplus alone, 500 resamples", example("gerber-shiu-estimate.surplus"), SIMULATED),
    ]


def measure() -> Iterator[Target]:
    with serve() as service:
        for route, work, request, limit in cases():
            yield Target(f"{route}: {work}", 1e3 * service.seconds(f"/v1/{route}", request), limit, "ms")
