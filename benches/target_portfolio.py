"""The time and memory of dated trades and their netting sets."""

from __future__ import annotations

from collections.abc import Iterator

import desk
from harness import Json, Target, serve

VALUE, PRICE = "/v1/trades/value", "/v1/cva/portfolio/price"
BREAK_EVEN, SENSITIVITIES = "/v1/cva/portfolio/break-even", "/v1/cva/portfolio/sensitivities"
THREE = ["USD", "EUR", "GBP"]
NEW = {"type": "swap", "index": "USD-SOFR", "side": "payer", "notional": 1e7, "fixed_rate": 0.042, "end": "10Y"}


def netting_set(count: int, currencies: list[str], **terms: Json) -> Json:
    trades, counterparty = [NEW, *desk.running_swaps(count - 1, currencies)], {"intensity": desk.CDS, "recovery": 0.4}
    return {
        "market": desk.market(currencies),
        "currency": "USD",
        "counterparty": counterparty,
        "trades": trades,
        **terms,
    }


def measure() -> Iterator[Target]:
    with serve() as service:
        books = (
            {"market": desk.market(THREE), "currency": "USD", "trades": desk.running_swaps(count, THREE)}
            for count in (10_000, 100_000)
        )
        small, large = (service.seconds(VALUE, book) for book in books)
        yield Target("the value of 100,000 swaps, over that of 10,000", large / small, 13, "×")
    with serve() as service:
        large_set, work = netting_set(10_000, THREE, collateral={}), "10,000 swaps in three currencies with collateral"
        assert not service.post(PRICE, large_set)["warnings"]
        yield Target(work, service.seconds(PRICE, large_set), 5, "s")
        yield Target(f"{work}, peak memory", service.megabytes(), 500, "MB")
    peaks = []
    for paths in (10**7, 10**8):
        with serve() as service:
            service.post(PRICE, netting_set(10, THREE, collateral={}, method={"type": "monte_carlo", "paths": paths}))
            peaks.append(service.megabytes())
    yield Target("peak memory at 100 million paths, over that at 10 million", peaks[1] / peaks[0], 1.5, "×")
    sets = {
        "20 swaps by quadrature": netting_set(20, ["USD"]),
        "20 swaps in two currencies": netting_set(20, THREE[:2]),
        "the same with collateral": netting_set(20, THREE[:2], collateral={"threshold": 5e5}),
    }
    sets["20 swaps by quadrature"]["market"]["curves"] = [desk.par_curve("USD-SOFR", desk.THIRTY_TENORS)]
    with serve() as service:
        for name, request in sets.items():
            price, count = service.seconds(PRICE, request), len(service.post(SENSITIVITIES, request)["points"])
            solving = service.seconds(BREAK_EVEN, request | {"solve_for": "/trades/0/fixed_rate"})
            yield Target(f"a break-even over a price, {name}", solving / price, 1.5, "×")
            yield Target(
                f"{count} sensitivities over a price, {name}", service.seconds(SENSITIVITIES, request) / price, 5, "×"
            )
