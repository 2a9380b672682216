"""The value of a trade on one asset with any volatility, and a random rate or a CIR intensity, by explicit differences.

The equation is solved as it is written: in the spot, under the risk-neutral measure, with the rate as a state. The
service uses the forward, the bond's measure, implicit steps and a polynomial in the intensity.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
from harness import Json
from reference_credit import NO_DEFAULT, Array, Rate, hazard, interest, stepped
from reference_cva import pays
from scipy import interpolate, stats

REACH = 6.5


def variance_rate(asset: Json) -> Rate:
    given = asset["volatility"]
    return (
        stepped(given["times"], [it**2 for it in given["values"]])
        if isinstance(given, dict)
        else stepped([1], [given**2])
    )


def elastic_call(asset: Json, rate: float, years: float, strike: float) -> float:
    """Schroder's (1989) formula, for one volatility, a flat rate and an elasticity below 0."""
    power, growth = -2 * asset["elasticity"], rate - asset.get("dividend_yield", 0)
    scale = 2 * growth / (asset["volatility"] ** 2 * power * math.expm1(growth * power * years))
    x, y = scale * math.exp(growth * power * years), scale * (strike / asset["spot"]) ** power
    in_asset, in_cash = stats.ncx2.sf(2 * y, 2 + 2 / power, 2 * x), stats.ncx2.cdf(2 * x, 2 / power, 2 * y)
    return float((asset["spot"] * math.exp(growth * years) * in_asset - strike * in_cash) * math.exp(-rate * years))


class Second:
    """The second state on an even grid: the root of a CIR intensity, the rate less its mean, or nothing."""

    def __init__(self, request: Json, density: int) -> None:
        intensity, years = request["counterparty"]["intensity"], request["trade"]["maturity"]
        self.model = request["market"].get("rate_model")
        self.is_cir = intensity["type"] == "cir"
        self.nodes, self.start, self.correlation = np.zeros(1), 0.0, 0.0
        self.generator, self.exposure = np.zeros((1, 1)), np.zeros((1, 1))
        if not (self.is_cir or self.model):
            return
        source = intensity if self.is_cir else self.model
        speed, volatility, self.correlation = (
            source["mean_reversion"],
            source["volatility"],
            source.get("correlation", 0),
        )
        if self.is_cir:
            self.start, noise = math.sqrt(intensity["initial"]), volatility / 2
            spread = noise * math.sqrt(-math.expm1(-speed * years) / speed)
            self.nodes = np.linspace(0, max(self.start, math.sqrt(intensity["mean"])) + REACH * spread, 3 * density + 1)
            roots = np.maximum(self.nodes, 1e-300)
            drift = (speed * intensity["mean"] - noise**2) / (2 * roots) - speed * roots / 2
        else:
            noise = volatility
            spread = noise * math.sqrt(-math.expm1(-2 * speed * years) / (2 * speed))
            self.nodes = np.linspace(-REACH, REACH, 2 * density + 1) * spread
            drift = -speed * self.nodes
        step, one = self.nodes[1] - self.nodes[0], np.eye(len(self.nodes))
        first, second = np.gradient(one, step, axis=0), np.zeros_like(one)
        second[1:-1] = np.diff(one, 2, axis=0) / step**2
        first[0] *= not self.is_cir
        self.generator, self.exposure = drift[:, None] * first + noise**2 / 2 * second, noise * first
        if self.is_cir:
            self.generator[0, :3] = speed * intensity["mean"] * np.array([-7, 8, -1]) / (4 * step**2)

    def excess_rate(self, time: float) -> Array:
        """The short rate less today's forward rate."""
        if not self.model:
            return np.zeros((1, 1))
        speed = self.model["mean_reversion"]
        return np.asarray(self.nodes[:, None] + (self.model["volatility"] * math.expm1(-speed * time) / speed) ** 2 / 2)


class Explicit:
    """Values have a row for each second state. A column is a spot, over its growth along today's curve."""

    def __init__(self, request: Json, density: int) -> None:
        self.request, self.years = request, request["trade"]["maturity"]
        (self.asset,) = request["market"]["assets"]
        self.curve, self.variance = interest(request["market"]["rate"]), variance_rate(self.asset)
        self.second, self.power = Second(request, density), -self.asset.get("elasticity", 0)
        own = request.get("own", NO_DEFAULT)
        self.hazards, self.own_loss = (
            [hazard(it["intensity"]) for it in (request["counterparty"], own)],
            1 - own["recovery"],
        )
        stretch = max(1, math.exp(-self.power * self.growth(self.years)))
        self.deviation = stretch * math.sqrt(self.variance.integral(np.array(self.years)))
        if self.second.model:
            self.deviation += self.second.model["volatility"] * self.years**1.5 / 2
        edge, reach = 1 / max(self.power * self.deviation, 1e-9), REACH + self.deviation
        # The coarsest grid has a density of 6, and every finer one a multiple of that.
        cells = math.ceil(6 * min(edge, reach)) * density // 6
        spacing = min(edge, reach) / cells
        positions = np.arange(-cells, math.ceil(reach / spacing) + 1) * spacing
        self.origin, self.spots = cells, self.level(positions)
        inside = positions[:, None] + ((np.arange(4096) + 0.5) / 4096 - 0.5) * spacing
        # Each cell's levels keep their mean at its node, so that a straight payoff is exact.
        levels = self.level(inside)
        levels *= (self.spots / np.maximum(levels.mean(axis=1), 1e-300))[:, None]
        self.payoff = pays(request["trade"], levels * math.exp(self.growth(self.years))).mean(axis=1)

    def growth(self, time: float) -> float:
        return float(self.curve.integral(np.array(time)) - self.asset.get("dividend_yield", 0) * time)

    def level(self, positions: Array) -> Array:
        if self.power == 0:
            return np.asarray(self.asset["spot"] * np.exp(self.deviation * positions))
        base = 1 + self.power * self.deviation * positions
        return np.asarray(self.asset["spot"] * np.where(base > 1e-12, np.abs(base) ** (1 / self.power), 0))

    def volatilities(self, time: float, middle: float) -> tuple[Array, Array]:
        """That of the spot at each node, in money, and the spot over today's."""
        ratios = np.maximum(self.spots / self.asset["spot"] * math.exp(self.growth(time)), 1e-30)
        return math.sqrt(self.variance.at(np.array(middle))) * ratios**-self.power * self.spots, ratios

    def change(self, both: Array, time: float, middle: float) -> Array:
        """How fast the value and the risk-free value change backwards. No knot parts `middle` from `time`."""
        second, party, gaps = self.second, self.request["counterparty"], np.diff(self.spots)
        volatilities, ratios = self.volatilities(time, middle)
        chords = np.diff(both) / gaps
        slopes, bends = np.zeros_like(both), np.zeros_like(both)
        bends[..., 1:-1] = np.diff(chords) / (gaps[1:] + gaps[:-1])
        slopes[..., 1:-1] = chords[..., :-1] + bends[..., 1:-1] * gaps[:-1]
        slopes[..., [0, -1]] = chords[..., [0, -1]]
        change = volatilities**2 * bends + second.excess_rate(time) * (self.spots * slopes - both)
        change += second.generator @ both + second.correlation * volatilities * (second.exposure @ slopes)
        theirs, ours = (it.at(np.array(middle if it.knots else time)) for it in self.hazards)
        if second.is_cir:
            theirs = second.nodes[:, None] ** 2
        if tie := party.get("wrong_way"):
            theirs = np.minimum(theirs * ratios ** -tie["elasticity"], tie["max_intensity"])
        gain, loss = (1 - party["recovery"]) * theirs + self.request.get("funding_spread", 0), self.own_loss * ours
        change[0] -= np.where(both[-1] > 0, gain, loss) * both[-1] + (theirs + ours) * (both[0] - both[-1])
        return np.asarray(change)

    def solve(self) -> float:
        """By Heun's steps, each short enough to be stable."""
        layers = 1 if self.request["close_out"] == "risky" else 2
        both = np.tile(self.payoff, (layers, len(self.second.nodes), 1))
        knots = {knot for it in (self.variance, *self.hazards) for knot in it.knots if knot < self.years}
        gaps = np.diff(self.spots)
        for end, start in itertools.pairwise(sorted({0.0, self.years, *knots}, reverse=True)):
            middle = (start + end) / 2
            fastest = max(
                np.max(self.volatilities(it, middle)[0][1:-1] ** 2 / (gaps[1:] * gaps[:-1])) for it in (start, end)
            )
            fastest += np.abs(self.second.generator).sum(axis=1).max() / 2 + 8 * self.origin / self.years
            times = np.linspace(end, start, math.ceil(1.5 * fastest * (end - start)) + 2)
            for later, earlier in itertools.pairwise(times):
                guess = both + (later - earlier) * self.change(both, later, middle)
                both = (both + guess + (later - earlier) * self.change(guess, earlier, middle)) / 2
        values, second = both[0, :, self.origin], self.second
        today = interpolate.make_interp_spline(second.nodes, values, 5)(second.start) if len(values) > 1 else values[0]
        return float(today * self.curve.discount(self.years))


def rough_value(request: Json) -> float:
    return Explicit(request, 12).solve()


def value(request: Json) -> tuple[float, float]:
    """The value and its error, from three grids."""
    has_second = "rate_model" in request["market"] or request["counterparty"]["intensity"]["type"] == "cir"
    coarse, middle, fine = (Explicit(request, it * (6 if has_second else 24)).solve() for it in (1, 2, 3))
    best = (9 * fine - 4 * middle) / 5
    # No kink is corrected for, so the grids converge unevenly, and at a digital no faster than their spacing.
    return best, 2 * max(abs(best - (4 * middle - coarse) / 3), abs(fine - middle))
