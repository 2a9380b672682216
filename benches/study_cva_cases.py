"""The trades that the CVA benchmarks share, and their values by methods that the service does not use."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from harness import Json
from numpy.typing import NDArray
from scipy import fft, optimize

Array = NDArray[np.float64]
PRICE, BREAK_EVEN = "/v1/cva/price", "/v1/cva/break-even"
VOLATILITY = 0.2
# Henry-Labordère's polynomial for the positive part, from the constant up.
POLYNOMIAL = (0.0589, 0.5, 0.8164, 0.0, -0.4043)
PAIR_VOLATILITIES, PAIR_CORRELATION, PAIR_SPREAD, PAIR_MATURITY = (0.2, 0.35), 0.4, 0.04, 5.0


def trade(assets: list[Json], spread: float, maturity: float, legs: list[Json]) -> Json:
    return {
        "market": {"rate": 0, "assets": assets},
        "counterparty": {"intensity": {"type": "constant", "rate": spread}, "recovery": 0},
        "close_out": "risky",
        "trade": {"maturity": maturity, "legs": legs},
    }


def digital(spread: float, maturity: float) -> Json:
    """The trade of Haramiishi (2014), which pays 1 below the spot and -1 above it."""
    legs: list[Json] = [{"type": "digital_put", "strike": 1}, {"type": "digital_call", "strike": 1, "quantity": -1}]
    return trade([{"spot": 1, "volatility": VOLATILITY}], spread, maturity, legs)


def put_on(underlying: str, volatilities: list[float], correlation: Json = PAIR_CORRELATION) -> Json:
    """An at-the-money put on several assets."""
    assets = [{"spot": 1, "volatility": volatility} for volatility in volatilities]
    request = trade(assets, PAIR_SPREAD, PAIR_MATURITY, [{"type": "put", "strike": 1}])
    request["market"]["correlation"] = correlation
    request["trade"]["underlying"] = {"type": underlying}
    return request


def put_on_many(underlying: str, assets: int, correlation: Json = PAIR_CORRELATION) -> Json:
    return put_on(underlying, [0.15 + 0.2 * index / assets for index in range(assets)], correlation)


def for_premium(request: Json, **method: Json) -> Json:
    """The break-even of a request's forward premium."""
    return request | {"solve_for": "/trade/forward_premium", "method": method or {"type": "auto"}}


def _split_step(payoff: Array, width: float, spread: float, polynomial: bool, steps: int) -> float:
    """The value at the centre of a periodic grid of independent standard normals, `width` of them across.

    Strang splitting: the heat equation is solved exactly by Fourier transform, and the charge node by node.
    """
    scale = float(np.abs(payoff).max())

    def charge(values: Array) -> Array:
        if not polynomial:
            return np.maximum(values, 0)
        return np.asarray(scale * np.polynomial.polynomial.polyval(-values / scale, POLYNOMIAL) + values)

    nodes = payoff.shape[0]
    squares = (2 * np.pi * fft.fftfreq(nodes, width / nodes)) ** 2
    waves = squares[: nodes // 2 + 1] + (squares[:, None] if payoff.ndim == 2 else 0)
    values, times = payoff, np.linspace(0, 1, steps + 1) ** 2
    lengths = np.diff(times)
    for length, charged in zip(np.append(0, lengths), (np.append(0, lengths) + np.append(lengths, 0)) / 2, strict=True):
        values = fft.irfftn(fft.rfftn(values) * np.exp(-0.5 * length * waves), values.shape)
        values = values - spread * charged * charge(values - 0.5 * spread * charged * charge(values))
    return float(values[(nodes // 2,) * payoff.ndim])


def _premium(value: Callable[[float], float]) -> float:
    return float(optimize.newton(value, 0.1, x1=0.2, tol=1e-7))


def digital_limit(spread: float, maturity: float) -> float:
    """The premium to which `branching` converges on the digital."""
    nodes, width = 8192, 20.0
    normals = (np.arange(nodes) - nodes // 2) * width / nodes
    strike = 0.5 * VOLATILITY * maturity**0.5
    payoff = np.clip((strike - normals) * 2 * nodes / width, -1, 1)
    return _premium(lambda premium: _split_step(payoff - premium, width, spread * maturity, True, 400))


def pair_limit(underlying: str, polynomial: bool) -> float:
    """The premium of `put_on` the two assets of the pair, with or without the polynomial."""
    nodes, width = 768, 14.0
    # The put is at its bound of 1 only where both assets are worthless, which one far corner stands for.
    first = (np.arange(nodes) - nodes // 2)[:, None] * width / nodes
    normals = (first, PAIR_CORRELATION * first + (1 - PAIR_CORRELATION**2) ** 0.5 * first.T)
    deviations = [volatility * PAIR_MATURITY**0.5 for volatility in PAIR_VOLATILITIES]
    a, b = (np.exp(deviation * (normal - deviation / 2)) for deviation, normal in zip(deviations, normals, strict=True))
    payoff = np.maximum(1 - (np.minimum(a, b) if underlying == "worst_of" else (a + b) / 2), 0)
    payoff[0, 0] = 1
    return _premium(lambda premium: _split_step(payoff - premium, width, PAIR_SPREAD * PAIR_MATURITY, polynomial, 60))
