"""Every method of the credit, CVA and swap routes, on random models, beside a second method in numpy."""

from __future__ import annotations

import copy
import math
import random
from collections.abc import Callable, Iterator
from functools import partial

import random_bank
import reference_cva
import reference_swaps
from checks import Check, log_uniform
from harness import Json, Service
from reference_credit import hazard

SURVIVAL = "/v1/credit/survival"
PRICE, BREAK_EVEN = "/v1/cva/price", "/v1/cva/break-even"
SWAP_PRICE, SWAP_BREAK_EVEN = "/v1/cva/swaps/price", "/v1/cva/swaps/break-even"
DOUBTS = {"simulation_unreliable", "variance_may_be_infinite", "heavy_tails"}
Truth = tuple[float, float]


def compare(route: str, request: Json, reply: Json, truth: Truth, row: Json = None) -> Check:
    row = row or reply
    value = next(row[name] for name in ("survival", "solution", "value") if name in row)
    is_warned = any(warning["code"] in DOUBTS for warning in reply["warnings"])
    return Check(
        route, reply["method"]["type"], value, row["abs_error"], *truth, "std_error" in row, is_warned, request
    )


def answer(service: Service, route: str, request: Json) -> Json:
    """The reply, or None where the method cannot serve the model or there is no solution."""
    status, reply = service.call(route, request)
    if status != 200 and reply["code"] not in ("unsupported", "no_solution"):
        raise RuntimeError(f"{route} gave {reply} for {request}")
    return reply if status == 200 else None


def simulation(draw: random.Random, kind: str, paths: tuple[int, ...]) -> Json:
    return {"type": kind, "paths": draw.choice(paths), "seed": draw.randrange(2**32)}


def newton(residual: Truth, rough: Callable[[float], float], term: float, step: float) -> Truth:
    """The root near `term`, from the second method's `residual` there and the slope of its `rough` values."""
    below, at, above = (rough(term + side * step) for side in (-1, 0, 1))
    slope, bend = (above - below) / (2 * step), abs((above - 2 * at + below) / (above - below))
    return term - residual[0] / slope, (residual[1] + min(0.01 + bend, 0.5) * abs(residual[0])) / abs(slope)


def survival_checks(service: Service, draw: random.Random) -> Iterator[Check]:
    years = log_uniform(draw, 0.5, 30)
    size = log_uniform(draw, 1e-3, 10) / years
    intensity = (
        random_bank.cir(draw, size, years) if draw.random() < 0.2 else random_bank.intensity(draw, size, years, 0.4)
    )
    curve = hazard(intensity)
    for method, horizons in (({"type": "auto"}, 2), (simulation(draw, "monte_carlo", (2000, 20000)), 1)):
        request = {
            "intensity": intensity,
            "horizon": [draw.uniform(0, years) for _ in range(horizons)],
            "method": method,
        }
        reply = answer(service, SURVIVAL, request)
        for row in reply["points"] if reply else ():
            truth = float(curve.discount(row["horizon"]))
            yield compare(SURVIVAL, request, reply, (truth, 2e-15 * truth * (1 - math.log(truth))), row)


def with_term(request: Json, term: float) -> Json:
    changed = place = copy.deepcopy(request)
    *parents, last = request["solve_for"].split("/")[1:]
    for step in parents:
        place = place[int(step) if step.isdigit() else step]
    place[last] = term
    return changed


def trade_truth(request: Json, reply: Json, polynomial: bool) -> Truth:
    if "solve_for" not in request:
        return reference_cva.value(request, polynomial)
    term = reply["solution"]
    residual = reference_cva.value(with_term(request, term), polynomial)
    step = max(reply["abs_error"], 1e-5 * abs(term), 1e-12)
    return newton(residual, lambda it: reference_cva.rough_value(with_term(request, it), polynomial), term, step)


def method_checks(service: Service, draw: random.Random, route: str, request: Json) -> Iterator[Check]:
    """One question by each method. They share a second method's answer, unless they found different roots."""
    methods = [{"type": "pde", "tolerance": it} for it in (1e-6, log_uniform(draw, 1e-5, 1e-2))]
    methods += [
        simulation(draw, it, (4096, 16384, 65536)) | {"sobol": draw.random() < 0.8}
        for it in ("regression", "branching")
    ]
    has_limit = reference_cva.supremum(request["trade"]) < math.inf and not any(reference_cva.followed_names(request))
    shared, last = None, None
    for method in methods:
        reply = answer(service, route, request | {"method": method})
        if reply is None or reply["abs_error"] == last:
            continue
        last = reply["abs_error"]
        if method["type"] == "branching" and has_limit:
            truth = trade_truth(request, reply, True)
        else:
            bias = reply.get("polynomial_bias", 0)
            if shared is None or (not bias and any(it["code"] == "several_solutions" for it in reply["warnings"])):
                shared = trade_truth(request, reply, False)
            truth = shared[0], shared[1] + bias
        yield compare(route, request | {"method": method}, reply, truth)


def trade_checks(service: Service, draw: random.Random, assets: int, random_share: float) -> Iterator[Check]:
    """The premium is near the fair one, so that the value takes both signs."""
    request = random_bank.trade(draw, assets, random_share)
    free = service.post(PRICE, request | {"method": {"type": "auto", "paths": 1024, "tolerance": 0.1}})
    growth = math.exp(request["market"]["rate"] * request["trade"]["maturity"])
    request["trade"]["forward_premium"] = free["risk_free_value"] * growth * draw.choice((1, 1, draw.uniform(0.8, 1.2)))
    yield from method_checks(service, draw, PRICE, request)
    leg = draw.randrange(len(request["trade"]["legs"]))
    fields = ("quantity", "strike", "gearing") if "strike" in request["trade"]["legs"][leg] else ("quantity",)
    terms = ["/trade/forward_premium", *(f"/trade/legs/{leg}/{field}" for field in fields)]
    yield from method_checks(service, draw, BREAK_EVEN, request | {"solve_for": draw.choice(terms)})


def swap_checks(service: Service, draw: random.Random) -> Iterator[Check]:
    request = random_bank.netting_set(draw, draw.choice((1, 1, 2)), draw.randint(1, 3), 8)
    methods = [{"type": "quadrature", "tolerance": draw.choice((1e-3, 1e-6, 1e-6, 1e-8))}]
    methods.append(simulation(draw, "monte_carlo", (512, 4096)))
    truth = reference_swaps.value(request)
    for asked in (request | {"method": method, "profile_times": 0} for method in methods):
        yield compare(SWAP_PRICE, asked, service.post(SWAP_PRICE, asked), truth)
    others = reference_swaps.value(request | {"swaps": request["swaps"][1:]})
    request, root = request | {"solve_for": "/swaps/0/fixed_rate"}, None
    for asked in (request | {"method": method} for method in methods):
        if reply := answer(service, SWAP_BREAK_EVEN, asked):
            if root is None:
                rate = reply["solution"]
                whole = reference_swaps.value(with_term(request, rate))
                residual = whole[0] - others[0], whole[1] + others[1]
                root = newton(residual, lambda it: reference_swaps.rough_value(with_term(request, it)), rate, 1e-6)
            yield compare(SWAP_BREAK_EVEN, asked, reply, root)


def checks(service: Service, draw: random.Random, effort: float) -> Iterator[Check]:
    families: list[tuple[Callable[[Service, random.Random], Iterator[Check]], int]] = [
        (survival_checks, 130),
        (partial(trade_checks, assets=1, random_share=0), 80),
        (partial(trade_checks, assets=1, random_share=1), 24),
        (partial(trade_checks, assets=2, random_share=0.2), 30),
        (swap_checks, 110),
    ]
    for family, models in families:
        for _ in range(math.ceil(effort * models)):
            yield from family(service, random.Random(draw.random()))
