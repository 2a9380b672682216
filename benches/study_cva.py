"""The accuracy of the CVA methods, as the tables of docs/cva.md.

benches/run study_cva [published] [median] [coverage] [sobol]
"""

from __future__ import annotations

import statistics
import sys
from collections.abc import Iterator

from harness import Json, Service, print_table, serve
from study_cva_cases import (
    BREAK_EVEN,
    PAIR_VOLATILITIES,
    digital,
    digital_limit,
    for_premium,
    pair_limit,
    put_on,
    put_on_many,
)

Rows = Iterator[tuple[object, ...]]

# Haramiishi (2014), tables 4 and 5: the premium without and with the polynomial, at 2, 4, 6, 8 and 10 years.
PUBLISHED = {
    0.01: ((0.10751, 0.10746), (0.14872, 0.14863), (0.17895, 0.17884), (0.20348, 0.20338), (0.22437, 0.22428)),
    0.03: ((0.09760, 0.09745), (0.12905, 0.12874), (0.14964, 0.14921), (0.16464, 0.16409), (0.17609, 0.17540)),
}
# Its table A-1, by log2 of the paths: the median error in percent, plain, with the control variate, and at degree 6.
PUBLISHED_MEDIANS = {12: (11.49, 2.51, 6.65), 16: (2.79, 0.44, 1.28), 20: (0.59, 0.16, 0.35)}


def solve(service: Service, request: Json, **method: Json) -> tuple[float, float]:
    reply = service.post(BREAK_EVEN, for_premium(request, **method))
    return reply["solution"], reply["abs_error"]


def published(service: Service) -> Rows:
    yield "spread", "years", "paper, exact", "`pde`", "`regression`", "off `pde`", "paper, polynomial", "`branching`"
    for spread, premiums in PUBLISHED.items():
        for maturity, (exact, polynomial) in zip((2, 4, 6, 8, 10), premiums, strict=True):
            request = digital(spread, maturity)
            pde, _ = solve(service, request, type="pde")
            learned, branched = (solve(service, request, type=it, paths=2**22) for it in ("regression", "branching"))
            first, second = (f"{value:.6f} ± {error:.6f}" for value, error in (learned, branched))
            off = f"{learned[0] / pde - 1:+.3%}"
            yield spread, maturity, f"{exact:.5f}", f"{pde:.7f}", first, off, f"{polynomial:.5f}", second


def median(service: Service) -> Rows:
    yield "paths", "no control variate", "control variate", "degree 6"
    request = digital(0.01, 2)
    exact, _ = solve(service, request, type="pde")
    variants: list[Json] = [{"control_variate": False}, {}, {"degree": 6}]
    for power, theirs in PUBLISHED_MEDIANS.items():
        cells = []
        for variant, their_median in zip(variants, theirs, strict=True):
            runs = (solve(service, request, type="branching", paths=2**power, seed=it, **variant) for it in range(100))
            cells.append(f"{statistics.median(abs(value / exact - 1) for value, _ in runs):.2%} ({their_median}%)")
        yield f"{2**power:,}", *cells


def coverage(service: Service) -> Rows:
    yield "trade", "`branching`", "`regression`"
    cases = []
    for spread, maturity in ((0.01, 2), (0.03, 6), (0.03, 10)):
        request = digital(spread, maturity)
        limits = digital_limit(spread, maturity), solve(service, request, type="pde")[0]
        cases.append((f"digital, spread {spread}, {maturity} years", request, limits))
    for underlying in ("basket", "worst_of"):
        limits = pair_limit(underlying, True), pair_limit(underlying, False)
        cases.append((f"put on a `{underlying}` of two", put_on(underlying, list(PAIR_VOLATILITIES)), limits))
    for name, request, limits in cases:
        shares = []
        for method, limit in zip(("branching", "regression"), limits, strict=True):
            runs = [solve(service, request, type=method, paths=2**16, seed=seed) for seed in range(400)]
            shares.append(f"{statistics.mean(abs(value - limit) <= error for value, error in runs):.1%}")
        yield name, *shares


def sobol(service: Service) -> Rows:
    yield "trade", "`branching`", "`regression`"
    cases = {
        "digital, spread 0.01, 2 years": digital(0.01, 2),
        "digital, spread 0.03, 6 years": digital(0.03, 6),
        "put on a `basket` of 20": put_on_many("basket", 20),
        "put on a `worst_of` of 20": put_on_many("worst_of", 20),
    }

    def width(request: Json, method: str, points: bool) -> float:
        return statistics.median(solve(service, request, type=method, sobol=points, seed=it)[1] for it in range(9))

    for name, request in cases.items():
        yield (
            name,
            *(f"{width(request, it, False) / width(request, it, True):.1f}×" for it in ("branching", "regression")),
        )


if __name__ == "__main__":
    with serve() as running:
        for study in (published, median, coverage, sobol):
            if not sys.argv[1:] or study.__name__ in sys.argv[1:]:
                rows = study(running)
                print_table([str(cell) for cell in next(rows)], rows)
                print()
