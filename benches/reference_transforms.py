"""Second methods for models whose transform has a closed form, in 40-digit arithmetic."""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpmath
from checks import log_uniform
from harness import Json

Number = Any
mpmath.mp.dps = 40


@dataclass
class Levy:
    json: Json
    exponent: Callable[[Number], Number]
    mean_drift: Number

    def phi(self, discount: float) -> Number:
        """The largest root of exponent = discount."""
        if discount == 0:
            return mpmath.mpf(0)
        low, high = mpmath.mpf(0), mpmath.mpf(1)
        while self.exponent(high) < discount:
            high *= 2
        for _ in range(140):
            middle = (low + high) / 2
            low, high = (middle, high) if self.exponent(middle) < discount else (low, middle)
        return low

    def ruin(self, discount: float, capital: float) -> tuple[float, float]:
        killing = discount / self.phi(discount) if discount else self.mean_drift
        return inverted(lambda s: (self.exponent(s) / s - killing) / (self.exponent(s) - discount), capital)

    def scaled_w(self, discount: float, at: float) -> tuple[float, float]:
        phi = self.phi(discount)
        return inverted(lambda s: 1 / (self.exponent(s + phi) - discount), at)


def inverted(transform: Callable[[Number], Number], x: float) -> tuple[float, float]:
    """Talbot's contour at two degrees, whose difference bounds the error."""
    rough, value = (mpmath.invertlaplace(transform, x, method="talbot", degree=degree) for degree in (34, 48))
    return float(value), float(abs(value - rough) + 2e-16 * abs(value))


def random_levy(draw: random.Random) -> Levy:
    shape, rate, scale = log_uniform(draw, 0.02, 4), log_uniform(draw, 0.3, 5), log_uniform(draw, 0.5, 2)
    a, r, m = mpmath.mpf(shape), mpmath.mpf(rate), mpmath.mpf(scale)
    alpha, phases = draw.uniform(1.15, 1.9), draw.randint(1, 4)

    def claims(shape: float) -> Json:
        return {"type": "compound_poisson", "rate": rate, "size": {"type": "gamma", "shape": shape, "rate": scale}}

    cases: list[tuple[Json, Callable[[Number], Number], Number]] = [
        (claims(shape), lambda s: r * ((1 + s / m) ** -a - 1), r * a / m),
        (claims(phases), lambda s: r * ((1 + s / m) ** -phases - 1), r * phases / m),
        ({"type": "gamma_process", "shape": rate, "rate": scale}, lambda s: -r * mpmath.log(1 + s / m), r / m),
        (
            {"type": "inverse_gaussian_process", "mean": scale, "shape": rate},
            lambda s: r / m * (1 - mpmath.sqrt(1 + 2 * m * m * s / r)),
            m,
        ),
        ({"type": "stable", "alpha": alpha, "scale": scale}, lambda s: (m * s) ** mpmath.mpf(alpha), mpmath.mpf(0)),
    ]
    loss, term, mean = draw.choices(cases, (4, 2, 1, 1, 1))[0]
    drift = float(mean + log_uniform(draw, 0.05, 1.5) * (mean or m))
    volatility = draw.choice((0, 0, log_uniform(draw, 0.02, 2)))
    variance = mpmath.mpf(volatility) ** 2
    json = {"drift": drift, "volatility": volatility, "losses": [loss]}
    return Levy(json, lambda s: drift * s + variance * s * s / 2 + term(s), drift - mean)


def exponential_by_horizon(
    drift: float, volatility: float, discount: float, capital: float, horizon: float
) -> list[tuple[float, float]]:
    """With one exponential claim of mean 1 a year: discounted ruin by creeping and by a claim.

    Each is a sum over the two negative roots of a cubic, inverted in time by de Hoog's method.
    """

    def both(q: Number) -> tuple[Number, Number]:
        d, total = mpmath.mpf(volatility) ** 2 / 2, q + discount
        roots = sorted(
            mpmath.polyroots([d, d + drift, drift - 1 - total, -total], extraprec=200, maxsteps=200), key=mpmath.re
        )
        r1, r2 = -roots[0], -roots[1]
        e1, e2 = mpmath.exp(-r1 * capital), mpmath.exp(-r2 * capital)
        return ((r1 - 1) * e1 + (1 - r2) * e2) / (r1 - r2) / q, (r1 - 1) * (1 - r2) * (e2 - e1) / (r1 - r2) / q

    def invert(side: int) -> tuple[float, float]:
        rough, value = (
            mpmath.invertlaplace(lambda q: both(q)[side], horizon, method="dehoog", degree=n) for n in (10, 14)
        )
        return float(value), float(abs(value - rough))

    return [invert(0), invert(1)]


def renewal_two_exponentials(
    wait: Callable[[Number], Number], weight: float, rates: tuple[float, float], capital: float
) -> float:
    """Ruin by Cramer's sum over the two roots of Lundberg's equation. The income in a wait has the transform `wait`."""
    low, high = sorted(rates)

    def excess(r: Number) -> Number:
        return (wait(r) * (weight * rates[0] / (rates[0] - r) + (1 - weight) * rates[1] / (rates[1] - r)) - 1) / r

    def root(left: Number, right: Number) -> Number:
        for _ in range(64):
            middle = (left + right) / 2
            left, right = (middle, right) if excess(middle) < 0 else (left, middle)
        return left

    r1, r2 = root(mpmath.mpf(0), mpmath.mpf(low)), root(mpmath.mpf(low), mpmath.mpf(high))
    terms = (b / (b - a) * (1 - a / low) * (1 - a / high) * mpmath.exp(-a * capital) for a, b in ((r1, r2), (r2, r1)))
    return float(sum(terms))
