"""From claims to a capital with its band, and a year's total at the ends of its range."""

from __future__ import annotations

import random
from collections.abc import Iterator

from harness import Target, serve

CAPITAL, RISK = "/v1/claims/capital", "/v1/aggregate/risk"


def losses(count: int) -> bytes:
    """A made-up file with a Pareto tail above 1, as the Danish fire losses have."""
    dice = random.Random(1)
    return "\n".join(["loss", *(f"{dice.paretovariate(1.7):.6f}" for _ in range(count))]).encode()


def measure() -> Iterator[Target]:
    with serve() as service:
        for count, period, limit in ((2167, 11, 3), (100_000, 10, 10), (100_000, 1, 10)):
            seconds = service.seconds(CAPITAL, {"claims": {"period": period}, "loading": 0.1}, losses(count))
            yield Target(f"capital with its band, from {count:,} claims in {period} year(s)", seconds, limit, "s")
        size = {"type": "pareto", "shape": 1.5, "scale": 1}
        totals = ([{"count": {"type": "poisson", "mean": mean}, "size": size}] for mean in (0.01, 100, 1e7))
        seconds = max(service.seconds(RISK, {"losses": total, "confidence": 0.995}) for total in totals)
        yield Target("a year's 99.5% quantile, slowest of 0.01 to 1e7 Pareto claims", 1e3 * seconds, 100, "ms")
