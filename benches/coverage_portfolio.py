"""Random netting sets, beside a tenfold tighter solve on another seed.

Sets that quadrature serves are also simulated, so that each method checks the other.
"""

from __future__ import annotations

import random
from collections.abc import Iterator

import desk
from checks import Check
from harness import Json, Service

PRICE, BREAK_EVEN = "/v1/cva/portfolio/price", "/v1/cva/portfolio/break-even"
SETS = 200
TERMS = {"swap": "fixed_rate", "fx_forward": "rate", "cross_currency_swap": "pay/spread"}


def compare(path: str, request: Json, ours: Json, tighter: Json, field: str, what: str = "") -> Check:
    method = ours["method"]
    name = method["type"] + (", whole paths" if method.get("sampling") == "whole_paths" else "") + what
    is_warned = any(warning["code"] == "simulation_unreliable" for warning in ours["warnings"])
    # The tighter solve's own error is left in the miss, unless it is a simulation that checks a quadrature.
    is_interval = method["type"] == "monte_carlo"
    allowed = 0.0 if is_interval else 2.5 * tighter["abs_error"]
    return Check(path, name, ours[field], ours["abs_error"], tighter[field], allowed, is_interval, is_warned, request)


def checks(service: Service, draw: random.Random, effort: float) -> Iterator[Check]:
    for place in range(round(SETS * effort)):
        question = desk.netting_set(draw) | {"dates": []}
        has_paths = "close_out" in question or "wrong_way" in question["counterparty"]
        tolerance = draw.choice([0.02, 0.01] if has_paths else [0.01, 0.003])
        request = question | {"method": {"type": "monte_carlo", "tolerance": tolerance, "seed": 2 * place}}
        ours = service.post(PRICE, request)
        # A small set often does far better than it was asked to, and the tighter solve must beat what it did.
        reached = ours["abs_error"] / max(ours["cva"] + ours["dva"] + ours["fva"], ours["abs_error"], 1e-300)
        tight = question | {"method": {"type": "auto", "tolerance": max(reached / 10, 1e-8), "seed": 2 * place + 1}}
        tighter = service.post(PRICE, tight)
        yield compare(PRICE, request, ours, tighter, "adjustment")
        if len(ours["trades"]) > 1:
            yield compare(PRICE, request, ours | ours["trades"][0], tighter["trades"][0], "cva", ", a trade's share")
        if tighter["method"]["type"] == "quadrature":
            finest = service.post(PRICE, question | {"method": {"type": "quadrature", "tolerance": 1e-11}})
            yield compare(PRICE, question, service.post(PRICE, question), finest, "adjustment")
        if (term := TERMS.get(question["trades"][0]["type"])) and place % 3 == 0 and not has_paths:
            asked = {"solve_for": f"/trades/0/{term}"}
            solved = service.post(BREAK_EVEN, request | asked)
            # The most paths that are within the limit on work.
            for times in (50, 25, 12):
                longer = {"type": "monte_carlo", "paths": times * solved["method"]["paths"], "seed": 2 * place + 1}
                status, closer = service.call(BREAK_EVEN, question | asked | {"method": longer})
                if status == 200:
                    break
            yield compare(BREAK_EVEN, request | asked, solved, closer, "solution")
