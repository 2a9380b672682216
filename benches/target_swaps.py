"""Break-even swap rates: one long swap alone, and one against a large netting set."""

from __future__ import annotations

import random
from collections.abc import Iterator

from harness import Json, Target, serve

PATH = "/v1/cva/swaps/break-even"
HAZARD, RECOVERY = 0.025, 0.4
MARKET: Json = {
    "curve": {"times": [1, 2, 5, 10, 30], "zero_rates": [0.024, 0.026, 0.029, 0.032, 0.034]},
    "model": {"type": "hull_white", "mean_reversion": 0.04, "volatility": 0.009},
    "counterparty": {"intensity": {"type": "constant", "rate": HAZARD}, "recovery": RECOVERY},
}
THIRTY_YEARS: Json = {"side": "payer", "notional": 1e7, "fixed_rate": 0.033, "maturity": 30, "payments_per_year": 4}


def against(count: int, trade_dates_a_year: int) -> Json:
    """The 30-year swap against `count` running swaps, each traded on one of so many dates in the last year."""
    draw = random.Random(1)

    def running() -> Json:
        start = -draw.randint(1, trade_dates_a_year) / trade_dates_a_year
        return {
            "side": draw.choice(["payer", "receiver"]),
            "notional": 1e6 * draw.randint(1, 20),
            "fixed_rate": draw.uniform(0.02, 0.04),
            "start": start,
            "maturity": start + draw.randint(2, 30),
            "payments_per_year": draw.choice([1, 2, 4]),
            "current_fixing": 0.024,
        }

    return {**MARKET, "swaps": [THIRTY_YEARS, *(running() for _ in range(count))], "solve_for": "/swaps/0/fixed_rate"}


def measure() -> Iterator[Target]:
    with serve() as service:
        alone = against(0, 1)
        yield Target("30-year quarterly swap, break-even", 1e3 * service.seconds(PATH, alone), 50, "ms")
        yield Target("its error", 1e4 * service.post(PATH, alone)["abs_error"], 0.01, "bp")
    for dates, trade_dates_a_year in (("monthly", 12), ("daily", 365)):
        with serve("--deadline-ms", "600000") as service:
            work = f"a new swap against 1,000 on {dates} dates"
            seconds = service.seconds(PATH, against(1000, trade_dates_a_year))
            yield Target(work, seconds, 5, "s")
            yield Target(f"{work}, peak memory", service.megabytes(), 500, "MB")
            growth = service.seconds(PATH, against(10_000, trade_dates_a_year)) / seconds
            yield Target("time against 10,000 over time against 1,000", growth, 10, "×")
