"""Does abs_error cover the true error of the CVA methods on random trades, far from the usual ones too?

    benches/run study_cva_errors [CASES]

`pde` at its default tolerance is held against itself on far finer meshes, and `regression` against `pde`.
"""

from __future__ import annotations

import math
import random
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field

from harness import Json, Service, print_table, serve

KINDS = ("asset", "cash", "call", "put", "floored", "digital_call", "digital_put")


def log_uniform(draw: random.Random, low: float, high: float) -> float:
    return math.exp(draw.uniform(math.log(low), math.log(high)))


def random_intensity(draw: random.Random, rate: float, maturity: float) -> Json:
    if draw.random() < 0.7:
        return {"type": "constant", "rate": rate}
    times = sorted(draw.uniform(0, 1.2 * maturity) for _ in range(3))
    return {"type": "piecewise", "times": times, "rates": [rate * draw.uniform(0, 2) for _ in times]}


def random_leg(draw: random.Random, spot: float, deviation: float) -> Json:
    kind = draw.choice(KINDS)
    units = spot * min(deviation, 1) if kind == "cash" or "digital" in kind else 1
    leg = {"type": kind, "quantity": draw.choice((-1, 1)) * draw.uniform(0.3, 2) * units}
    if kind not in ("asset", "cash"):
        leg["strike"] = spot * math.exp(deviation * draw.gauss(0, 1.3))
    return leg


def random_request(draw: random.Random, wild: bool) -> Json:
    """A trade with no premium. Wild ones reach volatility × √maturity of 1e-5 and 6, and hazard × maturity of 50."""
    maturity = log_uniform(draw, 1e-3, 60) if wild else draw.uniform(0.5, 15)
    deviation = log_uniform(draw, 1e-5, 6) if wild else draw.uniform(0.1, 0.45) * math.sqrt(maturity)
    hazard = log_uniform(draw, 1e-3, 50) / maturity if wild else log_uniform(draw, 0.005, 0.15)
    spot, rate = log_uniform(draw, 1e-3, 1e9), draw.uniform(-0.02, 0.06)
    asset = {"spot": spot, "volatility": deviation / math.sqrt(maturity), "dividend_yield": draw.uniform(0, 0.03)}
    forward = spot * math.exp((rate - asset["dividend_yield"]) * maturity)
    request: Json = {
        "market": {"rate": rate, "assets": [asset]},
        "counterparty": {"intensity": random_intensity(draw, hazard, maturity), "recovery": draw.uniform(0, 0.8)},
        "close_out": draw.choice(("risky", "risk_free")),
        "trade": {
            "maturity": maturity,
            "legs": [random_leg(draw, forward, deviation) for _ in range(draw.randint(1, 4))],
        },
    }
    if draw.random() < 0.3:
        request["counterparty"]["wrong_way"] = {
            "elasticity": draw.uniform(-2, 2),
            "max_intensity": hazard * draw.uniform(1, 8),
        }
    if draw.random() < 0.4:
        request["own"] = {"intensity": random_intensity(draw, hazard * draw.uniform(0, 1.5), maturity), "recovery": 0.4}
    if draw.random() < 0.3:
        request["funding_spread"] = draw.uniform(0, 0.015)
    return request


def questions(service: Service, cases: int, wild: bool) -> Iterator[tuple[str, str, Json]]:
    """Prices and break-evens of trades whose value takes both signs: a path, the reply's field and a request."""
    for case in range(cases):
        draw = random.Random(case)
        request = random_request(draw, wild)
        status, reply = service.call("/v1/cva/break-even", request | {"solve_for": "/trade/forward_premium"})
        if status != 200:
            continue
        request["trade"]["forward_premium"] = reply["risk_free_solution"]
        yield "/v1/cva/price", "value", request
        leg = draw.randrange(len(request["trade"]["legs"]))
        terms = ["/trade/forward_premium", f"/trade/legs/{leg}/quantity"]
        terms += [
            f"/trade/legs/{leg}/{it}" for it in ("strike", "gearing") if "strike" in request["trade"]["legs"][leg]
        ]
        yield "/v1/cva/break-even", "solution", request | {"solve_for": draw.choice(terms)}


@dataclass
class Record:
    """Each answer's miss over its abs_error, and how many answers were refused."""

    ratios: list[float] = field(default_factory=list)
    refused: int = 0

    def row(self) -> tuple[object, ...]:
        covered = sum(ratio <= 1 for ratio in self.ratios) / len(self.ratios)
        return len(self.ratios), self.refused, f"{covered:.1%}", f"{max(self.ratios):.2f}"


def rows(service: Service, cases: int) -> Iterator[tuple[object, ...]]:
    for wild in (False, True):
        records = {"pde": Record(), "regression": Record()}
        for seed, (path, name, request) in enumerate(questions(service, cases, wild)):
            status, truth = service.call(path, request | {"method": {"type": "pde", "tolerance": 1e-8}})
            for method in (
                ({"type": "pde"}, {"type": "regression", "paths": 65536, "seed": seed}) if status == 200 else ()
            ):
                record = records[str(method["type"])]
                status, reply = service.call(path, request | {"method": method})
                if status != 200:
                    record.refused += 1
                    continue
                # Where `pde` could do no better than its default, the two runs are one and prove nothing.
                if reply["abs_error"] > truth["abs_error"]:
                    record.ratios.append(abs(reply[name] - truth[name]) / reply["abs_error"])
        for method_name, record in records.items():
            yield "wild" if wild else "ordinary", f"`{method_name}`", *record.row()


if __name__ == "__main__":
    with serve() as running:
        header = ("trades", "method", "answers", "refused", "covered", "worst miss / abs_error")
        print_table(header, rows(running, int(sys.argv[1]) if sys.argv[1:] else 60))
