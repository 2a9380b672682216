"""How often the 95% band of /v1/claims/capital covers the true capital.

    benches/run study_capital [CLAIMS ...]

Each history has a Poisson number of claims over ten years, CLAIMS on average (1,000 by default). The truth is the
capital of the size that they were drawn from, at the premium that the reply used. HISTORIES sets their number (200),
and PROBABILITY the target (0.005). The command fails if a band that drew no warning covers under 90% at 1,000 claims.
"""

from __future__ import annotations

import os
import statistics
import sys
from dataclasses import dataclass

import numpy as np
from harness import Json, Service, print_table, serve
from reference_fitting import sample

HISTORIES, PROBABILITY = int(os.environ.get("HISTORIES", 200)), float(os.environ.get("PROBABILITY", 0.005))
YEARS, DOUBTS = 10, {"band_unreliable", "far_extrapolation"}
SIZES = {
    "Pareto(2.5, 1)": {"type": "pareto", "shape": 2.5, "scale": 1},
    "lognormal(0, 1.5)": {"type": "lognormal", "meanlog": 0, "sdlog": 1.5},
    "Burr(1.2, 1.7, 1)": {"type": "burr", "shape1": 1.2, "shape2": 1.7, "scale": 1},
}


@dataclass
class Outcome:
    """The capital and the band's ends, each over the truth."""

    capital: float
    lower: float
    upper: float
    is_warned: bool


def outcome(service: Service, size: Json, claims: int, seed: int) -> Outcome:
    dice = np.random.default_rng([claims, seed])
    history = {"amounts": sample(size, dice.poisson(claims), dice).tolist(), "period": YEARS}
    target = {"probability": PROBABILITY, "horizon": 1, "method": {"type": "auto", "tolerance": 1e-3}}
    reply = service.post("/v1/claims/capital", {"claims": history, "loading": 0.1, "seed": seed, **target})
    losses = [{"type": "compound_poisson", "rate": claims / YEARS, "size": size}]
    model = {"drift": reply["model"]["drift"], "losses": losses}
    truth, row = (
        service.post("/v1/ruin/capital", {"model": model, **target})["points"][0]["capital"],
        reply["points"][0],
    )
    capital, lower, upper = (np.inf if row[end] is None else row[end] / truth for end in ("capital", "lower", "upper"))
    return Outcome(capital, lower, upper, any(warning["code"] in DOUBTS for warning in reply["warnings"]))


def row(service: Service, name: str, claims: int, faults: list[str]) -> list[str]:
    outcomes = [outcome(service, SIZES[name], claims, seed) for seed in range(HISTORIES)]
    low, high = (
        statistics.mean(misses) for misses in zip(*((it.upper < 1, it.lower > 1) for it in outcomes), strict=True)
    )
    warned = statistics.mean(it.is_warned for it in outcomes)
    if claims == 1000 and low + high > 0.1 and not warned:
        faults.append(f"the band covers under 90% for {name}")
    medians = (statistics.median(getattr(it, field) for it in outcomes) for field in ("capital", "lower", "upper"))
    shares = (f"{share:.1%}" for share in (1 - low - high, low, high, warned))
    return [f"{claims:,}", name, *shares, "{:.2f}, from {:.2f} to {:.3g}".format(*medians)]


def main() -> None:
    header = [
        "claims",
        "size",
        "covered",
        "band too low",
        "too high",
        "warned",
        "median capital and band, over the truth",
    ]
    faults: list[str] = []
    with serve() as service:
        counts = [int(count) for count in sys.argv[1:]] or [1000]
        print_table(header, (row(service, name, claims, faults) for claims in counts for name in SIZES))
    if faults:
        raise SystemExit("\n".join(faults))


if __name__ == "__main__":
    main()
