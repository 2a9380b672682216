"""Random surplus models for every route and method, beside the second methods of the reference_ modules."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import mpmath
import numpy as np
import reference_ruin as lattice
import reference_sizes as sizes
import reference_transforms as transforms
from checks import Check, log_uniform
from harness import Json, Service
from reference_sizes import UNIT, Array, units
from reference_transforms import Number
from scipy import optimize, special, stats

RUIN, CAPITAL, VALUE = "/v1/ruin/probability", "/v1/ruin/capital", "/v1/gerber-shiu/value"
FIELDS = {RUIN: "probability", CAPITAL: "capital", VALUE: "value"}
DOUBTS = {"simulation_unreliable", "infinite_variance", "quantile_too_extreme"}
Truths = Iterable[tuple[float, float]]


@dataclass
class Sweep:
    service: Service
    draw: random.Random
    any_size: Callable[..., sizes.Size] = sizes.any_size

    def ask(
        self, route: str, request: Json, truths: Truths, field: str = "", error: str = "abs_error"
    ) -> Iterator[Check]:
        """A check for each row. A method that was named may say that it does not serve."""
        status, reply = self.service.call(route, request)
        if status == 422 and reply["code"] == "unsupported" and "method" in request:
            return
        if status != 200:
            raise RuntimeError(f"{request} gave {reply}")
        is_warned = any(warning["code"] in DOUBTS for warning in reply["warnings"])
        method, is_interval = reply["method"]["type"], "paths" in reply["method"]
        for row, (truth, known) in zip(reply["points"] or [reply], truths, strict=True):
            # A second method that has not converged, or a probability below the sweep's range, shows nothing.
            if known < 1e-3 * abs(truth) and abs(truth) > 1e-13:
                value = row[field or FIELDS[route]]
                yield Check(route, method, value, row[error], truth, known, is_interval, is_warned, request)

    def by_all(self, route: str, request: Json, truths: Truths, engines: Sequence[str]) -> Iterator[Check]:
        """By `auto`, one of the `engines`, and a simulation."""
        truths = list(truths)
        yield from self.ask(route, request, truths)
        if engines:
            yield from self.ask(route, {**request, "method": {"type": self.draw.choice(engines)}}, truths)
        scheme = self.draw.choice(
            (
                "importance_sampling",
                "importance_sampling",
                "monte_carlo" if "horizon" in request else "importance_sampling",
            )
        )
        # Rows of one simulation may share their paths, so each is asked alone.
        for capital, truth in zip(request["capital"], truths, strict=True):
            if truth[1] < 1e-3 * truth[0] and truth[0] > 1e-13:
                yield from self.ask(route, {**request, "capital": capital, "method": self.simulation(scheme)}, [truth])

    def simulation(self, scheme: str) -> Json:
        return {"type": scheme, "paths": 3000, "seed": self.draw.randrange(1 << 32)}

    def capital(self, request: Json, capitals: Array, known: lattice.Known, simulate: bool) -> Iterator[Check]:
        """The middle of three neighbouring capitals is the answer for its own probability."""
        (before, value, after), error = known[0], known[1][1]
        if value > 1e-12 and min(before - value, value - after) > 1e3 * error:
            truth = (capitals[1], 2 * error * (capitals[2] - capitals[1]) / min(before - value, value - after))
            request = {**request, "probability": value}
            yield from self.ask(CAPITAL, request, [truth])
            if simulate:
                yield from self.ask(CAPITAL, {**request, "method": self.simulation("importance_sampling")}, [truth])


def poisson(rate: float, size: Json) -> Json:
    return [{"type": "compound_poisson", "rate": rate, "size": size}]


def some_capitals(draw: random.Random, most: float) -> Array:
    """0, a small one, a large one, and one with its two neighbours."""
    middle = units(draw, 4, int(most / UNIT / 2))
    return np.array(
        [
            0,
            units(draw, 1, 12),
            units(draw, int(most / UNIT / 2), int(most / UNIT)),
            middle - UNIT,
            middle,
            middle + UNIT,
        ]
    )


def rows(known: lattice.Known, count: int = 4) -> Truths:
    return zip(known[0][:count].tolist(), known[1][:count].tolist(), strict=True)


def last_three(known: lattice.Known) -> lattice.Known:
    return known[0][3:], known[1][3:]


def any_size_for_ever(sweep: Sweep) -> Iterator[Check]:
    draw = sweep.draw
    size, loading, capitals = (
        sweep.any_size(draw),
        log_uniform(draw, 0.08, 1.5),
        some_capitals(draw, draw.choice((20, 60, 200))),
    )
    model = {"loading": loading, "losses": poisson(log_uniform(draw, 0.2, 50), size.json)}
    step = UNIT if capitals.max() > 60 else UNIT / 4
    known = lattice.for_ever(size, loading, capitals, step)
    yield from sweep.by_all(
        RUIN, {"model": model, "capital": capitals[:4].tolist()}, rows(known), ("laplace", "renewal")
    )
    yield from sweep.capital({"model": model}, capitals[3:], last_three(known), draw.random() < 0.3)

    # An alarm's risk is that of a deficit past the threshold, from a capital less by it.
    level, near = units(draw, 1, 6), capitals[1] + UNIT * np.array([-1, 0, 1])
    deficits = lattice.for_ever(size, loading, near[1:2], UNIT / 16, level)
    penalty = {"type": "deficit_exceeds", "level": level}
    yield from sweep.ask(VALUE, {"model": model, "capital": near[1], "penalty": penalty}, rows(deficits))
    lower, higher = (
        lattice.for_ever(size, loading, near[1:2] - shift, UNIT / 16, level + shift)[0][0] for shift in (-UNIT, UNIT)
    )
    slope = min(lower - deficits[0][0], deficits[0][0] - higher) / UNIT
    if slope > 1e-6:
        alarm = {"model": model, "capital": near[1] + level, "discount": 0.1, "max_risk": deficits[0][0]}
        yield from sweep.ask("/v1/threshold/optimize", alarm, [(level, 2 * deficits[1][0] / slope)], "threshold")


def any_size_by_a_horizon(sweep: Sweep) -> Iterator[Check]:
    draw = sweep.draw
    size, claims, horizon = sweep.any_size(draw), log_uniform(draw, 0.3, 60), log_uniform(draw, 0.2, 5)
    income = UNIT * math.ceil(claims * size.mean * draw.uniform(0.9, 1.5) / UNIT)
    capitals = some_capitals(draw, draw.choice((10, 25)) + 4 * math.sqrt(claims))
    known = lattice.by_horizon(size, claims, income, capitals, UNIT if claims > 8 else UNIT / 4)
    request = {"model": {"drift": income / horizon, "losses": poisson(claims / horizon, size.json)}, "horizon": horizon}
    engines = () if size.has_atoms else ("laplace",)
    yield from sweep.by_all(RUIN, {**request, "capital": capitals[:4].tolist()}, rows(known), engines)
    yield from sweep.capital(request, capitals[3:], last_three(known), draw.random() < 0.3)


def retained_by_a_horizon(sweep: Sweep) -> Iterator[Check]:
    """Capped exponential claims, with a discount. The integral over time is a sum of undiscounted answers."""
    draw = sweep.draw
    cap, rate, horizon, discount = units(draw, 2, 12), log_uniform(draw, 0.5, 12), log_uniform(draw, 0.1, 2), 0.2
    mean = log_uniform(draw, 0.5, 4)
    size = {"type": "capped", "limit": cap, "size": {"type": "exponential", "mean": mean}}
    drift = rate * (1 + log_uniform(draw, 0.05, 1)) * mean * -math.expm1(-cap / mean)
    model = {"drift": drift, "losses": poisson(rate, size)}
    for capital in (cap * draw.randint(0, 3), draw.uniform(0, 3 * cap)):
        # Ruin has kinks in time where capital and income reach a multiple of the cap.
        kinks = (cap * np.arange(1, 200) - capital) / drift
        edges = np.concatenate(([0], kinks[(kinks > 1e-9) & (kinks < horizon)], [horizon]))
        points, weights = np.polynomial.legendre.leggauss(7)
        times = (edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2).ravel()
        weights = np.append((np.diff(edges)[:, None] * weights / 2).ravel() * discount, 1)
        times = np.append(times, horizon)
        if len(times) > 30:
            continue
        # So early that it adds next to nothing, ruin is needed only roughly.
        tolerances = np.minimum(2e-7 * horizon / times, 1e-3)
        by_seal = [
            sweep.service.post(
                RUIN,
                {
                    "model": model,
                    "capital": capital,
                    "horizon": time,
                    "method": {"type": "auto", "tolerance": tolerance},
                },
            )["points"][0]
            for time, tolerance in zip(times, tolerances, strict=True)
        ]
        truth = [
            float(weights * np.exp(-discount * times) @ [row[field] for row in by_seal])
            for field in ("probability", "abs_error")
        ]
        request = {"model": model, "capital": capital, "horizon": horizon, "discount": discount}
        yield from sweep.ask(VALUE, request, [(truth[0], truth[1])])


def general_waits(sweep: Sweep) -> Iterator[Check]:
    draw = sweep.draw
    wait, size = sweep.any_size(draw, 4), sweep.any_size(draw, 4)
    if wait.has_atoms and size.has_atoms or wait.mean < 1.1 * size.mean:
        wait = sizes.weibull(log_uniform(draw, 0.6, 4), size.mean * (1 + log_uniform(draw, 0.1, 1.5)))
    capitals = some_capitals(draw, draw.choice((20, 80))) + UNIT
    known = lattice.renewal(wait, size, capitals, UNIT / 4, 2048)
    model = {"drift": 1, "losses": [{"type": "renewal", "wait": wait.json, "size": size.json}]}
    yield from sweep.by_all(RUIN, {"model": model, "capital": capitals[:4].tolist()}, rows(known), ())
    yield from sweep.capital({"model": model}, capitals[3:], last_three(known), False)


def general_waits_far_out(sweep: Sweep) -> Iterator[Check]:
    """Claims of two exponentials have an exact answer, with nothing on a lattice and at any depth."""
    draw = sweep.draw
    shape, weight, rates = (
        log_uniform(draw, 0.15, 6),
        draw.uniform(0.3, 0.95),
        (log_uniform(draw, 1, 4), log_uniform(draw, 0.2, 0.9)),
    )
    drift = (weight / rates[0] + (1 - weight) / rates[1]) * (1 + log_uniform(draw, 0.02, 3))
    values = [log_uniform(draw, 0.1, 3) for _ in range(draw.randint(1, 4))]
    values = [value * len(values) / sum(values) for value in values]
    alpha = 1 + log_uniform(draw, 1.2, 5)
    cases: list[tuple[Json, Callable[[Number], Number]]] = [
        (sizes.gamma(shape, 1).json, lambda z: (1 + z / shape) ** -shape),
        (sizes.uniform(0, 2).json, lambda z: -mpmath.expm1(-2 * z) / (2 * z)),
        (sizes.empirical(values).json, lambda z: sum(mpmath.exp(-z * value) for value in values) / len(values)),
        (
            sizes.pareto(alpha, 1).json,
            lambda z: alpha * mpmath.exp(z * (alpha - 1)) * mpmath.expint(alpha + 1, z * (alpha - 1)),
        ),
    ]
    wait, transform = draw.choices(cases, (3, 1, 2, 1))[0]
    size = sizes.mixture(weight, sizes.gamma(1, 1 / rates[0]), sizes.gamma(1, 1 / rates[1]))
    capitals = [0, log_uniform(draw, 1e-3, 1), log_uniform(draw, 1, 30), log_uniform(draw, 30, 300)]
    truths = [
        transforms.renewal_two_exponentials(lambda r: transform(drift * r), weight, rates, capital)
        for capital in capitals
    ]
    model = {"drift": drift, "losses": [{"type": "renewal", "wait": wait, "size": size.json}]}
    yield from sweep.by_all(
        RUIN, {"model": model, "capital": capitals}, [(truth, 1e-12 * truth) for truth in truths], ()
    )


def closed_transforms(sweep: Sweep) -> Iterator[Check]:
    draw = sweep.draw
    levy, discount = transforms.random_levy(draw), draw.choice((0, log_uniform(draw, 0.01, 0.5)))
    points = [log_uniform(draw, 1e-3, 1), log_uniform(draw, 1, 10), log_uniform(draw, 10, 100)]
    request, truths = {"model": levy.json, "discount": discount}, [levy.ruin(discount, x) for x in points]
    if levy.json["losses"][0]["type"] == "compound_poisson":
        yield from sweep.by_all(VALUE, {**request, "capital": points}, truths, ("roots", "laplace", "renewal"))
    else:
        yield from sweep.ask(VALUE, {**request, "capital": points}, truths)
    method = {"type": draw.choice(("auto", "auto", "roots", "laplace", "renewal"))}
    scales = [levy.scaled_w(discount, x) for x in points]
    yield from sweep.ask(
        "/v1/surplus/scale-function",
        {**request, "at": points, "method": method},
        scales,
        "w_scaled",
        "w_scaled_abs_error",
    )


def penalties_by_a_horizon(sweep: Sweep) -> Iterator[Check]:
    """An exponential claim leaves an exponential deficit, whatever came before."""
    draw = sweep.draw
    drift, volatility, discount = draw.uniform(0.7, 2), log_uniform(draw, 0.3, 2), draw.choice((0, 0.1))
    capital, horizon, x = log_uniform(draw, 0.3, 25), log_uniform(draw, 0.3, 20), log_uniform(draw, 0.3, 2.5)
    creeping, by_claim = transforms.exponential_by_horizon(drift, volatility, discount, capital, horizon)
    model = {"drift": drift, "volatility": volatility, "losses": poisson(1, {"type": "exponential", "mean": 1})}
    cases: list[tuple[Json, float, float]] = [
        ({"type": "one"}, 1, 1),
        ({"type": "deficit_power", "power": x}, 0, math.gamma(1 + x)),
        ({"type": "layer", "attachment": x, "limit": 2}, 0, math.exp(-x) - math.exp(-x - 2)),
        ({"type": "joint_cdf", "deficit": x}, 1, 1 - math.exp(-x)),
        ({"type": "put", "strike": 100, "exercise_price": 80}, 20, 60),
    ]
    for penalty, at_zero, mean in cases:
        truth = (at_zero * creeping[0] + mean * by_claim[0], at_zero * creeping[1] + mean * by_claim[1])
        request = {"model": model, "capital": [capital], "horizon": horizon, "discount": discount, "penalty": penalty}
        yield from sweep.by_all(VALUE, request, [truth], ())


def alarms(sweep: Sweep) -> Iterator[Check]:
    """With one discount and exponential claims of mean 1, the best threshold has a closed form."""
    draw = sweep.draw
    drift, volatility, discount, best = (
        draw.uniform(0.5, 3),
        draw.choice((0, 0.8)),
        log_uniform(draw, 0.01, 0.5),
        draw.uniform(0.3, 6),
    )
    phi = optimize.brentq(
        lambda s: drift * s + (volatility * s) ** 2 / 2 - s / (1 + s) - discount, 1e-12, 1e3, xtol=1e-300
    )
    model = {"drift": drift, "volatility": volatility, "losses": poisson(1, {"type": "exponential", "mean": 1})}
    request = {
        "model": model,
        "capital": 30,
        "discount": discount,
        "discount_risk": True,
        "weight": phi * math.exp(-best) / (1 + phi),
    }
    method = {"type": draw.choice(("roots", "laplace", "renewal"))}
    yield from sweep.ask("/v1/threshold/optimize", {**request, "method": method}, [(best, 1e-13)], "threshold")


def estimates(sweep: Sweep) -> Iterator[Check]:
    draw = sweep.draw
    amounts = [UNIT * math.ceil(draw.lognormvariate(1, 0.9)) for _ in range(draw.choice((10, 60, 300)))]
    size, loading, capitals = sizes.empirical(amounts), log_uniform(draw, 0.1, 1), some_capitals(draw, 40)[:4]
    request = {
        "claims": {"amounts": amounts, "period": 3},
        "loading": loading,
        "capital": capitals.tolist(),
        "resamples": 0,
    }
    yield from sweep.ask(
        "/v1/gerber-shiu/estimate", request, rows(lattice.for_ever(size, loading, capitals, UNIT / 4)), "value"
    )

    # The regularized inverse is the true curve, damped by the shift, under a sinc kernel in the logarithm of capital.
    cutoff, shift, capital = log_uniform(draw, 2, 50), log_uniform(draw, 0.5, 1), log_uniform(draw, 0.3, 4)
    grid, limit = UNIT / 16 * np.arange(2560.0), math.acosh(math.pi * cutoff) / math.pi
    curve = lattice.for_ever(size, loading, grid, UNIT / 16)[0]

    def smoothed(stride: int) -> float:
        y = np.linspace(-50, math.log(grid[-8] / capital), 400_001)
        damped = np.interp(capital * np.exp(y), grid[::stride], curve[::stride]) * np.exp(
            y / 2 - shift * capital * np.exp(y)
        )
        return math.exp(shift * capital) * float(
            np.trapezoid(limit / math.pi * np.sinc(limit * y / math.pi) * damped, y)
        )

    # The errors in two powers of the step can cancel in one difference, so there are two.
    raw = [smoothed(stride) for stride in (1, 2, 4, 8)]
    truth, middle, coarse = (raw[level] + (raw[level] - raw[level + 1]) / 3 for level in range(3))
    known = max(abs(truth - middle), abs(middle - coarse) / 4) + 1e-8
    method = {"type": "regularized", "cutoff": cutoff, "shift": shift}
    yield from sweep.ask(
        "/v1/gerber-shiu/estimate", {**request, "capital": capital, "method": method}, [(truth, known)], "value"
    )


def bands(sweep: Sweep) -> Iterator[Check]:
    """A Poisson number of gamma claims has a known law, for a small book or a large one."""
    draw = sweep.draw
    rate, shape, level = log_uniform(draw, 8, 1e5), log_uniform(draw, 0.2, 4), draw.choice((0.01, 0.05, 0.5, 0.95))
    counts = np.arange(max(1, int(rate - 9 * math.sqrt(rate))), rate + 9 * math.sqrt(rate) + 20)
    weights = stats.poisson.pmf(counts, rate)
    total = optimize.brentq(lambda x: weights @ special.gammaincc(shape * counts, x) - level, 0, 9 * rate * shape + 50)
    model = {"drift": 0, "losses": poisson(rate, {"type": "gamma", "shape": shape, "rate": 1})}
    request = {
        "model": model,
        "capital": 0,
        "horizon": 1,
        "steps": 1,
        "paths": 1,
        "quantiles": [level],
        "seed": draw.randrange(1 << 32),
    }
    yield from sweep.ask("/v1/surplus/paths", request, [(0, 0), (-total, 1e-9)], "surplus")


DRAWS: list[tuple[Callable[[Sweep], Iterator[Check]], int]] = [
    (any_size_for_ever, 90),
    (any_size_by_a_horizon, 70),
    (retained_by_a_horizon, 10),
    (general_waits, 50),
    (general_waits_far_out, 50),
    (closed_transforms, 70),
    (penalties_by_a_horizon, 15),
    (alarms, 20),
    (estimates, 15),
    (bands, 60),
]


def checks(service: Service, draw: random.Random, effort: float) -> Iterator[Check]:
    for kind, count in DRAWS:
        for _ in range(math.ceil(count * effort)):
            yield from kind(Sweep(service, draw))
