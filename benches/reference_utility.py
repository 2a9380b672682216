"""Exponential utility by second methods: general solvers on the textbook equations, and plain simulation."""

from __future__ import annotations

import math
from collections.abc import Callable

import mpmath
import numpy as np
from harness import Json
from numpy.typing import NDArray
from scipy import integrate, linalg, special, stats

Array = NDArray[np.float64]


def claim_growth(size: Json, aversion: float) -> float:
    """E e^(aversion·claim) − 1."""
    kind = size["type"]
    if kind == "exponential":
        return float(aversion / (1 / size["mean"] - aversion))
    if kind == "gamma":
        return math.expm1(-size["shape"] * math.log1p(-aversion / size["rate"]))
    if kind == "empirical":
        return float(np.mean(np.expm1(aversion * np.array(size["values"]))))
    top = size["scale"] * 200 ** (1 / size["shape"]) if kind == "weibull" else size["limit"]

    def tail(y: float) -> float:
        """Of a Weibull size, or of a lognormal one below its cap."""
        if kind == "weibull":
            return math.exp(-((y / size["scale"]) ** size["shape"]))
        return float(special.ndtr((size["size"]["meanlog"] - math.log(y)) / size["size"]["sdlog"]))

    integral = integrate.quad(lambda y: math.exp(aversion * y) * tail(y), 0, top, epsabs=0, epsrel=1e-13)[0]
    return aversion * float(integral)


def cumulant(model: Json, aversion: float) -> float:
    """ln E e^(−aversion·(a year's change in the surplus))."""
    total = -model["drift"] * aversion + 0.5 * (model["volatility"] * aversion) ** 2
    for loss in model["losses"]:
        if loss["type"] == "compound_poisson":
            total += loss["rate"] * claim_growth(loss["size"], aversion)
        else:
            total -= loss["shape"] * math.log1p(-aversion / loss["rate"])
    if gains := model.get("gains"):
        total -= gains["rate"] * aversion / (1 / gains["mean"] + aversion)
    return float(total)


def aversion_at(request: Json, time: float) -> float:
    return float(request["risk_aversion"] * math.exp(request["market"]["rate"] * (request["horizon"] - time)))


def equivalent(request: Json, added: float) -> float:
    """The certainty equivalent, when the market adds `added` to −ln(−utility)."""
    surplus = integrate.fixed_quad(
        np.vectorize(lambda time: cumulant(request["model"], aversion_at(request, time))), 0, request["horizon"], n=24
    )[0]
    return float((request["capital"] * aversion_at(request, 0) + added - surplus) / request["risk_aversion"])


def black_scholes(request: Json, multiple: float) -> tuple[float, float]:
    """What `multiple` times the best amount adds, from the mean and variance of wealth, and the best amount now."""
    market, own = request["market"], request["model"]["volatility"]
    sharpe = (market["expected_return"] - market["rate"]) / market["volatility"]

    def best_risk(time: float) -> float:
        return float(sharpe / aversion_at(request, time) - market["correlation"] * own)

    def worth(time: float) -> float:
        risk, aversion = multiple * best_risk(time), aversion_at(request, time)
        return float(aversion * risk * sharpe - 0.5 * aversion**2 * risk * (risk + 2 * market["correlation"] * own))

    return integrate.fixed_quad(np.vectorize(worth), 0, request["horizon"], n=24)[0], best_risk(0) / market[
        "volatility"
    ]


def riccati(request: Json, precision: float) -> Callable[[float], Array]:
    """P, q and k of v = ½Pz² + qz + k at any time, by a Runge–Kutta method of order 8."""
    market, factor = request["market"], request["market"]["factor"]
    level, slope = (np.array([market["expected_return"] - market["rate"], market["return_sensitivity"]])
                    / market["volatility"])  # fmt: skip
    noise, shared = factor["volatility"], market["correlation"] * factor["volatility"]

    def rates(time: float, state: Array) -> Array:
        # Each polynomial in z is a list of its coefficients.
        gradient, sharpe = np.array([state[1], state[0]]), np.array([level, slope])
        hedged = sharpe - shared * gradient
        reversion = factor["mean_reversion"] * np.array([factor["mean"], -1])
        terms = 0.5 * np.convolve(hedged, hedged) + np.convolve(reversion - 0.5 * noise**2 * gradient, gradient)
        terms[0] += 0.5 * noise**2 * state[0]
        if market["claim_rate_sensitivity"]:
            size = request["model"]["losses"][0]["size"]
            terms[2] -= market["claim_rate_sensitivity"] * claim_growth(size, aversion_at(request, time))
        return -np.array([2 * terms[2], terms[1], terms[0]])

    span = (request["horizon"], 0)
    run = integrate.solve_ivp(rates, span, np.zeros(3), "DOP853", dense_output=True, rtol=precision, atol=1e-16)
    assert run.sol is not None
    return lambda time: np.asarray(run.sol(time))


def linear_gaussian(request: Json, precision: float) -> tuple[float, float]:
    """What the market adds, and the best amount now."""
    market, factor = request["market"], request["market"]["factor"]
    (curvature, slope, level), z = riccati(request, precision)(0), factor["initial"]
    sharpe = (market["expected_return"] - market["rate"] + market["return_sensitivity"] * z) / market["volatility"]
    risk = (sharpe - market["correlation"] * factor["volatility"] * (curvature * z + slope)) / aversion_at(request, 0)
    return (0.5 * curvature * z + slope) * z + level, risk / market["volatility"]


def scott(request: Json, cells: int) -> tuple[float, float]:
    """The same, from the linear equation for w = (1 − e^(−δv))/δ by differences of order 6 and a matrix exponential."""
    market, factor = request["market"], request["market"]["factor"]
    years = request["horizon"] * special.exprel(-2 * factor["mean_reversion"] * request["horizon"])
    reach = (6 + cells / 40) * factor["volatility"] * math.sqrt(years) + abs(factor["initial"] - factor["mean"])
    step, delta = reach / cells, 1 - market["correlation"] ** 2
    levels = factor["initial"] + step * np.arange(-cells, cells + 1)

    def differences(stencil: list[float]) -> Array:
        matrix, rows = np.zeros((len(levels), len(levels))), np.arange(len(levels))
        for offset, weight in zip(range(-3, 4), stencil, strict=True):
            np.add.at(matrix, (rows, 2 * cells - np.abs(2 * cells - np.abs(rows + offset))), weight)
        return matrix

    first = differences([-1, 9, -45, 0, 45, -9, 1]) / (60 * step)
    second = differences([2, -27, 270, -490, 270, -27, 2]) / (180 * step**2)
    sharpes = (market["expected_return"] - market["rate"]) * np.exp(-levels)
    shared = market["correlation"] * factor["volatility"]
    drifts = factor["mean_reversion"] * (factor["mean"] - levels) - shared * sharpes
    generator = np.zeros((len(levels) + 1, len(levels) + 1))
    generator[:-1, :-1] = 0.5 * factor["volatility"] ** 2 * second + drifts[:, None] * first
    generator[:-1, :-1] -= np.diag(0.5 * delta * sharpes**2)
    generator[:-1, -1] = 0.5 * sharpes**2
    w = linalg.expm(request["horizon"] * generator)[:-1, -1]
    slope = (first @ w)[cells] / (1 - delta * w[cells])
    risk = (sharpes[cells] - shared * slope) / aversion_at(request, 0)
    return -math.log1p(-delta * w[cells]) / delta, risk * math.exp(-factor["initial"])


def ruin_without_interest(request: Json, multiple: float) -> float:
    """In a Black–Scholes market the amount is then constant, so wealth is a Lévy process. With exponential claims or
    none, its ruin at an exponential time is a sum over the roots of a polynomial, and is inverted in time."""
    model, market = request["model"], request["market"]
    risk = multiple * black_scholes(request, 1)[1] * market["volatility"]
    drift = model["drift"] + risk * market["expected_return"] / market["volatility"]
    half = 0.5 * (risk**2 + 2 * market["correlation"] * risk * model["volatility"] + model["volatility"] ** 2)
    capital, horizon = request["capital"], request["horizon"]
    if not model["losses"]:
        law = stats.norm(drift * horizon, math.sqrt(2 * half * horizon))
        return float(law.cdf(-capital) + math.exp(law.logsf(capital) - drift * capital / half))
    rate, decay = model["losses"][0]["rate"], 1 / model["losses"][0]["size"]["mean"]

    def transform(point: complex) -> complex:
        q = complex(point)
        roots = np.roots([-half, half * decay + drift, rate + q - drift * decay, -q * decay])
        one, other = sorted(roots, key=lambda root: root.real)[1:]
        share = (decay - one) * other / (decay * (other - one))
        return complex((share * np.exp(-one * capital) + (1 - share) * np.exp(-other * capital)) / q)

    return float(mpmath.invertlaplace(transform, horizon, method="dehoog", degree=12))


def simulated_ruin(request: Json, multiple: float, paths: int, steps: int, seed: int) -> tuple[float, float]:
    """Ruin of a diffusion by Euler's steps and Brownian bridges, with its standard error. Scott's market must have no
    correlation, so that its best amount is the myopic one."""
    model, market, random = request["model"], request["market"], np.random.default_rng(seed)
    factor = market.get("factor", {"initial": 0.0, "mean": 0.0, "mean_reversion": 0.0, "volatility": 0.0})
    quadratic = riccati(request, 1e-8) if market["type"] == "linear_gaussian" else lambda _: np.zeros(3)
    length, correlation = request["horizon"] / steps, market["correlation"]
    shared = correlation * model["volatility"] if market["type"] == "black_scholes" else 0.0
    wealth, survival = np.full(paths, float(request["capital"])), np.ones(paths)
    levels = np.full(paths, factor["initial"])
    for time in length * (np.arange(steps) + 0.5):
        curvature, slope, _ = quadratic(time)
        excess = market["expected_return"] - market["rate"] + market.get("return_sensitivity", 0) * levels
        sharpes = excess / market.get("volatility", np.exp(levels))
        hedge = correlation * factor["volatility"] * (curvature * levels + slope)
        risks = multiple * ((sharpes - hedge) / aversion_at(request, time) - shared)
        variances = length * ((risks + shared) ** 2 + model["volatility"] ** 2 - shared**2)
        own, other = random.standard_normal((2, paths))
        moved = (
            wealth + length * (model["drift"] + market["rate"] * wealth + risks * sharpes) + np.sqrt(variances) * own
        )
        survival *= -np.expm1(-2 * np.maximum(wealth, 0) * np.maximum(moved, 0) / variances)
        together = correlation * risks * np.sqrt(length / variances)
        shocks = together * own + np.sqrt(np.maximum(1 - together**2, 0)) * other
        levels += (
            length * factor["mean_reversion"] * (factor["mean"] - levels) + factor["volatility"] * length**0.5 * shocks
        )
        wealth = moved
    return 1 - float(survival.mean()), float(survival.std()) / math.sqrt(paths)
