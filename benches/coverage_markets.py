"""The CVA routes with a volatility by date or by level, a random rate or a CIR intensity."""

from __future__ import annotations

import copy
import math
import random
from collections.abc import Iterator

import random_bank
import reference_markets
from checks import Check, log_uniform
from coverage_bank import BREAK_EVEN, PRICE, answer, compare, newton, simulation, with_term
from harness import Json, Service


def market_trade(draw: random.Random) -> Json:
    """A price request on one asset, with one to three of the features. The reference has room for one more state."""
    request = random_bank.trade(draw, 1, 0, wild_share=0)
    (asset,), years = request["market"]["assets"], request["trade"]["maturity"]
    volatility, second = asset["volatility"], draw.choice(("cir", "cir", "rate", None, None))
    features = draw.choice(("date", "level", "date level", *[""] * 2 * bool(second)))
    if "date" in features:
        times = sorted(draw.uniform(0.05, 1.1) * years for _ in range(3))
        values = [volatility * draw.uniform(0.3, 1.6) for _ in times]
        values[draw.randrange(3)] *= draw.random() < 0.8 or "level" in features or bool(second) or times[0] > years / 2
        asset["volatility"] = {"times": times, "values": values}
    if "level" in features:
        asset["elasticity"] = draw.choice(
            (-1, -0.5, draw.uniform(-1.5, 0), draw.uniform(0, 0.04) / volatility / years**0.5)
        )
    if second == "cir":
        request["counterparty"]["intensity"] = random_bank.cir(draw, log_uniform(draw, 0.005, 0.2), years)
        request["counterparty"]["intensity"]["correlation"] = draw.choice((0, 1, 1, 1)) * draw.uniform(-0.95, 0.95)
    if second == "rate":
        model = {"mean_reversion": log_uniform(draw, 0.01, 1), "volatility": draw.uniform(0.003, 0.025)}
        request["market"]["rate_model"] = model | {"correlation": draw.uniform(-0.9, 0.9)}
    return request


def doubled(request: Json, draw: random.Random) -> Json:
    """The same trade on two assets that move as one."""
    twice = copy.deepcopy(request)
    twice["market"] |= {"assets": 2 * request["market"]["assets"], "correlation": 1}
    twice["trade"]["underlying"] = {"type": draw.choice(("basket", "worst_of", "best_of", "geometric"))}
    return twice


def method_checks(service: Service, draw: random.Random, route: str, request: Json) -> Iterator[Check]:
    """Against the reference. Where it is too rough to judge `pde`, a far finer `pde` judges too."""
    questions = [request | {"method": {"type": "pde", "tolerance": it}} for it in (1e-6, log_uniform(draw, 1e-5, 1e-2))]
    for asked in (request, doubled(request, draw)):
        questions.append(asked | {"method": simulation(draw, "regression", (4096, 16384, 65536))})
    truth, last = None, None
    for asked in questions:
        reply = answer(service, route, asked)
        if (
            reply is None
            or reply["abs_error"] == last
            or any(it["code"] == "several_solutions" for it in reply["warnings"])
        ):
            continue
        last = reply["abs_error"]
        if truth is None and route == PRICE:
            truth = reference_markets.value(request)
        elif truth is None:
            term = reply["solution"]
            residual, step = reference_markets.value(with_term(request, term)), 1e-2 * abs(term) + reply["abs_error"]
            truth = newton(residual, lambda it: reference_markets.rough_value(with_term(request, it)), term, step)
        yield compare(route, asked, reply, truth)
        if asked is questions[0] and (
            finer := answer(service, route, asked | {"method": {"type": "pde", "tolerance": 1e-9}})
        ):
            known = finer.get("solution", finer.get("value")), finer["abs_error"]
            if known[1] < 0.3 * reply["abs_error"]:
                yield compare(route, asked, reply, known)


def trade_checks(service: Service, draw: random.Random) -> Iterator[Check]:
    request = market_trade(draw)
    free = service.post(PRICE, request | {"method": {"type": "auto", "paths": 1024, "tolerance": 0.1}})
    growth = math.exp(request["market"]["rate"] * request["trade"]["maturity"])
    request["trade"]["forward_premium"] = free["risk_free_value"] * growth * draw.choice((1, draw.uniform(0.8, 1.2)))
    if draw.random() < 0.6:
        yield from method_checks(service, draw, PRICE, request)
    else:
        yield from method_checks(service, draw, BREAK_EVEN, request | {"solve_for": "/trade/forward_premium"})


def call_check(service: Service, draw: random.Random) -> Check:
    """An elastic asset's law, against the noncentral chi-square formula."""
    years, rate, deviation = log_uniform(draw, 0.1, 30), draw.uniform(0.005, 0.05), log_uniform(draw, 0.05, 2)
    asset = {"spot": 100, "volatility": deviation / years**0.5, "elasticity": -log_uniform(draw, 0.03, 3)}
    strike = 100 * math.exp(rate * years + min(deviation, 0.5) * draw.gauss(0, 1))
    request = {
        "market": {"rate": rate, "assets": [asset]},
        "counterparty": {"intensity": {"type": "constant", "rate": 0}, "recovery": 0},
        "close_out": "risky",
        "trade": {"maturity": years, "legs": [{"type": "call", "strike": strike}]},
    }
    truth = reference_markets.elastic_call(asset, rate, years, strike)
    return compare(PRICE, request, service.post(PRICE, request), (truth, 1e-11))


def checks(service: Service, draw: random.Random, effort: float) -> Iterator[Check]:
    for _ in range(math.ceil(effort * 60)):
        yield call_check(service, draw)
        yield from trade_checks(service, random.Random(draw.random()))
