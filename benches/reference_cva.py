"""The value of a trade on one or two assets, by Strang splitting on a Fourier grid.

The assets diffuse exactly, by Fourier transform, and default and funding are charged node by node. An intensity that
jumps is a further axis, with Chebyshev collocation of its generator. The service uses none of these.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from harness import Json
from reference_credit import NO_DEFAULT, Array, gauss, hazard, interest, jump_law
from scipy import fft, interpolate, linalg, special

# Henry-Labordère's polynomial for the positive part, from the constant up.
POLYNOMIAL = (0.0589, 0.5, 0.8164, 0.0, -0.4043)


@dataclass(frozen=True)
class Resolution:
    nodes: int
    steps: int
    states: int


def pays(trade: Json, level: Array) -> Array:
    total = np.full_like(level, -trade.get("forward_premium", 0))
    for leg in trade["legs"]:
        x, strike = leg.get("gearing", 1) * level, leg.get("strike", 0)
        unit = {
            "asset": x,
            "cash": 1.0,
            "call": np.maximum(x - strike, 0),
            "put": np.maximum(strike - x, 0),
            "floored": np.maximum(x, strike),
            "digital_call": x >= strike,
            "digital_put": x < strike,
        }[leg["type"]]
        total += leg.get("quantity", 1) * np.asarray(unit, dtype=float)
    return total


def _kinks(trade: Json) -> list[float]:
    levels = (leg["strike"] / leg.get("gearing", 1) for leg in trade["legs"] if "strike" in leg)
    return sorted(level for level in levels if level > 0)


def supremum(trade: Json) -> float:
    """Of the payoff's size, if every leg is bounded."""
    if any(leg["type"] in ("asset", "call", "floored") for leg in trade["legs"]):
        return math.inf
    return float(np.abs(pays(trade, np.append(0, np.outer(_kinks(trade), [1 - 1e-14, 1 + 1e-14])))).max())


def _expected(trade: Json, forward: Array, deviation: float) -> Array:
    """The mean payoff on a lognormal underlying, by Black's formula. Gearings are positive."""
    total = np.full_like(forward, -trade.get("forward_premium", 0))
    for leg in trade["legs"]:
        x, strike = leg.get("gearing", 1) * forward, leg.get("strike", 0)
        lower = np.log(x / max(strike, 1e-300 * x.max())) / deviation - deviation / 2
        above = special.ndtr(lower)
        call = x * special.ndtr(lower + deviation) - strike * above
        units = {"asset": x, "cash": 1.0, "call": call, "put": call - x + strike, "floored": call + strike}
        total += leg.get("quantity", 1) * (units | {"digital_call": above, "digital_put": 1 - above})[leg["type"]]
    return total


def _positive_part(values: Array, has_one_axis: bool) -> Array:
    """On one axis, corrected beside each zero so that its sum is the integral wherever the zero falls."""
    if not has_one_axis or values.shape[-1] == 1:
        return np.maximum(values, 0)
    flat = values.ravel()
    part, cells = np.maximum(flat, 0), np.flatnonzero(np.diff(flat > 0))
    cells = cells[(cells + 1) % values.shape[-1] > 0]
    rise = np.abs(flat[cells + 1] - flat[cells])
    for nodes in (cells, cells + 1):
        nearness = 1 - np.abs(flat[nodes]) / rise
        part[nodes] += rise * nearness * (2 * nearness**2 - 1) / 12
    return np.asarray(part.reshape(values.shape))


class Name:
    """A party's intensity: a curve, plus for one that jumps the remains of its jumps, on an axis of their own."""

    def __init__(self, party: Json, is_followed: bool, maturity: float, states: int) -> None:
        intensity, self.loss = party["intensity"], 1 - party["recovery"]
        self.jumps, self.generator = np.zeros(1), None
        if not is_followed:
            self.curve = hazard(intensity)
            return
        self.curve = hazard(intensity | {"type": "gamma_ou", "shape": 0, "rate": 1})
        speed, (shape, rate) = intensity["mean_reversion"], jump_law(intensity)
        settled = -shape * math.expm1(-speed * maturity)
        unit, highest = 1 / (rate + min(maturity, 1 / speed)), (settled + 7 * settled**0.5 + 20) / rate
        logs = math.log1p(highest / unit) * (1 - np.cos(np.linspace(0, np.pi, states))) / 2
        self.jumps = unit * np.expm1(logs)
        barycentric = (-1.0) ** np.arange(states) * np.r_[0.5, np.ones(states - 2), 0.5]
        basis = interpolate.BarycentricInterpolator(logs, np.eye(states), wi=barycentric)
        roots, weights = gauss(np.sqrt([0, *np.geomspace(unit / 8, 40 / rate, 20)]), 8)
        sizes, scaled = roots**2, rate * roots**2
        weights = 2 * roots * weights * rate * np.exp(-scaled)
        if intensity["type"] == "inverse_gaussian_ou":
            weights *= (0.5 / scaled + 1) / np.sqrt(np.pi * scaled)
        landings = basis(np.log1p(np.minimum(self.jumps[:, None] + sizes, highest) / unit))
        jumping = np.einsum("j,ijk->ik", weights, landings - np.eye(states)[:, None])
        decaying = -(self.jumps / (unit + self.jumps))[:, None] * basis.derivative(logs)
        self.generator = speed * (decaying + shape * jumping)

    def move(self, values: Array, axis: int, years: float) -> Array:
        if self.generator is None:
            return values
        return np.moveaxis(np.tensordot(linalg.expm(years * self.generator), values, (1, axis)), 0, axis)


class Grid:
    """Independent Brownian motions on a periodic grid, with time running from 0 to 1.

    Values are held times e^(−tilt·W), which evens out their growth, and fade to 0 near the edges.
    """

    def __init__(self, request: Json, nodes: int, is_bounded: bool) -> None:
        market, self.trade = request["market"], request["trade"]
        self.assets, self.rate = market["assets"], interest(market["rate"])
        deviations = np.array([asset["volatility"] for asset in self.assets]) * self.trade["maturity"] ** 0.5
        self.axes = tuple(range(-len(self.assets), 0))
        # The axes are turned, so that no kink of the payoff runs along a row of nodes.
        angles = 0.4 + np.array([0, math.acos(market.get("correlation", 0))])
        directions = np.c_[np.cos(angles), np.sin(angles)] if len(self.axes) == 2 else np.ones((1, 1))
        self.loadings, self.deviations = deviations[:, None] * directions, deviations
        tilt = deviations[0] / 2 if len(self.axes) == 1 and not is_bounded else 0.0
        reach = (8.5 if len(self.axes) == 1 else 7) + deviations.max() - tilt
        if len(self.axes) == 1:
            # A payoff may be far larger past a distant kink than before it, so the grid must not fade out near one.
            asset, years = self.assets[0], self.trade["maturity"]
            forward = asset["spot"] * math.exp(-asset.get("dividend_yield", 0) * years) / self.rate.discount(years)
            distances = (abs(math.log(kink / forward) / deviations[0]) for kink in _kinks(self.trade))
            reach = max([reach, *(distance + 4.5 for distance in distances if distance < 8)])
        self.spacing, self.centre = 2 * reach / nodes, (nodes // 2,) * len(self.axes)
        line = (np.arange(nodes) - nodes // 2) * self.spacing
        self.motions = np.array(np.meshgrid(*[line] * len(self.axes), indexing="ij"))
        self.weight = np.exp(-tilt * line) * special.ndtr((reach - 1.2 - np.abs(self.motions)) / 0.18).prod(axis=0)
        self.exponent = (2j * np.pi * fft.rfftfreq(nodes, self.spacing) + tilt) ** 2 / 2
        if len(self.axes) == 2:
            self.exponent = self.exponent - (2 * np.pi * fft.fftfreq(nodes, self.spacing)[:, None]) ** 2 / 2

    def underlying(self, time: float, until: float, shift: tuple[float, ...] = (0,)) -> Array:
        """Its level at `time`, with each asset grown to its mean at `until`, `shift` cells from each node."""
        years = until * self.trade["maturity"]
        prices = [
            asset["spot"]
            / self.rate.discount(years)
            * np.exp(np.tensordot(loading, self.motions, 1) + (loading * shift).sum() * self.spacing)
            * math.exp(-asset.get("dividend_yield", 0) * years - deviation**2 * time / 2)
            for asset, loading, deviation in zip(self.assets, self.loadings, self.deviations, strict=True)
        ]
        kind = self.trade.get("underlying", {"type": "basket"})["type"]
        if kind == "basket":
            return np.asarray(sum(prices) / len(prices))
        return np.asarray(reduce(np.minimum if kind == "worst_of" else np.maximum, prices))

    def payoff(self) -> tuple[Array, float, float]:
        """The payoff, smoothed enough for the grid; the time that this crosses; and the variance that it adds."""
        if len(self.axes) == 1:
            first = (1.5 * self.spacing) ** 2
            return _expected(self.trade, self.underlying(1 - first, 1), self.deviations[0] * first**0.5), first, 0
        # The mean over each cell, on a Fibonacci lattice.
        shifts = [((index + 0.5) / 21 - 0.5, (index * 13 % 21 + 0.5) / 21 - 0.5) for index in range(21)]
        mean = np.mean([pays(self.trade, self.underlying(1, 1, shift)) for shift in shifts], axis=0)
        return mean, 0, self.spacing**2 / 12

    def diffuse(self, values: Array, length: float) -> Array:
        spectrum = fft.rfftn(values, axes=self.axes) * np.exp(length * self.exponent)
        return np.asarray(fft.irfftn(spectrum, self.motions.shape[1:], axes=self.axes))


class Splitting:
    """Values have an axis for each name's jumps, then one for each Brownian motion."""

    def __init__(self, request: Json, resolution: Resolution, polynomial: bool) -> None:
        self.request, self.maturity = request, request["trade"]["maturity"]
        self.is_risky, self.wrong_way = request["close_out"] == "risky", request["counterparty"].get("wrong_way")
        self.scale = supremum(request["trade"]) if polynomial else None
        self.grid = Grid(request, resolution.nodes, polynomial)
        parties = (request["counterparty"], request.get("own", NO_DEFAULT))
        self.names = [
            Name(party, followed, self.maturity, resolution.states)
            for party, followed in zip(parties, followed_names(request), strict=True)
        ]
        self.payoff, self.kept = self.grid.payoff(), 1.0
        self.spot = self.grid.underlying(0, 0)[self.grid.centre]

    def hazards(self, stress: Array, start: float, end: float) -> tuple[Array, Array]:
        """Each name's, integrated from `start` to `end`, where wrong-way risk multiplies theirs by `stress`."""
        years, tail = np.array([start, end]) * self.maturity, (1,) * len(self.grid.axes)
        theirs, ours = (np.diff(it.curve.integral(years)) + it.jumps * np.diff(years) for it in self.names)
        theirs, ours = theirs.reshape(-1, 1, *tail), ours.reshape(1, -1, *tail)
        if self.wrong_way:
            cap = self.wrong_way["max_intensity"] * np.diff(years)
            theirs = cap - _positive_part(cap - theirs * stress, len(tail) == 1)
        return theirs, ours

    def charge(self, values: Array, risk_free: Array, time: float, start: float, end: float) -> Array:
        stress = np.ones(1)
        if self.wrong_way:
            stress = (self.grid.underlying(time, time) / self.spot) ** -self.wrong_way["elasticity"]
        # A hazard may jump at `time`, so each side of it is capped by itself.
        theirs, ours = map(np.add, self.hazards(stress, start, time), self.hazards(stress, time, end))
        gain = self.names[0].loss * theirs + self.request.get("funding_spread", 0) * (end - start) * self.maturity
        loss = self.names[1].loss * ours
        if self.scale and self.is_risky:
            # The cost that both signs bear is a plain discount, which shrinks the payoff's supremum too.
            half = math.exp(-min(gain.item(), loss.item()) / 2)
            charged = self.charge_polynomially(values * half, gain.item(), loss.item(), self.scale * self.kept * half)
            self.kept *= half**2
            return charged * half
        if self.is_risky:
            owed = _positive_part(values, len(self.grid.axes) == 1)
            return np.asarray(owed * np.exp(-gain) + (values - owed) * np.exp(-loss))
        owed = _positive_part(risk_free, len(self.grid.axes) == 1)
        if self.scale:
            owed = np.asarray(self.scale * np.polynomial.polynomial.polyval(risk_free / self.scale, POLYNOMIAL), float)
        cost = (gain * owed + loss * (risk_free - owed)) * special.exprel(-theirs - ours)
        return np.asarray(risk_free + (values - risk_free) * np.exp(-theirs - ours) - cost)

    def charge_polynomially(self, values: Array, gain: float, loss: float, scale: float) -> Array:
        """With the polynomial in place of the part of the value that costs more, by the midpoint rule."""
        unit = -scale if gain >= loss else scale

        def change(values: Array) -> Array:
            shares = values / unit
            return np.asarray(abs(gain - loss) * unit * (np.polynomial.polynomial.polyval(shares, POLYNOMIAL) - shares))

        return values + change(values + change(values) / 2)

    def times(self, first: float, steps: int, refinement: int) -> Array:
        """Falling from 1 − `first` to 0, through every knot, and closer together at both ends."""
        knots = [
            knot / self.maturity for rate in (self.grid.rate, *(it.curve for it in self.names)) for knot in rate.knots
        ]
        angles = np.arccos(1 - 2 * np.unique([0, 1, *(knot / (1 - first) for knot in knots if knot < 1 - first)]))
        counts = np.ceil(np.diff(angles) / np.pi * steps).astype(int) * refinement
        inner = [
            np.linspace(a, b, count, endpoint=False) for a, b, count in zip(angles, angles[1:], counts, strict=False)
        ]
        return np.asarray((1 - first) * (1 - np.cos(np.concatenate([*inner, [np.pi]])))[::-1] / 2)

    def solve(self, steps: int, refinement: int) -> float:
        grid, (payoff, first, variance) = self.grid, self.payoff
        risk_free = grid.weight * payoff
        values = np.broadcast_to(risk_free, (*(len(name.jumps) for name in self.names), *risk_free.shape))
        times, self.kept = self.times(first, steps, refinement), 1.0
        middles = np.r_[1, (times[:-1] + times[1:]) / 2, 0]
        for index, time in enumerate(times):
            if index:
                length = times[index - 1] - time
                length -= variance if index == 1 else 0
                values = grid.diffuse(values, length)
                risk_free = risk_free if self.is_risky else grid.diffuse(risk_free, length)
            for axis, name in enumerate(self.names):
                values = name.move(values, axis, ((times[index - 1] if index else 1) - time) * self.maturity)
            values = self.charge(values, risk_free, time, middles[index + 1], middles[index])
        return float(values[(0, 0, *grid.centre)] * grid.rate.discount(self.maturity))


def followed_names(request: Json) -> list[bool]:
    """Whether the counterparty and we have a random intensity whose survival curve is not enough."""
    is_risky, parties = request["close_out"] == "risky", (request["counterparty"], request.get("own", NO_DEFAULT))
    return [party["intensity"]["type"].endswith("_ou") and (is_risky or "wrong_way" in party) for party in parties]


def _resolutions(request: Json) -> tuple[Resolution, ...]:
    """From coarse to fine. Two can agree by accident, so the errors that are smallest are judged from three."""
    names = sum(followed_names(request))
    if len(request["market"]["assets"]) == 2:
        return (
            (Resolution(64, 6, 10), Resolution(96, 8, 14)) if names else (Resolution(128, 8, 1), Resolution(192, 12, 1))
        )
    return [
        (Resolution(1536, 50, 1), Resolution(3072, 90, 1), Resolution(4096, 160, 1)),
        (Resolution(512, 20, 18), Resolution(1024, 40, 28)),
        (Resolution(256, 10, 11), Resolution(384, 16, 15)),
    ][names]


def _without_geometric_mean(request: Json) -> Json:
    """That of two assets is one lognormal asset."""
    market, trade = request["market"], request["trade"]
    if trade.get("underlying") != {"type": "geometric"}:
        return request
    (a, b), correlation = market["assets"], market["correlation"]
    squares = a["volatility"] ** 2 + b["volatility"] ** 2
    variance = (squares + 2 * correlation * a["volatility"] * b["volatility"]) / 4
    dividends = (a["dividend_yield"] + b["dividend_yield"]) / 2 + squares / 4 - variance / 2
    asset = {"spot": (a["spot"] * b["spot"]) ** 0.5, "volatility": variance**0.5, "dividend_yield": dividends}
    return request | {
        "market": {"rate": market["rate"], "assets": [asset]},
        "trade": trade | {"underlying": {"type": "basket"}},
    }


def _extrapolated(request: Json, resolution: Resolution, polynomial: bool) -> float:
    splitting = Splitting(request, resolution, polynomial)
    return (4 * splitting.solve(resolution.steps, 2) - splitting.solve(resolution.steps, 1)) / 3


def rough_value(request: Json, polynomial: bool = False) -> float:
    request = _without_geometric_mean(request)
    return _extrapolated(request, _resolutions(request)[0], polynomial)


def value(request: Json, polynomial: bool = False) -> tuple[float, float]:
    """The value and its error. With `polynomial`, the limit of `branching` on a bounded payoff."""
    request = _without_geometric_mean(request)
    *coarser, fine = (_extrapolated(request, resolution, polynomial) for resolution in _resolutions(request))
    return fine, max(abs(fine - it) for it in coarser)
