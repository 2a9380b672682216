"""The papers' other models of a surplus: interest, tempered stable, normal and Cox losses, any penalty, any regret."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator

import mpmath
import numpy as np
import reference_papers as papers
import reference_transforms as transforms
from checks import Check, log_uniform
from coverage_surplus import CAPITAL, FIELDS, RUIN, VALUE, Sweep, poisson
from harness import Json, Service
from reference_interest import Earning, Points
from reference_transforms import Number
from scipy import integrate, special, stats


def exponential(mean: float) -> Json:
    return {"type": "exponential", "mean": mean}


def rising(draw: random.Random, most: float) -> list[float]:
    return sorted([draw.choice((0, 0.1)), *(draw.uniform(0.2, most) for _ in range(draw.randint(1, 4)))])


def any_book(draw: random.Random) -> tuple[papers.Book, Json]:
    claims = [(log_uniform(draw, 0.3, 3), log_uniform(draw, 0.3, 1.5)) for _ in range(draw.randint(1, 2))]
    gains = (draw.choice((0, 0, log_uniform(draw, 0.2, 2))), log_uniform(draw, 0.3, 1.5))
    interest = draw.choice((0, 1, 1)) * log_uniform(draw, 0.01, 0.3)
    drift = sum(rate * mean for rate, mean in claims) * draw.uniform(0.7 if interest else 1.3, 2)
    book = papers.Book(drift, draw.choice((0, log_uniform(draw, 0.3, 2))), interest, claims, gains)
    losses = [poisson(rate, exponential(mean))[0] for rate, mean in claims]
    model = {"drift": drift, "volatility": book.volatility, "interest": interest, "losses": losses}
    return book, {**model, "gains": {"rate": gains[0], "mean": gains[1]}}


def penalties(sweep: Sweep) -> Iterator[Check]:
    draw = sweep.draw
    book, model = any_book(draw)
    surpluses, deficits, rate, least = (
        rising(draw, 8),
        rising(draw, 3),
        log_uniform(draw, 0.05, 50),
        draw.choice((0, -1)),
    )
    rows = [[draw.choice((0, draw.uniform(least, 5))) for _ in deficits] for _ in surpluses]
    means = {mean: [papers.mean_of_table(deficits, row, mean) for row in rows] for _, mean in book.claims}
    surface = {"type": "surface", "surpluses": surpluses, "deficits": deficits, "values": rows}
    cases: list[tuple[Json, float, Callable[[float, float], float]]] = [
        ({"type": "one"}, 1, lambda x, mean: 1),
        (surface, rows[0][0], lambda x, mean: float(np.interp(x, surpluses, means[mean]))),
        ({"type": "deficit_exponential", "rate": rate}, 1, lambda x, mean: 1 / (1 + rate * mean)),
        ({"type": "deficit_power", "power": 1.5}, 0, lambda x, mean: math.gamma(2.5) * mean**1.5),
        ({"type": "joint_cdf", "surplus": surpluses[-1]}, 1, lambda x, mean: x < surpluses[-1]),
    ]
    penalty, at_zero, expected = draw.choices(cases, (1, 4, 2, 1, 1))[0]

    def paid(x: float) -> float:
        return sum(rate * math.exp(-x / mean) * expected(x, mean) for rate, mean in book.claims)

    discount = draw.choice((0, log_uniform(draw, 0.02, 0.5)))
    capitals = [draw.uniform(0, 1), draw.choice((surpluses[-1], draw.uniform(1, 12)))]
    request = {"model": model, "capital": capitals, "discount": discount, "penalty": penalty}
    yield from sweep.by_all(VALUE, request, book.values(discount, paid, at_zero, (0, 0), surpluses, capitals), ())


def running_costs(sweep: Sweep) -> Iterator[Check]:
    draw = sweep.draw
    book, model = any_book(draw)
    surpluses, aversion, discount = rising(draw, 15), log_uniform(draw, 0.2, 3), log_uniform(draw, 0.03, 0.5)
    values = [draw.choice((0, draw.uniform(-1, 4))) for _ in surpluses]
    table = {"type": "table", "surpluses": surpluses, "values": values}
    cases: list[tuple[Json, Callable[[float], float], tuple[float, float], float]] = [
        (table, lambda x: float(np.interp(x, surpluses, values)), (values[-1], 0), discount if values[-1] else 0),
        (table, lambda x: float(np.interp(x, surpluses, values)), (values[-1], 0), discount),
        ({"type": "linear"}, lambda x: x, (0, 1), discount + book.interest),
        ({"type": "exponential_utility", "risk_aversion": aversion}, lambda x: -math.expm1(-aversion * x), (1, 0), 0.1),
    ]
    cost, paid, beyond, discount = draw.choice(cases)
    capitals = [draw.uniform(0, 1), draw.choice((surpluses[-1], draw.uniform(1, 12)))]
    request = {"model": model, "capital": capitals, "discount": discount}
    truths = book.values(discount, paid, 0, beyond, surpluses, capitals)
    yield from sweep.by_all(VALUE, {**request, "penalty": {"type": "running_cost", "cost": cost}}, truths, ())


def interest_in_closed_form(sweep: Sweep) -> Iterator[Check]:
    """For ever at any depth, by a horizon from the inverse in the discount, and the capital for each."""
    draw = sweep.draw
    interest, capital, drift = log_uniform(draw, 0.02, 0.5), log_uniform(draw, 0.3, 25), draw.uniform(0.3, 2)
    volatility, level = draw.choice((0, log_uniform(draw, 1, 5))), draw.choice((0, draw.uniform(0, 3)))
    model = {"drift": drift, "interest": interest, "volatility": volatility}
    model |= {} if volatility else {"losses": poisson(1, exponential(1))}

    def ruin(discount: Number, capital: float, level: float = 0) -> Number:
        if volatility:
            return papers.parabolic(drift + interest * level, volatility, interest, discount, capital)
        return papers.kummer(drift + interest * level, interest, discount, capital)

    truth = float(ruin(mpmath.mpf(0), capital, level))
    request = {"model": model, "capital": [capital + level], "level": level}
    yield from sweep.by_all(RUIN, request, [(truth, 1e-14 * truth)], ())
    if (truth := float(ruin(mpmath.mpf(0), capital))) > 1e-13:
        yield from sweep.ask(CAPITAL, {"model": model, "probability": truth}, [(capital, 1e-12)])
    horizon = log_uniform(draw, 0.5, 40)
    known = papers.by_horizon(lambda discount: ruin(discount, capital), horizon)
    yield from sweep.by_all(RUIN, {"model": model, "capital": [capital], "horizon": horizon}, [known], ())
    if 1e-10 < known[0] < 0.3 and known[1] < 1e-4 * known[0]:
        request = {"model": model, "probability": known[0], "horizon": horizon}
        yield from sweep.ask(CAPITAL, {**request, "method": sweep.simulation("importance_sampling")}, [(capital, 1e-4)])


def vanishing_interest(sweep: Sweep) -> Iterator[Check]:
    """For any size and penalty, beside the engines for no interest. It moves a value by about interest·years."""
    draw = sweep.draw
    model = {"loading": log_uniform(draw, 0.2, 1.5), "losses": poisson(1, sweep.any_size(draw, 2.5).json)}
    model |= {"volatility": draw.choice((0, 0, 1))}
    choices = [
        {"type": "one"},
        {"type": "deficit_power", "power": 1},
        {"type": "layer", "attachment": draw.uniform(0, 1), "limit": 2},
        {"type": "deficit_exceeds", "level": draw.uniform(0, 0.2)},
        {"type": "surface", "surpluses": [0.5, 3], "deficits": [0, 2], "values": [[1, 0], [0, 6]]},
    ]
    request = {"capital": [draw.uniform(0, 2), draw.uniform(2, 25)], "discount": 0.05, "penalty": draw.choice(choices)}
    rows = sweep.service.post(VALUE, {**request, "model": model, "method": {"type": "auto", "tolerance": 1e-8}})[
        "points"
    ]
    truths = [(row["value"], row["abs_error"] + 1e-9 * row["value"]) for row in rows]
    yield from sweep.ask(VALUE, {**request, "model": {**model, "interest": 1e-12}}, truths)


def many_atoms(sweep: Sweep) -> Iterator[Check]:
    """Vanishing interest is held beside the engines for none, and any other beside a finer solve."""
    draw = sweep.draw
    count, shape, digits = int(log_uniform(draw, 25, 3000)), draw.uniform(1.2, 4), draw.choice((1, 2, 6))
    values = [round(draw.paretovariate(shape) - draw.choice((0, 0.9)), digits) for _ in range(count)]
    spread = draw.choice((0, 0, 3))
    size = {"type": "empirical", "values": values, "weights": [draw.lognormvariate(0, spread) for _ in values]}
    interest, volatility = draw.choice((1e-12, log_uniform(draw, 0.005, 0.3))), draw.choice((0, 0, 0, 1))
    loading = draw.uniform(0.1 if interest < 1e-6 else -0.5, 1)
    model = {"loading": loading, "volatility": volatility, "losses": poisson(log_uniform(draw, 0.3, 300), size)}
    capitals = [draw.uniform(0, 3), log_uniform(draw, 3, 40)]
    penalty = draw.choice(({"type": "deficit_power", "power": 1}, {"type": "deficit_exceeds", "level": 0.1}))
    for route, request in (
        (RUIN, {"capital": capitals}),
        (VALUE, {"capital": capitals, "discount": log_uniform(draw, 0.02, 1), "penalty": penalty}),
        (CAPITAL, {"probability": [log_uniform(draw, 1e-5, 0.3)]}),
    ):
        finer = {**request, "method": {"type": "auto", "tolerance": 1e-9}}
        rows = sweep.service.post(route, {**finer, "model": {**model, "interest": interest * (interest > 1e-6)}})[
            "points"
        ]
        truths = [(row[FIELDS[route]], row["abs_error"] + 1e-9 * row[FIELDS[route]]) for row in rows]
        for tolerance in (1e-6, log_uniform(draw, 1e-5, 1e-2)):
            method = {"type": "auto", "tolerance": tolerance}
            yield from sweep.ask(route, {**request, "model": {**model, "interest": interest}, "method": method}, truths)


def tempered(sweep: Sweep) -> Iterator[Check]:
    draw = sweep.draw
    alpha = draw.choice((draw.uniform(0.02, 0.98), draw.uniform(1.02, 1.98)))
    scale, rate, volatility = log_uniform(draw, 0.3, 3), log_uniform(draw, 0.05, 3), draw.choice((0, 0, 0.5))
    a, c, b = map(mpmath.mpf, (alpha, scale, rate))
    mean = c**a * a * b ** (a - 1)
    surplus = float(mean * abs(a - 1) * log_uniform(draw, 0.1, 2))
    drift = surplus + float(mean) * (alpha < 1)

    def exponent(s: Number) -> Number:
        jumps = c**a * ((b + s) ** a - b**a)
        return drift * s + (volatility * s) ** 2 / 2 + (-jumps if alpha < 1 else jumps - mean * s)

    loss = {"type": "tempered_stable", "alpha": alpha, "scale": scale, "rate": rate}
    model = {"drift": drift, "volatility": volatility, "losses": [loss]}
    levy = transforms.Levy(model, exponent, drift - mean * (alpha < 1))
    points, discount = [log_uniform(draw, 1e-2, 1), log_uniform(draw, 1, 20)], draw.choice((0, 0.1))
    request: Json = {"model": model, "discount": discount}
    truths = [levy.ruin(discount, x) for x in points]
    yield from sweep.ask(VALUE, {**request, "capital": points}, truths)
    method = sweep.simulation("importance_sampling")
    # A path of very many small jumps is past the limit on work.
    cut = (1e-3 if alpha < 1 else 0.02) * min(points[1], 1 / rate)
    years = (points[1] + 1 / rate + volatility**2 / surplus) / surplus
    if (1 + (scale / cut) ** alpha / abs(math.gamma(1 - alpha))) * years < 2e4:
        yield from sweep.ask(VALUE, {**request, "capital": points[1], "method": method}, truths[1:])
    scales = [levy.scaled_w(discount, x) for x in points]
    yield from sweep.ask(
        "/v1/surplus/scale-function", {**request, "at": points}, scales, "w_scaled", "w_scaled_abs_error"
    )
    if discount:
        # The deficit's transform has a closed one in capital.
        theta, phi = log_uniform(draw, 0.1, 5), levy.phi(discount)

        def transform(s: Number) -> Number:
            slopes = [(exponent(x) - exponent(mpmath.mpf(theta))) / (x - theta) for x in (s, phi)]
            return (slopes[0] - slopes[1]) / (exponent(s) - discount)

        request |= {"capital": points, "penalty": {"type": "deficit_exponential", "rate": theta}}
        yield from sweep.ask(VALUE, request, [transforms.inverted(transform, x) for x in points])
        request |= {"model": {**model, "interest": 1e-12}, "penalty": {"type": "one"}}
        yield from sweep.ask(VALUE, request, [(truth, known + 1e-8 * truth) for truth, known in truths])


def stable_with_interest(sweep: Sweep) -> Iterator[Check]:
    """Stable losses, tempered or not, beside claims or a Brownian part."""
    draw = sweep.draw
    alpha, scale = draw.uniform(1.02, 1.98), log_uniform(draw, 0.3, 3)
    rate, claims, volatility = (draw.choice((0, log_uniform(draw, 0.05, 2))) for _ in range(3))
    interest, discount = log_uniform(draw, 0.01, 0.5), draw.choice((0, log_uniform(draw, 0.02, 0.5)))
    drift, theta = claims + scale * (alpha - 1) * draw.uniform(-0.3, 1.5), draw.choice((0, log_uniform(draw, 0.1, 5)))

    def exponent(s: Points) -> Points:
        jumps = s**alpha
        if rate:
            z = s / rate
            series = z * z * np.polyval(special.binom(alpha, np.arange(14, 1, -1)), np.where(abs(z) < 0.05, z, 0))
            jumps = rate**alpha * np.where(abs(z) < 0.05, series, (1 + z) ** alpha - 1 - alpha * z)
        return np.asarray(drift * s + (volatility * s) ** 2 / 2 + scale**alpha * jumps - claims * s / (1 + s))

    losses = [
        {"type": "tempered_stable", "alpha": alpha, "scale": scale, "rate": rate},
        *poisson(claims, exponential(1)),
    ]
    model = {"drift": drift, "volatility": volatility, "interest": interest, "losses": losses}
    capitals = [log_uniform(draw, 1e-2, 1), log_uniform(draw, 1, 20)]
    truths = [Earning(exponent, interest, discount, theta).value(capital) for capital in capitals]
    request = {"model": model, "capital": capitals, "discount": discount}
    yield from sweep.ask(VALUE, {**request, "penalty": {"type": "deficit_exponential", "rate": theta}}, truths)
    if not (theta or discount) and 1e-3 < truths[0][0] < 0.999:
        below = Earning(exponent, interest, 0, 0).value(0.99 * capitals[0])[0]
        known = (capitals[0], 2 * truths[0][1] * 0.01 * capitals[0] / (below - truths[0][0]))
        yield from sweep.ask(CAPITAL, {"model": model, "probability": truths[0][0]}, [known])


def normal_jumps(sweep: Sweep) -> Iterator[Check]:
    draw = sweep.draw
    mean, deviation, rate = draw.uniform(-0.5, 1), draw.uniform(0.5, 1.5), log_uniform(draw, 0.3, 30)
    drift, capitals = max(mean, 0) + draw.uniform(0.4, 1.5), [draw.uniform(0, 2), draw.uniform(2, 20)]
    loss = {"type": "normal_jumps", "rate": rate, "mean": mean, "std_dev": deviation}
    request = {"model": {"drift": drift * rate, "losses": [loss]}, "capital": capitals}
    yield from sweep.by_all(RUIN, request, papers.normal_ruin(drift, mean, deviation, capitals, 100), ())


def cox(sweep: Sweep) -> Iterator[Check]:
    """Where a share of the claims ruin and the rest are nothing, survival is that of a name with that share of the
    intensity, which the credit route has in closed form."""
    draw = sweep.draw
    initial, reversion, mean, spread = (log_uniform(draw, 0.1, 4) for _ in range(4))
    share, horizon = log_uniform(draw, 0.02, 1), log_uniform(draw, 0.3, 6)

    def intensities(factor: float) -> list[Json]:
        reverting = {"initial": factor * initial, "mean_reversion": reversion}
        return [
            {"type": "piecewise", "times": [0.25, 1, 2], "rates": [factor * initial, 0, factor * mean]},
            {"type": "gamma_ou", **reverting, "shape": mean * spread, "rate": spread / factor},
            {"type": "inverse_gaussian_ou", **reverting, "mean": factor * mean, "shape": factor * spread},
            {"type": "cir", **reverting, "mean": factor * mean, "volatility": math.sqrt(factor * spread)},
        ]

    kind = draw.randrange(len(intensities(1)))
    survival = sweep.service.post("/v1/credit/survival", {"intensity": intensities(share)[kind], "horizon": horizon})
    size = {"type": "empirical", "values": [0, 100], "weights": [1 - share, share]}
    model: Json = {"drift": 1, "interest": draw.choice((0, 0.05))}
    model |= {"losses": [{"type": "cox", "intensity": intensities(1)[kind], "size": size}]}
    truth = (survival["points"][0]["default_probability"], survival["points"][0]["abs_error"])
    yield from sweep.by_all(RUIN, {"model": model, "capital": [4], "horizon": horizon}, [truth], ())


def paths(sweep: Sweep) -> Iterator[Check]:
    """With interest and no jumps the surplus is normal."""
    draw = sweep.draw
    interest, horizon, level = log_uniform(draw, 0.01, 0.5), log_uniform(draw, 1, 30), draw.choice((0.01, 0.5, 0.95))
    grown = math.exp(interest * horizon)
    truth = stats.norm.ppf(level, 2 * grown + (grown - 1) / interest, 3 * math.sqrt((grown**2 - 1) / (2 * interest)))
    request = {"model": {"drift": 1, "volatility": 3, "interest": interest}, "capital": 2, "horizon": horizon}
    request |= {"steps": 1, "paths": 1, "quantiles": [level], "seed": draw.randrange(1 << 32)}
    yield from sweep.ask("/v1/surplus/paths", request, [(0, 0), (truth, 1e-12 * abs(truth))], "surplus")


def alarms(sweep: Sweep) -> Iterator[Check]:
    """With one discount and claims Exp(1), the slope is Θ(capital − A)·(weight·Jh(A) − e^(−A)/(1 + Φ))."""
    draw = sweep.draw
    drift, discount, best, capital = draw.uniform(0.5, 3), log_uniform(draw, 0.01, 0.5), draw.uniform(0.3, 6), 9.0
    root = math.sqrt((drift - 1 - discount) ** 2 + 4 * drift * discount)
    phi, decay = ((sign * (1 + discount - drift) + root) / (2 * drift) for sign in (1, -1))
    surpluses = rising(draw, 8)
    values = sorted(draw.uniform(0, 4) for _ in surpluses)
    regret: Json = {"type": "table", "surpluses": surpluses, "values": values}
    if draw.random() < 0.3:
        regret, surpluses, values = {"type": "linear"}, [0, 1e9], [0, 1e9]

    def ahead(level: float) -> float:
        places = [level, *(surplus for surplus in surpluses if surplus > level)]
        heights = np.interp(places, surpluses, values).tolist()
        return papers.mean_of_table([place - level for place in places], heights, 1 / phi) / phi

    weight = math.exp(-best) / (1 + phi) / ahead(best)
    request = {"model": {"drift": drift, "losses": poisson(1, exponential(1))}, "capital": capital, "weight": weight}
    request |= {"discount": discount, "discount_risk": True, "regret": regret}
    yield from sweep.ask("/v1/threshold/optimize", request, [(best, 1e-11)], "threshold")
    curve = [0, draw.uniform(0, capital), capital]
    slopes = [
        (1 - decay)
        / drift
        * math.exp(-decay * (capital - level))
        * (weight * ahead(level) - math.exp(-level) / (1 + phi))
        for level in curve
    ]
    truths = [(slope, 1e-11 * abs(slope)) for slope in slopes]
    yield from sweep.ask("/v1/threshold/optimize", {**request, "curve": curve}, truths, "slope", "slope_abs_error")


def investment(sweep: Sweep) -> Iterator[Check]:
    """A diffusion's least ruin above a level, from the best ratio of drift to variance at each wealth."""
    draw = sweep.draw
    count, rate, level = draw.choice((1, 1, 2, 6)), draw.uniform(0.01, 0.06), draw.uniform(0.1, 5)
    returns, volatilities = (
        np.array([draw.uniform(*ends) for _ in range(count)]) for ends in ((0.07, 0.15), (0.1, 0.4))
    )
    loadings = np.array([[draw.gauss(0, 1) for _ in range(count + 1)] for _ in range(count)])
    correlations = np.corrcoef(np.hstack((loadings, -loadings))).reshape(count, count)
    ratios = (returns - rate) / volatilities
    sharpe, drift, variance = math.sqrt(ratios @ np.linalg.solve(correlations, ratios)), draw.uniform(-0.3, 1), 9
    borrowing, capital = count > 1, level + log_uniform(draw, 0.1, 8)

    def coefficient(wealth: float) -> float:
        own = drift + rate * wealth
        risk = min((math.hypot(own, sharpe * 3) - own) / sharpe, math.inf if borrowing else volatilities[0] * wealth)
        return 2 * (own + sharpe * risk) / (variance + risk**2)

    def scale(end: float, tolerance: float) -> float:
        solution = integrate.solve_ivp(
            lambda wealth, y: (coefficient(wealth), math.exp(-y[0])),
            (level, end),
            (0, 0),
            "DOP853",
            rtol=tolerance,
            atol=1e-15,
        )
        return float(solution.y[1, -1])

    rough, truth = (1 - scale(capital, tolerance) / scale(400, tolerance) for tolerance in (1e-11, 1e-13))
    market = {"type": "multi_asset", "rate": rate, "expected_returns": returns.tolist()}
    market |= {"volatilities": volatilities.tolist(), "correlations": correlations.tolist()}
    request = {"model": {"drift": drift, "volatility": 3}, "market": market, "capital": capital, "level": level}
    known = (truth, 2 * abs(truth - rough) + 1e-11)
    yield from sweep.ask("/v1/investment/ruin", {**request, "borrowing": borrowing}, [known], "probability")


DRAWS: list[tuple[Callable[[Sweep], Iterator[Check]], int]] = [
    (penalties, 80),
    (running_costs, 50),
    (interest_in_closed_form, 25),
    (vanishing_interest, 80),
    (many_atoms, 30),
    (tempered, 40),
    (stable_with_interest, 60),
    (normal_jumps, 20),
    (cox, 60),
    (paths, 30),
    (alarms, 20),
    (investment, 20),
]


def checks(service: Service, draw: random.Random, effort: float) -> Iterator[Check]:
    for kind, count in DRAWS:
        for _ in range(math.ceil(count * effort)):
            yield from kind(Sweep(service, draw))
