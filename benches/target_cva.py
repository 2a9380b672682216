"""Time and memory of the CVA routes against their limits."""

from __future__ import annotations

from collections.abc import Iterator

from harness import Json, Service, Target, serve
from study_cva_cases import BREAK_EVEN, PRICE, digital, for_premium, put_on_many

SIMULATIONS = ("branching", "regression")


def break_even_over_price(service: Service, request: Json, method: str) -> float:
    """The price is that of the trade at its break-even premium, on as many paths."""
    break_even = for_premium(request, type=method, paths=2**20)
    premium = service.post(BREAK_EVEN, break_even)["solution"]
    price = request | {"trade": request["trade"] | {"forward_premium": premium}, "method": break_even["method"]}
    return service.seconds(BREAK_EVEN, break_even) / service.seconds(PRICE, price)


def peak_megabytes(request: Json) -> float:
    with serve() as service:
        service.post(BREAK_EVEN, request)
        return service.megabytes()


def times(service: Service) -> Iterator[Target]:
    slowest = max(
        service.seconds(BREAK_EVEN, for_premium(digital(it, years))) for it in (0.01, 0.03) for years in (2, 10)
    )
    yield Target("CVA break-even by `pde`, slowest of four published cases", slowest * 1e3, 20, "ms")
    for method in SIMULATIONS:
        for name, request in (("one asset", digital(0.03, 6)), ("20 assets", put_on_many("basket", 20))):
            ratio = break_even_over_price(service, request, method)
            yield Target(f"CVA break-even over price, `{method}`, {name}", ratio, 1.5, "×")
        few, many = (for_premium(digital(0.03, 6), type=method, paths=paths) for paths in (2**20, 10 * 2**20))
        ratio = service.seconds(BREAK_EVEN, many) / service.seconds(BREAK_EVEN, few)
        yield Target(f"CVA time at ten times the paths, `{method}`", ratio, 11, "×")
        few, many = (for_premium(put_on_many("worst_of", assets), type=method) for assets in (10, 100))
        ratio = service.seconds(BREAK_EVEN, many) / service.seconds(BREAK_EVEN, few)
        yield Target(f"CVA time at ten times the assets, `{method}`", ratio, 11, "×")


def measure() -> Iterator[Target]:
    with serve() as service:
        yield from times(service)
    matrix = [[0.9 ** abs(row - column) for column in range(100)] for row in range(100)]
    for method in SIMULATIONS:
        request = for_premium(put_on_many("worst_of", 100, matrix), type=method, paths=2**20)
        yield Target(f"CVA memory at 100 assets, `{method}`", peak_megabytes(request), 500, "MB")
        few, many = (for_premium(digital(0.03, 6), type=method, paths=paths) for paths in (2**21, 10 * 2**21))
        yield Target(
            f"CVA memory at ten times the paths, `{method}`", peak_megabytes(many) / peak_megabytes(few), 1.2, "×"
        )
