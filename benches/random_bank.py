"""Random requests for the credit, CVA and swap routes."""

from __future__ import annotations

import math
import random

from checks import log_uniform
from harness import Json

BOUNDED_LEGS = ("cash", "put", "digital_call", "digital_put")
LEGS = (*BOUNDED_LEGS, "asset", "call", "floored")


def intensity(draw: random.Random, hazard: float, years: float, random_share: float) -> Json:
    """One of about the size `hazard`, which jumps with the chance `random_share`."""
    if draw.random() < random_share:
        shape, speed = log_uniform(draw, 0.05, 10), log_uniform(draw, 0.2, 20) / years
        initial = hazard * draw.choice((0, 0.5, 1, 2))
        gamma = {"type": "gamma_ou", "shape": shape, "rate": shape / hazard}
        inverse_gaussian = {"type": "inverse_gaussian_ou", "mean": hazard, "shape": 2 * shape * hazard}
        return draw.choice((gamma, inverse_gaussian)) | {"initial": initial, "mean_reversion": speed}
    times, kind = sorted(draw.uniform(0.05, 1.2) * years for _ in range(3)), draw.random()
    if kind < 0.3:
        return {"type": "piecewise", "times": times, "rates": [hazard * draw.uniform(0, 2) for _ in times]}
    if kind < 0.5 and hazard * years < 1.5 and hazard < 1:
        spreads = [0.6 * hazard * (1 + 0.2 * time / years) for time in times]
        return {"type": "cds", "tenors": times, "spreads": spreads, "recovery": 0.4, "rate": draw.uniform(-0.01, 0.05)}
    return {"type": "constant", "rate": hazard}


def cir(draw: random.Random, hazard: float, years: float) -> Json:
    """One of about the size `hazard`, which can reach 0 about half of the time."""
    speed, shape = log_uniform(draw, 0.2, 10) / years, log_uniform(draw, 0.15, 8)
    levels = {"initial": hazard * draw.choice((0.1, 0.5, 1, 2)), "mean": hazard}
    return {"type": "cir", **levels, "mean_reversion": speed, "volatility": math.sqrt(2 * speed * hazard / shape)}


def _party(draw: random.Random, hazard: float, years: float, random_share: float) -> Json:
    return {"intensity": intensity(draw, hazard, years, random_share), "recovery": draw.uniform(0, 0.8)}


def _leg(draw: random.Random, kind: str, level: float, deviation: float) -> Json:
    units = level * min(deviation, 1) if kind == "cash" or "digital" in kind else 1
    leg = {"type": kind, "quantity": draw.choice((-1, 1)) * draw.uniform(0.3, 2) * units}
    if kind not in ("asset", "cash"):
        leg["strike"] = level * math.exp(deviation * draw.gauss(-deviation / 2, 1))
    return leg


def trade(draw: random.Random, assets: int, random_share: float, wild_share: float = 1 / 3) -> Json:
    """A price request with no premium.

    A share of those on one asset is wild: volatility × √maturity from 0.001 to 2.5, and hazard × maturity up to 10.
    """
    is_wild = assets == 1 and draw.random() < wild_share
    years = log_uniform(draw, 0.01, 50) if is_wild else draw.uniform(0.5, 10)
    deviation = log_uniform(draw, 1e-3, 2.5) if is_wild else draw.uniform(0.1, 0.35) * years**0.5
    hazard = log_uniform(draw, 1e-3, 10) / years if is_wild else log_uniform(draw, 0.005, 0.2)
    spot, rate = log_uniform(draw, 1e-3, 1e9), draw.uniform(-0.02, 0.06) * min(1, 10 / years)
    volatilities = [deviation / years**0.5 * draw.uniform(0.6, 1) for _ in range(assets)]
    kinds = draw.choices(draw.choice((LEGS, BOUNDED_LEGS[1:])), k=draw.randint(1, 4))
    request: Json = {
        "market": {
            "rate": rate,
            "assets": [{"spot": spot, "volatility": it, "dividend_yield": 0.2 * rate} for it in volatilities],
        },
        "counterparty": _party(draw, hazard, years, random_share),
        "close_out": draw.choice(("risky", "risky", "risk_free")),
        "trade": {
            "maturity": years,
            "legs": [_leg(draw, it, spot * math.exp(0.8 * rate * years), deviation) for it in kinds],
        },
    }
    if assets > 1:
        request["market"]["correlation"] = draw.uniform(-0.6, 0.9)
        request["trade"]["underlying"] = {"type": draw.choice(("basket", "worst_of", "best_of", "geometric"))}
    if draw.random() < 0.3:
        request["counterparty"]["wrong_way"] = {
            "elasticity": draw.uniform(-2, 2),
            "max_intensity": hazard * log_uniform(draw, 1, 30),
        }
    if draw.random() < 0.4:
        request["own"] = _party(draw, hazard * draw.uniform(0.1, 1.5), years, random_share / 2 if assets == 1 else 0)
    if draw.random() < 0.3:
        request["funding_spread"] = draw.uniform(0, 0.015)
    return request


def netting_set(draw: random.Random, schedules: int, swaps: int, longest: int) -> Json:
    """A price request. Half of them are near the money, where exposure bends soon after today."""
    level, spread = draw.uniform(-0.005, 0.05), draw.choice((0.002, 0.02))

    def schedule() -> Json:
        start = draw.choice((0, 0, -draw.uniform(0, 2), draw.uniform(0, 4)))
        life = draw.choice((draw.randint(1, longest), draw.uniform(0.1, longest)))
        return {"start": start, "maturity": max(start, 0) + life, "payments_per_year": draw.choice((1, 1, 2, 4))}

    def swap(dates: Json) -> Json:
        terms = {"side": draw.choice(("payer", "receiver")), "notional": log_uniform(draw, 1e5, 1e7)}
        fixing = {"current_fixing": draw.gauss(level, spread)} if dates["start"] < 0 else {}
        return terms | dates | fixing | {"fixed_rate": draw.gauss(level, spread)}

    dates = [schedule() for _ in range(schedules)]
    speed, volatility = draw.choice((0, log_uniform(draw, 0.005, 2))), log_uniform(draw, 5e-4, 0.03)
    request = {
        "curve": {"times": [1, 3, 7, 20], "zero_rates": [draw.gauss(level, spread / 2) for _ in range(4)]},
        "model": {"type": "hull_white", "mean_reversion": speed, "volatility": volatility},
        "counterparty": _party(draw, log_uniform(draw, 0.002, 1), longest, 0.2),
        "swaps": [swap(dates[index % schedules]) for index in range(swaps)],
        "default_timing": draw.choice(("continuous",) * 4 + ("period_end",)),
    }
    return request | ({"own": _party(draw, log_uniform(draw, 0.002, 0.3), longest, 0.2)} if draw.random() < 0.4 else {})
