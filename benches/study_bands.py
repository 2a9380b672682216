"""How often the bands of a fitted family, of a sampled surplus and of the adjustment coefficient cover the truth.

Each history has one gamma claim a year, of shape 2 and mean 1, a drift of 1.5 and a volatility of 0.3.
"""

from __future__ import annotations

import os

import numpy as np
from harness import Json, Service, print_table, serve

HISTORIES, YEARS, STEP, CAPITALS = int(os.environ.get("HISTORIES", 400)), 300, 0.004, [1, 5]
SIZE = {"type": "gamma", "shape": 2, "rate": 2}
MODEL = {"drift": 1.5, "volatility": 0.3, "losses": [{"type": "compound_poisson", "rate": 1, "size": SIZE}]}


def requests(seed: int) -> dict[str, Json]:
    dice, steps = np.random.default_rng(seed), round(YEARS / STEP)
    amounts = dice.gamma(2, 0.5, dice.poisson(YEARS))
    changes = dice.normal(1.5 * STEP, 0.3 * STEP**0.5, steps)
    np.subtract.at(changes, dice.integers(steps, size=len(amounts)), amounts)
    listed = {"claims": {"amounts": amounts.tolist(), "period": YEARS}, "drift": 1.5, "volatility": 0.3}
    record = {"observed_surplus": {"step": STEP, "values": changes.cumsum().round(5).tolist()}}
    return {"the claims": listed, "a fitted gamma": {**listed, "family": "gamma"}, "the surplus alone": record}


def covered(service: Service, request: Json, seed: int, truths: list[float]) -> list[bool]:
    reply = service.post("/v1/gerber-shiu/estimate", {**request, "capital": CAPITALS, "seed": seed, "resamples": 200})
    bands = [*reply["points"], reply["adjustment_coefficient"] or {"lower": 0, "upper": 0}]
    return [band["lower"] <= truth <= band["upper"] for band, truth in zip(bands, truths, strict=True)]


if __name__ == "__main__":
    with serve() as running:
        exact = running.post("/v1/ruin/probability", {"model": MODEL, "capital": CAPITALS})
        known = [*(row["probability"] for row in exact["points"]), exact["adjustment_coefficient"]]
        runs = [
            {name: covered(running, request, seed, known) for name, request in requests(seed).items()}
            for seed in range(HISTORIES)
        ]
        rows = ([name, *(f"{share:.1%}" for share in np.mean([run[name] for run in runs], axis=0))] for name in runs[0])
        print_table(["from", *(f"ruin from {capital}" for capital in CAPITALS), "adjustment coefficient"], rows)
