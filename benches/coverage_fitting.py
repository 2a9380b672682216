"""Samples from every family: each log-likelihood against scipy's, and each interval against the true parameter."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator

import numpy as np
from checks import Check, log_uniform
from harness import Json, Service
from reference_fitting import Array, highest_likelihood, sample

FIT, TAIL = "/v1/claims/fit", "/v1/claims/tail"


def sizes(draw: random.Random) -> list[Json]:
    unit, weight = log_uniform(draw, 1e-3, 1e7), draw.uniform(0.1, 0.8)
    means = [unit, unit * log_uniform(draw, 6, 100)]
    return [
        {"type": "exponential", "mean": unit},
        {"type": "gamma", "shape": log_uniform(draw, 0.15, 50), "rate": 1 / unit},
        {"type": "lognormal", "meanlog": math.log(unit), "sdlog": log_uniform(draw, 0.1, 3)},
        {"type": "weibull", "shape": log_uniform(draw, 0.3, 8), "scale": unit},
        {"type": "pareto", "shape": log_uniform(draw, 0.6, 4), "scale": unit},
        {"type": "burr", "shape1": log_uniform(draw, 0.5, 2), "shape2": log_uniform(draw, 0.7, 4), "scale": unit},
        {"type": "mixture", "weights": [1 - weight, weight], "components": [{"mean": mean} for mean in means]},
    ]


def at_pointer(size: Json, pointer: str) -> float:
    for step in pointer.split("/")[1:]:
        size = size[int(step) if step.isdigit() else step]
    return float(size)


def compare(reply: Json, size: Json, excesses: Array, covers: Array | None, request: Json) -> Iterator[Check]:
    is_warned = any(warning["code"] == "weakly_determined" for warning in reply["warnings"])
    for fit in reply["fits"]:
        fitted = fit["size"].get("size", fit["size"])
        height, error = highest_likelihood(fitted, excesses, covers)
        yield Check(
            FIT, "maximum_likelihood", fit["log_likelihood"], fit["abs_error"], height, error, False, False, request
        )
        # A mixture that has gained a component has no true parameters to cover.
        if fit["family"] == size["type"] and len(fitted.get("weights", [])) <= 2:
            for parameter in fit["parameters"]:
                truth = at_pointer({**size, "size": size}, parameter["pointer"])
                yield interval(FIT, parameter, truth, is_warned, request)


def interval(route: str, parameter: Json, truth: float, is_warned: bool, request: Json) -> Check:
    """The interval is not symmetric, so the truth is held to the end on its own side."""
    value = parameter["value"]
    half_width = abs(parameter["upper" if truth > value else "lower"] - value)
    return Check(route, "maximum_likelihood", value, half_width, truth, 0, True, is_warned, request)


def plain(service: Service, draw: random.Random, size: Json) -> Iterator[Check]:
    count, seed = round(log_uniform(draw, 30, 2000)), draw.getrandbits(32)
    amounts = sample(size, count, np.random.default_rng(seed))
    threshold = draw.choice([0, 0, float(amounts.min()) * 10])
    families = sorted({size["type"], draw.choice(["gamma", "lognormal", "weibull", "pareto"])})
    options = {"families": families, "reporting_threshold": threshold}
    reply = service.post(FIT, {"claims": {"amounts": list(amounts + threshold)}, **options})
    request = {"claims": {"drawn_from": size, "count": count, "seed": seed}, **options}
    yield from compare(reply, size, amounts + threshold - threshold, None, request)


def with_covers(service: Service, draw: random.Random, size: Json) -> Iterator[Check]:
    """Three deductibles and two limits, shared out at random. A Pareto size is its own tail too."""
    count, seed = round(log_uniform(draw, 200, 2000)), draw.getrandbits(32)
    dice = np.random.default_rng(seed)
    losses = sample(size, count, dice)
    covers = np.array([dice.choice(np.quantile(losses, levels), count) for levels in ([0.02, 0.1, 0.4], [0.85, 0.98])])
    amounts, covers = np.minimum(losses, covers[1])[losses > covers[0]], covers[:, losses > covers[0]]
    claims = {"amounts": amounts.tolist(), "deductible": covers[0].tolist(), "limit": covers[1].tolist()}
    request = {"claims": {"drawn_from": size, "count": count, "seed": seed, "covers": True}}
    yield from compare(
        service.post(FIT, {"claims": claims, "families": [size["type"]]}), size, amounts, covers, request
    )
    if size["type"] == "pareto":
        reply = service.post(TAIL, {"claims": claims})
        for name, truth in (("shape", 1), ("scale", size["scale"] + reply["threshold"])):
            yield interval(TAIL, reply[name], truth / size["shape"], False, request)


def checks(service: Service, draw: random.Random, effort: float) -> Iterator[Check]:
    for kind, rounds in ((plain, 24), (with_covers, 12)):
        for _ in range(math.ceil(rounds * effort)):
            for size in sizes(draw):
                yield from kind(service, draw, size)
