"""Random totals, from a hundredth of a claim a year to ten million, beside reference_aggregate.py."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import reference_aggregate as second
import reference_sizes as sizes
from checks import Check, log_uniform
from harness import Json, Service
from reference_aggregate import Count, Known
from reference_sizes import UNIT, Size, units
from scipy import stats

RISK, DISTRIBUTION, LAYER = "/v1/aggregate/risk", "/v1/aggregate/distribution", "/v1/aggregate/layer"


@dataclass
class Sweep:
    service: Service
    draw: random.Random

    def ask(self, route: str, request: Json, **truths: Known | None) -> Iterator[Check]:
        """The first of `truths` is the main number."""
        request = {**request, "method": {"type": "auto", "tolerance": self.draw.choice((1e-3, 1e-5, 1e-5))}}
        reply = self.service.post(route, request)
        row = reply.get("points", [reply])[0]
        for place, (field, truth) in enumerate(truths.items()):
            if truth and truth[1] < 1e-4 * truth[0]:
                error = row[f"{field}_abs_error" if place else "abs_error"]
                yield Check(route, field, row[field], error, *truth, False, False, request)

    def quantile(self, losses: Json, rarest: float) -> float:
        """A point in the body or the tail."""
        level = self.draw.choice((self.draw.uniform(0.01, 0.9), 1 - log_uniform(self.draw, rarest, 0.1)))
        request = {"losses": losses, "confidence": level, "method": {"type": "auto", "tolerance": 1e-2}}
        return float(self.service.post(RISK, request)["points"][0]["value_at_risk"])

    def at(self, losses: Json, x: float, above: Known, paid: Known | None, density: float) -> Iterator[Check]:
        """x is also the value at risk for its own probability, if the total has a density there."""
        yield from self.ask(DISTRIBUTION, {"losses": losses, "at": x}, exceedance=above, stop_loss=paid)
        if density > 0 and 1e3 * above[1] < above[0] < 1 - 1e3 * above[1]:
            slip = 2 * (above[1] + 2e-16) / density
            shortfall = paid and (
                x + paid[0] / above[0],
                (paid[1] + paid[0] * (above[1] + 2e-16) / above[0]) / above[0],
            )
            request = {"losses": losses, "confidence": 1 - above[0]}
            yield from self.ask(RISK, request, value_at_risk=(x, slip), expected_shortfall=shortfall)


def wire(lines: Sequence[tuple[Count, Size]]) -> Json:
    return [{"count": count.json, "size": size.json} for count, size in lines]


def any_lines(draw: random.Random, most: float) -> list[tuple[Count, Size]]:
    pickers = draw.choices((sizes.any_size, sizes.tail_size), k=draw.choice((1, 1, 2, 3)))
    return [(second.any_count(draw, log_uniform(draw, 0.01, most)), pick(draw, 1.1)) for pick in pickers]


def gamma_claims(sweep: Sweep) -> Iterator[Check]:
    draw = sweep.draw
    count = second.any_count(draw, log_uniform(draw, 0.01, 1e7))
    shape = log_uniform(draw, 0.05, draw.choice((5, 1e6 if count.law.mean() < 1e4 else 5)))
    losses = wire([(count, sizes.gamma(shape, shape))])
    x = sweep.quantile(losses, 1e-12) or shape * log_uniform(draw, 1e-6, 1)
    (above, paid), width = second.gamma_sum(count, shape, x), 1e-3 * min(x, math.sqrt(shape))
    yield from sweep.at(losses, x, above, paid, (above[0] - second.gamma_sum(count, shape, x + width)[0][0]) / width)


def any_claims(sweep: Sweep) -> Iterator[Check]:
    lines = any_lines(sweep.draw, 100)
    x = UNIT * (min(sweep.quantile(wire(lines), 1e-5), 300) // UNIT + 0.5)
    step = UNIT / 2 ** max(1, round(math.log2(500 / x)))
    above, paid = second.by_lattice(lines, x, step)
    masses = second.on_lattice(lines, step, round(x / step) + 2)[-3:]
    yield from sweep.at(wire(lines), x, above, paid, masses.min() / step * (masses.min() > 1e-10))


def many_heavy_claims(sweep: Sweep) -> Iterator[Check]:
    mean, shape = log_uniform(sweep.draw, 1e3, 1e7), log_uniform(sweep.draw, 0.8, 4)
    size = {"type": "pareto", "shape": shape, "scale": 1}
    losses = [{"count": {"type": "poisson", "mean": mean}, "size": size}]
    points = sweep.service.post(RISK, {"losses": losses, "confidence": [0.25, 0.75, sweep.draw.uniform(0.02, 0.9)]})
    low, high, x = (point["value_at_risk"] for point in points["points"])
    yield from sweep.at(
        losses, x, second.pareto_exceedance(mean, shape, x, (high - low) / 1.5), None, 0.01 / (high - low)
    )


def few_amounts(sweep: Sweep) -> Iterator[Check]:
    """Each amount has a Poisson count of its own. They may be round, in cents, or unrelated."""
    draw = sweep.draw
    digits, kinds = draw.choice((0, 2, 15)), draw.choice((1, 2, 3))
    amounts = [round(log_uniform(draw, 1, 100), digits) for _ in range(kinds)]
    mean = log_uniform(draw, 0.01, (1e7, 1e7, 1e3)[kinds - 1])
    size = {"type": "empirical", "values": amounts}
    losses = [{"count": {"type": "poisson", "mean": mean * kinds}, "size": size}]
    law = stats.poisson(mean)
    counts = np.arange(max(0, int(mean - 9 * math.sqrt(mean))), mean + 9 * math.sqrt(mean) + 25)
    weights = np.diff(law.cdf(np.append(counts[0] - 1, counts)))
    others, chances = np.zeros(1), np.ones(1)
    for amount in amounts[1:]:
        others, chances = np.add.outer(others, amount * counts).ravel(), np.outer(chances, weights).ravel()
    on_a_sum = sum(amount * int(mean + draw.uniform(0, 2) * math.sqrt(mean) + draw.random()) for amount in amounts)
    for x in (on_a_sum, on_a_sum + draw.uniform(0, amounts[0])):
        above = float(chances @ law.sf(np.floor((x * (1 + 2e-13) - others) / amounts[0])))
        yield from sweep.at(losses, x, (above, 1e-15 + 1e-10 * above), None, 0)


def layers(sweep: Sweep) -> Iterator[Check]:
    draw = sweep.draw
    lines, attachment, limit = any_lines(draw, 10), units(draw, 0, 8), units(draw, 2, 20)
    deductible, prices = draw.choice((0, units(draw, 1, 12))), draw.choices((0, 0.5, 1, 1.5), k=draw.randint(0, 3))
    ceded = [(count, sizes.layer(size, attachment, limit)) for count, size in lines]
    edges = deductible + limit * np.arange(len(prices) + 2)
    paid = [second.by_lattice(ceded, edge, UNIT / 16)[1] for edge in edges]
    used = [before[0] - after[0] for before, after in itertools.pairwise(paid)]
    loss, error = sum(used), 2 * max(known[1] for known in paid)
    premium = loss / (1 + float(np.dot(prices, used[:-1])) / limit)
    terms = {"attachment": attachment, "limit": limit, "aggregate_deductible": deductible, "reinstatements": prices}
    slip = error * (1 + premium * sum(prices) / limit)
    yield from sweep.ask(LAYER, {"losses": wire(lines), **terms}, premium=(premium, slip), expected_loss=(loss, error))


DRAWS: list[tuple[Callable[[Sweep], Iterator[Check]], int]] = [
    (gamma_claims, 150),
    (any_claims, 200),
    (many_heavy_claims, 12),
    (few_amounts, 60),
    (layers, 60),
]


def checks(service: Service, draw: random.Random, effort: float) -> Iterator[Check]:
    for kind, count in DRAWS:
        for _ in range(math.ceil(count * effort)):
            yield from kind(Sweep(service, draw))
