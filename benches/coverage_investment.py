"""Random insurers in every market, for every method of the two investment routes, against second methods."""

from __future__ import annotations

import contextlib
import math
import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import reference_utility as utility
from checks import Check, log_uniform
from harness import Json, Service
from reference_least_ruin import Array, Problem, TooStiffError, by_differences, by_stepping, losses_of

RUIN, UTILITY = "/v1/investment/ruin", "/v1/investment/utility"
PHASE_TYPES = ["exponential", "erlang", "mixture"]
KINKED = ["constant", "empirical", "uniform", "capped", "shifted"]
PROCESSES = ["gamma_process", "inverse_gaussian_process"]


def checks(service: Service, draw: random.Random, effort: float) -> Iterator[Check]:
    kinds = [*PHASE_TYPES, "pareto", *KINKED, *PROCESSES, "pareto", "none"]
    draw.shuffle(kinds)
    for index in range(math.ceil(39 * effort)):
        yield from stepped_ruin(service, draw, kinds[index % len(kinds)])
    for _ in range(math.ceil(30 * effort)):
        yield from discounted_ruin(service, draw)
    for _ in range(math.ceil(40 * effort)):
        for market in ("black_scholes", "linear_gaussian", "scott"):
            yield from calculated_utility(service, draw, market)
            yield from simulated_utility(service, draw, market)
        yield from simulated_ruin(service, draw)


def exponential(mean: float) -> Json:
    return {"type": "exponential", "mean": mean}


def loss_with_mean(draw: random.Random, kind: str, rate: float) -> tuple[Json, float]:
    """A loss whose claims are of the order of 1, and its yearly mean."""
    shape, low, weight = draw.uniform(1.3, 5), draw.uniform(0.5, 1), log_uniform(draw, 0.003, 0.3)
    if kind == "gamma_process":
        return {"type": kind, "shape": rate, "rate": 1 / low}, rate * low
    if kind == "inverse_gaussian_process":
        return {"type": kind, "mean": rate, "shape": rate**2 / low}, rate
    values = [round(draw.uniform(0.5, 3), 2) for _ in range(round(log_uniform(draw, 2, 12)))]
    size, mean = {
        "exponential": (exponential(low), low),
        "erlang": ({"type": "gamma", "shape": round(shape + 1), "rate": round(shape + 1)}, 1),
        "mixture": (
            {
                "type": "mixture",
                "weights": [1 - weight, weight],
                "components": [exponential(low), exponential(2 * shape)],
            },
            (1 - weight) * low + 2 * weight * shape,
        ),
        "pareto": ({"type": "pareto", "shape": shape, "scale": shape - 1}, 1),
        "constant": ({"type": "constant", "value": low}, low),
        "empirical": ({"type": "empirical", "values": values}, sum(values) / len(values)),
        "uniform": ({"type": "uniform", "min": low, "max": shape}, (low + shape) / 2),
        "capped": ({"type": "capped", "limit": shape, "size": exponential(2)}, -2 * math.expm1(-shape / 2)),
        "shifted": ({"type": "shifted", "by": low, "size": exponential(1)}, low + 1),
    }[kind]
    return {"type": "compound_poisson", "rate": rate, "size": size}, rate * mean


def insurer(draw: random.Random, kind: str, most_claims: float) -> Json:
    """A request for least ruin, but for its capitals."""
    rate = log_uniform(draw, 0.3, most_claims)
    loss, mean = loss_with_mean(draw, "exponential" if kind == "none" else kind, rate)
    volatility = math.sqrt(rate) * log_uniform(draw, 0.2, 1.5) if kind == "none" or draw.random() < 0.4 else 0.0
    loading = log_uniform(draw, 0.03, 0.5) * draw.choice([1, 1, 1, -1 / math.sqrt(max(rate, 1))])
    model = {
        "drift": (loading + (kind != "none")) * mean,
        "volatility": volatility,
        "losses": [loss] * (kind != "none"),
    }
    interest, excess = draw.choice([0, draw.uniform(0.005, 0.06)]), draw.uniform(0.02, 0.1) * draw.choice([1, 1, 1, -1])
    market = {
        "type": "black_scholes",
        "rate": interest,
        "expected_return": interest + excess,
        "volatility": draw.uniform(0.12, 0.35),
        "correlation": draw.uniform(-0.9, 0.9),
    }
    method = {"type": "auto", "tolerance": draw.choice([1e-6, 1e-6, 1e-4])}
    return {"model": model, "market": market, "borrowing": draw.random() < 0.6, "method": method}


def problem_of(request: Json) -> Problem:
    model, market = request["model"], request["market"]
    shared = market["correlation"] * model["volatility"]
    problem = Problem(
        losses=losses_of(model),
        drift=model["drift"],
        rate=market["rate"],
        sharpe=(market["expected_return"] - market["rate"]) / market["volatility"],
        shared=shared,
        unshared=model["volatility"] ** 2 - shared**2,
        cap=None if request["borrowing"] else market["volatility"],
        goal=request.get("goal"),
        discount=request.get("discount", 0),
        gains=model.get("gains", {"rate": 0.0, "mean": 1.0}),
    )
    if request["method"]["type"] != "diffusion":
        return problem
    # The first two moments of the losses are integrals of their tail.
    weights, inverse = problem.losses.weights[0.0], np.linalg.inv(-problem.losses.generator)
    mean, variance = float(np.sum(weights @ inverse)), 2 * float(np.sum(weights @ inverse @ inverse))
    return replace(problem, losses=losses_of({}), drift=problem.drift - mean, unshared=problem.unshared + variance)


def ruin_checks(request: Json, reply: Json, invested: bool, truths: Array, errors: Array) -> Iterator[Check]:
    """The probability without investment states no error, and is held to the tolerance unless that is missed."""
    is_missed = any(warning["code"] == "tolerance_not_met" for warning in reply["warnings"])
    for point, truth, error in zip(reply["points"], truths, errors, strict=True):
        value = point["probability" if invested else "probability_without_investment"]
        stated = point["abs_error"] if invested else request["method"]["tolerance"] * value
        if error < 1e-5 * truth and (invested or not is_missed):
            yield Check(
                RUIN, reply["method"]["type"], value, stated, truth, error + 1e-11 * truth, False, False, request
            )


def stepped_ruin(service: Service, draw: random.Random, kind: str) -> Iterator[Check]:
    request = insurer(draw, kind, 30 if kind in KINKED else 300)
    highest = draw.uniform(2, 8) if kind in KINKED else log_uniform(draw, 5, 1000 if kind == "pareto" else 200)
    request["capital"] = sorted(highest * draw.random() ** 2 for _ in range(6))
    if kind in KINKED or draw.random() < 0.3:
        request["goal"] = highest * draw.uniform(1, 1.5)
        request["market"]["rate"] -= draw.choice([0, 0.02]) * (highest < 10 * request["model"]["drift"])
    if kind in PHASE_TYPES and draw.random() < 0.25:
        request["method"]["type"] = "diffusion"
    reply, problem = service.post(RUIN, request), problem_of(request)
    for invested, case in ((True, problem), (False, replace(problem, cap=0.0))):
        if reply["points"][-1]["probability" if invested else "probability_without_investment"] < 1:
            with contextlib.suppress(TooStiffError):
                rough, fine = (
                    by_stepping(case, request["capital"], far, it) for far, it in ((1e5, 1e-9), (1e7, 1e-10))
                )
                yield from ruin_checks(request, reply, invested, fine, np.abs(fine - rough))


def discounted_ruin(service: Service, draw: random.Random) -> Iterator[Check]:
    """With a discount, gains or both, up to a goal."""
    request = insurer(draw, draw.choice([*PHASE_TYPES, "none"]), 10)
    model, choice = request["model"], draw.randrange(4)
    request["goal"], request["discount"] = log_uniform(draw, 3, 40), log_uniform(draw, 0.003, 0.5) * (choice > 0)
    if choice < 2:
        model["gains"] = {"rate": log_uniform(draw, 0.1, 3), "mean": log_uniform(draw, 0.1, 2)}
    shares = sorted(draw.sample(range(1, 49), 5))
    request["capital"] = [request["goal"] * (share / 50) ** 2 for share in shares]
    reply, problem = service.post(RUIN, request), problem_of(request)
    for invested, case in ((True, problem), (False, replace(problem, cap=0.0))):
        levels = [by_differences(case, request["goal"], 50 * parts)[1][::parts][shares] for parts in (8, 16, 32)]
        rough, fine = (4 * levels[1] - levels[0]) / 3, (4 * levels[2] - levels[1]) / 3
        # Where a limit on the amount begins to bind, extrapolation gains less than its order.
        kink = 0.01 * np.abs(levels[2] - levels[1]) * (invested and not request["borrowing"])
        yield from ruin_checks(request, reply, invested, fine, np.abs(fine - rough) + kink)


def investor(draw: random.Random, kind: str) -> Json:
    size = draw.choice([
        exponential(draw.uniform(0.2, 1)),
        {"type": "gamma", "shape": log_uniform(draw, 0.1, 3), "rate": 2},
        {"type": "empirical", "values": [draw.uniform(0, 2) for _ in range(5)]},
        {"type": "weibull", "shape": draw.uniform(1.2, 3), "scale": 0.8},
        {"type": "capped", "limit": draw.uniform(1, 4), "size": {"type": "lognormal", "meanlog": -1, "sdlog": 1.2}},
    ])  # fmt: skip
    model = {"drift": draw.uniform(0, 3), "volatility": draw.choice([0, draw.uniform(0.3, 1.5)])}
    losses: list[Json] = [{"type": "compound_poisson", "rate": log_uniform(draw, 0.3, 4), "size": size}]
    losses += [{"type": "gamma_process", "shape": 1, "rate": 3}] * (draw.random() < 0.2)
    extra = {"gains": {"rate": 1, "mean": 0.4}} if draw.random() < 0.2 else {}
    rate = draw.uniform(-0.02, 0.05)
    market: Json = {"type": kind, "rate": rate, "expected_return": rate + draw.uniform(-0.05, 0.1)}
    market["correlation"] = draw.uniform(-0.9, 0.9)
    factor = {"mean_reversion": log_uniform(draw, 0.3, 5), "volatility": draw.uniform(0.1, 0.7)}
    if kind == "scott":
        market["factor"] = {"initial": draw.uniform(-1.9, -1.2), "mean": -1.5, **factor}
    else:
        market["volatility"] = draw.uniform(0.15, 0.35)
    if kind == "linear_gaussian":
        market["factor"] = {"initial": draw.uniform(-0.5, 0.5), "mean": draw.uniform(-0.2, 0.2), **factor}
        market["return_sensitivity"] = draw.uniform(-0.1, 0.1)
        market["claim_rate_sensitivity"] = draw.choice([0, draw.uniform(0, 0.4)])
    scalars = {
        "capital": draw.uniform(0.3, 4),
        "horizon": log_uniform(draw, 0.3, 8),
        "risk_aversion": draw.uniform(0.05, 0.4),
    }
    return {"model": {**model, "losses": losses, **extra}, "market": market, **scalars}


def added_and_amount(request: Json, multiple: float = 1) -> tuple[Array, Array]:
    """What the market adds and the best amount now, and their errors."""
    if request["market"]["type"] == "black_scholes":
        return np.array(utility.black_scholes(request, multiple)), np.zeros(2)
    if request["market"]["type"] == "scott":
        rough, fine = (np.array(utility.scott(request, cells)) for cells in (50, 80))
    else:
        rough, fine = (np.array(utility.linear_gaussian(request, precision)) for precision in (1e-11, 1e-13))
    return fine, np.abs(fine - rough)


def calculated_utility(service: Service, draw: random.Random, kind: str) -> Iterator[Check]:
    request = investor(draw, kind) | {"method": {"type": "auto", "tolerance": draw.choice([1e-6, 1e-6, 1e-3])}}
    reply, ((added, amount), errors) = service.post(UTILITY, request), added_and_amount(request)
    now = next(point for point in reply["points"] if point["factor_offset"] == 0)
    equivalent, aversion = utility.equivalent(request, added), request["risk_aversion"]
    rows = [
        (reply["certainty_equivalent"], reply["abs_error"], equivalent, errors[0] / aversion),
        (now["amount"], now["abs_error"], amount, errors[1]),
    ]
    for value, stated, truth, error in rows:
        yield Check(
            UTILITY, reply["method"]["type"], value, stated, truth, error + 1e-14 * abs(truth), False, False, request
        )


def simulation_check(service: Service, request: Json, field: str, truth: float, error: float) -> Check:
    reply = service.post(UTILITY, request)
    figure, codes = reply["simulation"][field], [warning["code"] for warning in reply["warnings"]]
    is_warned = field != "ruin_probability" and "utility_poorly_sampled" in codes
    return Check(UTILITY, "monte_carlo", figure["value"], figure["abs_error"], truth, error, True, is_warned, request)


def monte_carlo(draw: random.Random, multiple: float) -> Json:
    """With so few steps, at times, that the allowance for them is most of the error."""
    steps = draw.choice([{}, {}, {"steps": draw.randint(4, 12)}])
    return {"type": "monte_carlo", "paths": 3000, "seed": draw.getrandbits(32), "amount_multiple": multiple, **steps}


def simulated_utility(service: Service, draw: random.Random, kind: str) -> Iterator[Check]:
    request, multiple = investor(draw, kind), draw.choice([1, draw.uniform(-1, 4)]) if kind == "black_scholes" else 1
    # Long horizons make the utility rest on rare paths.
    request["horizon"] *= draw.choice([1, 1, 4]) if kind == "black_scholes" else 1
    request["risk_aversion"] *= 0.5 if request["horizon"] > 8 else 1
    (added, _), errors = added_and_amount(request, multiple)
    truth, error = utility.equivalent(request, added), errors[0] / request["risk_aversion"]
    for _ in range(2):
        yield simulation_check(
            service, request | {"method": monte_carlo(draw, multiple)}, "certainty_equivalent", truth, error
        )


def simulated_ruin(service: Service, draw: random.Random) -> Iterator[Check]:
    kind, multiple = draw.choice(["black_scholes"] * 3 + ["linear_gaussian", "scott"]), draw.uniform(0.5, 1.5)
    request = investor(draw, kind)
    model, market = request["model"], request["market"]
    model.update(losses=[], gains=None, volatility=draw.uniform(0.5, 1.5), drift=draw.uniform(0, 1))
    request["horizon"] = min(request["horizon"], 3)
    if kind == "black_scholes" and draw.random() < 0.7:
        market.update(rate=0, expected_return=market["expected_return"] - market["rate"])
        model["losses"] = [{"type": "compound_poisson", "rate": 1, "size": exponential(0.6)}] * draw.randrange(2)
        truth, error = utility.ruin_without_interest(request, multiple), 1e-6
    else:
        market.update({"scott": {"correlation": 0}, "linear_gaussian": {"claim_rate_sensitivity": 0}}.get(kind, {}))
        truth, error = utility.simulated_ruin(request, multiple, 60_000, 200, draw.getrandbits(32))
    for _ in range(3):
        yield simulation_check(
            service, request | {"method": monte_carlo(draw, multiple)}, "ruin_probability", truth, error
        )
