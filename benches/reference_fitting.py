"""Claim sizes and their likelihoods from scipy."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from harness import Json
from numpy.typing import NDArray
from scipy import optimize, special, stats

Array = NDArray[np.float64]


def law(size: Json) -> Any:
    """The frozen distribution, for any family but a mixture."""
    if size["type"] == "exponential":
        return stats.expon(scale=size["mean"])
    if size["type"] == "gamma":
        return stats.gamma(size["shape"], scale=1 / size["rate"])
    if size["type"] == "lognormal":
        return stats.lognorm(size["sdlog"], scale=math.exp(size["meanlog"]))
    if size["type"] == "burr":
        return stats.burr12(size["shape2"], size["shape1"], scale=size["scale"])
    return (stats.weibull_min if size["type"] == "weibull" else stats.lomax)(size["shape"], scale=size["scale"])


def sample(size: Json, count: int, random: np.random.Generator) -> Array:
    if size["type"] != "mixture":
        return np.asarray(law(size).rvs(count, random_state=random))
    return random.exponential(random.choice([part["mean"] for part in size["components"]], count, p=size["weights"]))


def log_densities(size: Json, amounts: Array) -> Array:
    if size["type"] != "mixture":
        return np.asarray(law(size).logpdf(amounts))
    means, weights = np.array([[part["mean"]] for part in size["components"]]), np.array(size["weights"])[:, None]
    return np.asarray(special.logsumexp(-amounts / means, axis=0, b=weights / weights.sum() / means))


def log_tails(size: Json, amounts: Array) -> Array:
    if size["type"] != "mixture":
        return np.asarray(law(size).logsf(amounts))
    means, weights = np.array([[part["mean"]] for part in size["components"]]), np.array(size["weights"])[:, None]
    return np.asarray(special.logsumexp(-amounts / means, axis=0, b=weights / weights.sum()))


def log_terms(size: Json, amounts: Array, covers: Array | None) -> Array:
    """`covers` has a row of deductibles and one of limits."""
    if covers is None:
        return log_densities(size, amounts)
    own = np.where(amounts < covers[1], log_densities(size, amounts), log_tails(size, amounts))
    return np.append(own, -log_tails(size, covers[0]))


def _moved(size: Json, steps: Array) -> Json:
    """The size with each parameter's logarithm moved by a step."""
    factors = iter(np.exp(steps))
    if size["type"] == "mixture":
        components = [{"mean": part["mean"] * next(factors)} for part in size["components"]]
        weights = [size["weights"][0], *(weight * next(factors) for weight in size["weights"][1:])]
        return {"type": "mixture", "weights": weights, "components": components}
    names = [name for name in size if name != "type"]
    moved = {
        name: size[name] + math.log(it) if name == "meanlog" else size[name] * it
        for name, it in zip(names, factors, strict=True)
    }
    return size | moved


def highest_likelihood(start: Json, amounts: Array, covers: Array | None = None) -> tuple[float, float]:
    """The maximum that Nelder and Mead's search reaches from a simplex about `start`, and its rounding error."""
    count = 2 * len(start["weights"]) - 1 if start["type"] == "mixture" else len(start) - 1
    simplex = np.vstack([np.zeros(count), 0.03 * np.eye(count)])
    options: Any = {"initial_simplex": simplex, "maxfev": 40 * count}

    def depth(steps: Array) -> float:
        return -math.fsum(log_terms(_moved(start, steps), amounts, covers))

    best = optimize.minimize(depth, np.zeros(count), method="Nelder-Mead", options=options)
    return -float(best.fun), 4e-16 * float(np.abs(log_terms(start, amounts, covers)).sum())
