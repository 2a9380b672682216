"""How often the bootstrap band covers the truth, and how the estimators' errors fall with the period.

Histories have one exponential claim of mean 1 a year and a drift of 1.5, so ruin is (2/3)·exp(-u/3).
"""

from __future__ import annotations

import math
import random

from harness import Json, Service, print_table, serve

CAPITALS = [0.5, 2, 5, 10]
TRUTH = [2 / 3 * math.exp(-capital / 3) for capital in CAPITALS]


def estimate(service: Service, years: int, seed: int, options: Json) -> list[Json]:
    dice = random.Random(f"{years} {seed}")
    amounts, time = [], dice.expovariate(1)
    while time < years:
        amounts.append(dice.expovariate(1))
        time += dice.expovariate(1)
    request = {"claims": {"amounts": amounts, "period": years}, "drift": 1.5, "capital": CAPITALS, "seed": seed}
    return list(service.post("/v1/gerber-shiu/estimate", {**request, **options})["points"])


def coverage(service: Service, histories: int) -> list[str]:
    runs = [estimate(service, 1000, seed, {}) for seed in range(histories)]
    counts = (sum(run[row]["lower"] <= truth <= run[row]["upper"] for run in runs) for row, truth in enumerate(TRUTH))
    return [f"{100 * count / histories:.1f}%" for count in counts]


def error(service: Service, years: int, method: str, histories: int) -> float:
    """The root mean square over histories and capitals."""
    runs = (estimate(service, years, seed, {"resamples": 0, "method": {"type": method}}) for seed in range(histories))
    squares = [(point["value"] - truth) ** 2 for run in runs for point, truth in zip(run, TRUTH, strict=True)]
    return math.sqrt(sum(squares) / len(squares))


def errors(service: Service, years: int) -> list[str]:
    plug_in, regularized = (error(service, years, method, 200) for method in ("plug_in", "regularized"))
    return [f"{years:,}", f"{plug_in:.4f}", f"{plug_in * math.sqrt(years):.2f}", f"{regularized:.4f}"]


if __name__ == "__main__":
    with serve() as running:
        print_table(["capital", *map(str, CAPITALS)], [["covered, of 400 histories", *coverage(running, 400)]])
        print()
        rows = (errors(running, years) for years in (250, 1000, 4000, 16000))
        print_table(["T, years", "`plug_in` error", "times √T", "`regularized` error"], rows)
