"""Time of the CVA and survival routes under each model of the market and of a spread, at the default tolerance."""

from __future__ import annotations

from collections.abc import Iterator

from harness import Json, Service, Target, serve
from study_cva_cases import BREAK_EVEN, PRICE

CIR = {"type": "cir", "initial": 0.04, "mean": 0.06, "mean_reversion": 0.4, "volatility": 0.3}
INVERSE_GAUSSIAN = {"type": "inverse_gaussian_ou", "initial": 0.02, "mean_reversion": 0.4, "mean": 0.03, "shape": 0.05}
RATE_MODEL = {"rate_model": {"mean_reversion": 0.05, "volatility": 0.015, "correlation": 0.4}}
MARKETS: dict[str, tuple[Json, Json]] = {
    "a volatility by date": ({"volatility": {"times": [1, 3], "values": [0.4, 0.2]}}, {}),
    "an elasticity": ({"elasticity": -0.5}, {}),
    "a random rate": ({}, RATE_MODEL),
}
SPREADS = {
    "an inverse Gaussian OU spread": INVERSE_GAUSSIAN,
    "a CIR spread": CIR,
    "a correlated CIR spread": CIR | {"correlation": -0.5},
}


def request(asset: Json, market: Json, intensity: Json, assets: int = 1) -> Json:
    """An eight-year call with its premium paid at maturity, so that the value takes both signs."""
    return {
        "market": {"rate": 0.02, "assets": [{"spot": 100, "volatility": 0.25} | asset] * assets, "correlation": 0.5}
        | market,
        "counterparty": {"intensity": intensity, "recovery": 0.4},
        "trade": {
            "maturity": 8,
            "underlying": {"type": "basket"},
            "legs": [{"type": "call", "strike": 100}],
            "forward_premium": 20,
        },
    }


def slowest(service: Service, question: Json) -> tuple[float, float]:
    """A price and a break-even, each under the slower close-out."""
    questions = [question | {"close_out": it} for it in ("risky", "risk_free")]
    price = max(service.seconds(PRICE, it) for it in questions)
    return price, max(service.seconds(BREAK_EVEN, it | {"solve_for": "/trade/forward_premium"}) for it in questions)


def measure() -> Iterator[Target]:
    constant = {"type": "constant", "rate": 0.05}
    cases: list[tuple[str, Json, Json, Json]] = [(name, *market, constant) for name, market in MARKETS.items()]
    cases += [(name, {}, {}, intensity) for name, intensity in SPREADS.items()]
    with serve() as service:
        for name, *parts in cases:
            for what, seconds in zip(("price", "break-even"), slowest(service, request(*parts)), strict=True):
                yield Target(f"CVA {what} by `pde` with {name}", seconds * 1e3, 100, "ms")
        simulated = max(max(slowest(service, request(asset, market, it, 3))) for _, asset, market, it in cases)
        yield Target("the slowest of those on a basket of three, by `regression`", simulated, 2, "s")
        survivals = (
            {"intensity": it, "horizon": 5, "method": {"type": "monte_carlo"}} for it in (CIR, INVERSE_GAUSSIAN)
        )
        seconds = max(service.seconds("/v1/credit/survival", it) for it in survivals)
        yield Target("simulated survival under a CIR or inverse Gaussian OU intensity", seconds, 2, "s")
