"""Discount and survival curves from their definitions, by quadrature."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from harness import Json
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

Array = NDArray[np.float64]


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss(edges: ArrayLike, order: int) -> tuple[Array, Array]:
    """The nodes and the weights of a Gauss–Legendre rule between each two edges."""
    (nodes, weights), points = _legendre(order), np.asarray(edges, dtype=float)
    widths = np.diff(points)[:, None]
    return (points[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


@dataclass
class Rate:
    """A rate over time, its integral from 0, and the times at which it jumps."""

    at: Callable[[Array], Array]
    integral: Callable[[Array], Array]
    knots: list[float]

    def discount(self, time: ArrayLike) -> Array:
        return np.exp(-self.integral(np.asarray(time, dtype=float)))


def stepped(ends: list[float], rates: list[float]) -> Rate:
    """The last rate runs on."""
    starts, levels = np.array([0.0, *ends[:-1]]), np.array(rates)
    widths = np.append(np.diff(starts), np.inf)
    return Rate(
        lambda time: levels[np.searchsorted(starts[1:], time)],
        lambda time: np.clip(time[..., None] - starts, 0, widths) @ levels,
        ends[:-1],
    )


def interest(curve: Json) -> Rate:
    if not isinstance(curve, dict):
        return stepped([1], [curve])
    times = np.array(curve["times"])
    return stepped(curve["times"], list(np.diff(times * curve["zero_rates"], prepend=0) / np.diff(times, prepend=0)))


def jump_law(intensity: Json) -> tuple[float, float]:
    """a and b, where the long-run mean is a/b and the tail falls like e^(−bλ)."""
    if intensity["type"] == "gamma_ou":
        return intensity["shape"], intensity["rate"]
    return intensity["shape"] / (2 * intensity["mean"]), intensity["shape"] / (2 * intensity["mean"] ** 2)


def _smooth(hazard: Callable[[Array], Array]) -> Rate:
    shares, weights = gauss([0, *np.geomspace(2**-10, 1, 11)], 12)
    return Rate(hazard, lambda time: time * (hazard(time[..., None] * shares) @ weights), [])


def _jumping(intensity: Json) -> Rate:
    """From the Lévy exponent of the jumps: one that came s ago has left the area (1 − e^(−θs))/θ for each unit."""
    initial, speed, (shape, rate) = intensity["initial"], intensity["mean_reversion"], jump_law(intensity)
    power = 1 if intensity["type"] == "gamma_ou" else 0.5

    def hazard(time: Array) -> Array:
        ratio = -np.expm1(-speed * time) / speed / rate
        return np.asarray(initial * np.exp(-speed * time) + shape * speed * ratio / (1 + ratio) ** power)

    return _smooth(hazard)


def _cir(intensity: Json) -> Rate:
    """From the Riccati equation B′ = 1 − κB − σ²B²/2, whose solution is a hyperbolic tangent."""
    speed, variance = intensity["mean_reversion"], intensity["volatility"] ** 2
    fast = np.sqrt(speed**2 + 2 * variance)

    def hazard(time: Array) -> Array:
        tangent = np.tanh(fast * time / 2)
        duration = 2 * tangent / (fast + speed * tangent)
        slope = (fast / np.cosh(fast * time / 2) / (fast + speed * tangent)) ** 2
        return np.asarray(intensity["initial"] * slope + speed * intensity["mean"] * duration)

    return _smooth(hazard)


def _protection_less_premiums(hazard: Rate, quotes: Json, tenor: float, spread: float) -> float:
    dates = np.append(np.arange(0, tenor - 1e-12, 0.25), tenor)
    times, weights = gauss(np.union1d(dates, [knot for knot in hazard.knots if knot < tenor]), 8)
    defaults = weights * hazard.at(times) * hazard.discount(times) * np.exp(-quotes["rate"] * times)
    premiums = np.diff(dates) @ (hazard.discount(dates[1:]) * np.exp(-quotes["rate"] * dates[1:]))
    return float((1 - quotes["recovery"]) * defaults.sum() - spread * (premiums + defaults @ (times % 0.25)))


def _bootstrap(quotes: Json) -> Rate:
    tenors: list[float] = []
    rates: list[float] = []
    for tenor, spread in sorted(zip(quotes["tenors"], quotes["spreads"], strict=True)):
        tenors.append(tenor)

        def gap(rate: float, spread: float = spread) -> float:
            return _protection_less_premiums(stepped(tenors, [*rates, rate]), quotes, tenors[-1], spread)

        rates.append(optimize.brentq(gap, 0, 20, xtol=1e-18, rtol=1e-15))
    return stepped(tenors, rates)


def hazard(intensity: Json) -> Rate:
    match intensity["type"]:
        case "constant":
            return stepped([1], [intensity["rate"]])
        case "piecewise":
            return stepped(intensity["times"], intensity["rates"])
        case "cds":
            return _bootstrap(intensity)
        case "cir":
            return _cir(intensity)
    return _jumping(intensity)


NO_DEFAULT: Json = {"intensity": {"type": "constant", "rate": 0.0}, "recovery": 1.0}
