"""Does abs_error cover a far tighter solve, on netting sets too mixed for the second method of coverage_bank.py?

benches/run study_swap_errors [SETS]
"""

from __future__ import annotations

import random
import sys

from harness import Service, print_table, serve
from random_bank import netting_set

PATH = "/v1/cva/swaps/price"
TOLERANCES = (1e-2, 1e-4, 1e-6)


def misses(service: Service, seed: int) -> list[float]:
    """The distance from the tightest solve at each tolerance, in units of abs_error."""
    draw = random.Random(seed)
    swaps = draw.choice((1, 1, 2, 3, 5))
    request = netting_set(draw, swaps, swaps, 15) | {"profile_times": 0}
    *replies, tightest = (
        service.post(PATH, request | {"method": {"type": "quadrature", "tolerance": it}}) for it in (*TOLERANCES, 1e-10)
    )
    return [abs(reply["value"] - tightest["value"]) / reply["abs_error"] for reply in replies]


if __name__ == "__main__":
    with serve() as running:
        sets = [misses(running, seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 2000)]
    columns = zip(TOLERANCES, zip(*sets, strict=True), strict=True)
    rows = ((tolerance, len(it), sum(miss > 1 for miss in it), f"{max(it):.2f}") for tolerance, it in columns)
    print_table(("tolerance", "sets", "not covered", "worst miss / abs_error"), rows)
