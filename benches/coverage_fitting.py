"""Samples from every family: each log-likelihood against scipy's, and each interval against the true parameter."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator

import numpy as np
from checks import Check, log_uniform
from harness import Json, Service
from reference_fitting import highest_likelihood, sample

FIT = "/v1/claims/fit"


def sizes(draw: random.Random) -> list[Json]:
    unit, weight = log_uniform(draw, 1e-3, 1e7), draw.uniform(0.1, 0.8)
    means = [unit, unit * log_uniform(draw, 6, 100)]
    return [
        {"type": "exponential", "mean": unit},
        {"type": "gamma", "shape": log_uniform(draw, 0.15, 50), "rate": 1 / unit},
        {"type": "lognormal", "meanlog": math.log(unit), "sdlog": log_uniform(draw, 0.1, 3)},
        {"type": "weibull", "shape": log_uniform(draw, 0.3, 8), "scale": unit},
        {"type": "pareto", "shape": log_uniform(draw, 0.6, 4), "scale": unit},
        {"type": "mixture", "weights": [1 - weight, weight], "components": [{"mean": mean} for mean in means]},
    ]


def at_pointer(size: Json, pointer: str) -> float:
    for step in pointer.split("/")[1:]:
        size = size[int(step) if step.isdigit() else step]
    return float(size)


def checks(service: Service, draw: random.Random, effort: float) -> Iterator[Check]:
    for _ in range(math.ceil(24 * effort)):
        for size in sizes(draw):
            count, seed = round(log_uniform(draw, 30, 2000)), draw.getrandbits(32)
            amounts = sample(size, count, np.random.default_rng(seed))
            threshold = draw.choice([0, 0, float(amounts.min()) * 10])
            families = sorted({size["type"], draw.choice(["gamma", "lognormal", "weibull", "pareto"])})
            options = {"families": families, "reporting_threshold": threshold}
            reply = service.post(FIT, {"claims": {"amounts": list(amounts + threshold)}, **options})
            request = {"claims": {"drawn_from": size, "count": count, "seed": seed}, **options}
            is_warned = any(warning["code"] == "weakly_determined" for warning in reply["warnings"])
            for fit in reply["fits"]:
                fitted = fit["size"]["size"] if threshold else fit["size"]
                height, error = highest_likelihood(fitted, amounts + threshold - threshold)
                yield Check(
                    FIT,
                    "maximum_likelihood",
                    fit["log_likelihood"],
                    fit["abs_error"],
                    height,
                    error,
                    False,
                    False,
                    request,
                )
                # A mixture that has gained a component has no true parameters to cover.
                if fit["family"] == size["type"] and len(fitted.get("weights", [])) <= 2:
                    for parameter in fit["parameters"]:
                        truth = at_pointer({**size, "size": size}, parameter["pointer"])
                        # The interval is not symmetric, so the truth is held to the end on its own side.
                        end = parameter["upper" if truth > parameter["value"] else "lower"]
                        value, half_width = parameter["value"], abs(end - parameter["value"])
                        yield Check(FIT, "maximum_likelihood", value, half_width, truth, 0, True, is_warned, request)
