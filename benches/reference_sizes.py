"""Random claim sizes and waits, each with its stop-loss function in closed form.

Atoms and kinks fall on multiples of UNIT, so that the lattices of the second methods hold them on nodes.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from checks import log_uniform
from harness import Json
from numpy.typing import NDArray
from scipy import special, stats

Array = NDArray[np.float64]
UNIT = 0.25


@dataclass
class Size:
    json: Json
    stop_loss: Callable[[Array], Array]
    """E(Y - x)+, for x from 0 up."""
    has_atoms: bool = False

    @property
    def mean(self) -> float:
        return float(self.stop_loss(np.zeros(1))[0])

    def above(self, step: float, count: int) -> Array:
        """P(Y > node) once each value is shared between the two nodes about it so as to keep its mean."""
        return -np.diff(self.stop_loss(step * np.arange(count + 1.0))) / step

    def masses(self, step: float, count: int) -> Array:
        return -np.diff(self.above(step, count), prepend=1.0)


def gamma(shape: float, mean: float) -> Size:
    rate = shape / mean
    return Size(
        {"type": "gamma", "shape": shape, "rate": rate},
        lambda x: mean * special.gammaincc(shape + 1, rate * x) - x * special.gammaincc(shape, rate * x),
    )


def lognormal(sdlog: float, mean: float) -> Size:
    meanlog = math.log(mean) - sdlog**2 / 2

    def stop_loss(x: Array) -> Array:
        z = (meanlog - np.log(np.maximum(x, 1e-300))) / sdlog
        return np.asarray(mean * special.ndtr(z + sdlog) - x * special.ndtr(z))

    return Size({"type": "lognormal", "meanlog": meanlog, "sdlog": sdlog}, stop_loss)


def weibull(shape: float, mean: float) -> Size:
    scale = mean / math.gamma(1 + 1 / shape)
    json = {"type": "weibull", "shape": shape, "scale": scale}
    return Size(json, lambda x: mean * special.gammaincc(1 / shape, (x / scale) ** shape))


def pareto(shape: float, mean: float) -> Size:
    scale = mean * (shape - 1)
    return Size({"type": "pareto", "shape": shape, "scale": scale}, lambda x: mean * (1 + x / scale) ** (1 - shape))


def burr(shape1: float, shape2: float, mean: float) -> Size:
    a, b = shape1 - 1 / shape2, 1 / shape2
    scale = mean * shape2 / special.beta(a, b)

    def stop_loss(x: Array) -> Array:
        odds = (x / scale) ** shape2
        near, far = special.betaincc(b, a, odds / (1 + odds)), special.betainc(a, b, 1 / (1 + odds))
        return np.asarray(mean * np.where(odds < 1, near, far))

    return Size({"type": "burr", "shape1": shape1, "shape2": shape2, "scale": scale}, stop_loss)


def generalized_pareto(shape: float, scale: float) -> Size:
    json = {"type": "generalized_pareto", "shape": shape, "scale": scale}
    return Size(json, lambda x: scale / (1 - shape) * np.maximum(1 + shape * x / scale, 0) ** (1 - 1 / shape))


def tail(size: Size, x: float) -> float:
    """P(Y > x), for a smooth family."""
    p = size.json
    laws = {
        "gamma": lambda: stats.gamma(p["shape"], scale=1 / p["rate"]),
        "lognormal": lambda: stats.lognorm(p["sdlog"], scale=math.exp(p["meanlog"])),
        "weibull": lambda: stats.weibull_min(p["shape"], scale=p["scale"]),
        "pareto": lambda: stats.lomax(p["shape"], scale=p["scale"]),
        "burr": lambda: stats.burr12(p["shape2"], p["shape1"], scale=p["scale"]),
    }
    return float(laws[p["type"]]().sf(x))


def truncated(size: Size, low: float, high: float | None) -> Size:
    beyond = 0 if high is None else tail(size, high)

    def stop_loss(x: Array) -> Array:
        within = np.clip(x, low, high)
        lost = 0 if high is None else size.stop_loss(np.full(1, high)) + (high - within) * beyond
        return np.asarray(np.maximum(low - x, 0) + (size.stop_loss(within) - lost) / (tail(size, low) - beyond))

    return Size({"type": "truncated", "min": low, "max": high, "size": size.json}, stop_loss)


def layer(size: Size, attachment: float, limit: float | None) -> Size:
    excess = Size(None, lambda x: size.stop_loss(attachment + x))
    json = {"type": "layer", "attachment": attachment, "limit": limit, "size": size.json}
    return Size(json, (excess if limit is None else capped(excess, limit)).stop_loss, has_atoms=True)


def scaled(size: Size, factor: float) -> Size:
    json = {"type": "scaled", "factor": factor, "size": size.json}
    return Size(json, lambda x: factor * size.stop_loss(x / factor), size.has_atoms)


def uniform(low: float, high: float) -> Size:
    def stop_loss(x: Array) -> Array:
        return np.asarray(np.maximum(low - x, 0) + (high - np.clip(x, low, high)) ** 2 / (2 * (high - low)))

    return Size({"type": "uniform", "min": low, "max": high}, stop_loss)


def empirical(values: list[float]) -> Size:
    def stop_loss(x: Array) -> Array:
        return sum((np.maximum(value - x, 0) for value in values), np.zeros_like(x)) / len(values)

    return Size({"type": "empirical", "values": values}, stop_loss, has_atoms=True)


def capped(size: Size, limit: float) -> Size:
    def stop_loss(x: Array) -> Array:
        return size.stop_loss(np.minimum(x, limit)) - size.stop_loss(np.full(1, limit))

    return Size({"type": "capped", "limit": limit, "size": size.json}, stop_loss, has_atoms=True)


def shifted(size: Size, by: float) -> Size:
    json = {"type": "shifted", "by": by, "size": size.json}
    return Size(json, lambda x: np.maximum(by - x, 0) + size.stop_loss(np.maximum(x - by, 0)), size.has_atoms)


def mixture(weight: float, one: Size, other: Size) -> Size:
    json = {"type": "mixture", "weights": [weight, 1 - weight], "components": [one.json, other.json]}
    return Size(
        json, lambda x: weight * one.stop_loss(x) + (1 - weight) * other.stop_loss(x), one.has_atoms or other.has_atoms
    )


def units(draw: random.Random, low: int, high: int) -> float:
    return UNIT * draw.randint(low, high)


def smooth(draw: random.Random, least_pareto: float = 1.3) -> Size:
    """Small shapes, and tails from light through moderately heavy to very heavy."""
    mean = log_uniform(draw, 0.6, 1.6)
    return draw.choice(
        (
            gamma(log_uniform(draw, 0.1, 8), mean),
            lognormal(log_uniform(draw, 0.3, 1.3), mean),
            weibull(draw.uniform(0.5, 0.95), mean),
            weibull(log_uniform(draw, 1.05, 4), mean),
            pareto(log_uniform(draw, least_pareto, 12), mean),
        )
    )


def any_size(draw: random.Random, least_pareto: float = 1.3) -> Size:
    atoms = empirical([units(draw, 1, 12) for _ in range(draw.choice((1, 2, 5)))])
    low = units(draw, 0, 2)
    kinked = (
        atoms,
        uniform(low, low + units(draw, 2, 8)),
        capped(smooth(draw), units(draw, 4, 24)),
        shifted(smooth(draw, least_pareto), units(draw, 1, 3)),
        mixture(draw.uniform(0.5, 0.98), smooth(draw, least_pareto), atoms),
    )
    return draw.choice(kinked) if draw.random() < 0.4 else smooth(draw, least_pareto)


def tail_size(draw: random.Random, least_pareto: float = 1.3) -> Size:
    """Burr and generalized Pareto sizes, and those that truncation, a layer or a quota share makes of others."""
    shape2, power = log_uniform(draw, 0.4, 12), log_uniform(draw, 0.5, 12)
    bent = burr(log_uniform(draw, least_pareto, 8) / shape2, shape2, log_uniform(draw, 0.6, 1.6))
    base, low = draw.choice((bent, smooth(draw, least_pareto), smooth(draw, least_pareto))), units(draw, 0, 4)
    changed = (
        truncated(base, low, draw.choice((None, low + units(draw, 2, 24)))),
        layer(base, units(draw, 1, 4), draw.choice((None, units(draw, 2, 24)))),
    )
    return draw.choice(
        (
            bent,
            generalized_pareto(-1 / power, UNIT * math.ceil(4 * (1 + power)) / power),
            generalized_pareto(1 / log_uniform(draw, least_pareto, 100), log_uniform(draw, 0.4, 1)),
            *changed,
            scaled(draw.choice(changed), 2),
            scaled(base, log_uniform(draw, 0.5, 2)),
        )
    )
