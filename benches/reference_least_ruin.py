"""Least ruin by two methods that share nothing with the service's.

Both write the rate of losses above y as a sum of matrix exponentials, so that the integral in Hipp and Plum's equation
becomes more differential equations. With u = −ψ′ and w′ = generator·w + u, the integral is a weighted sum of w now and
of w some fixed amounts of capital earlier.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from harness import Json
from numpy.typing import NDArray
from scipy import integrate, sparse, special
from scipy.sparse.linalg import spsolve

Array = NDArray[np.float64]
MOST_EVALUATIONS = 60_000


class TooStiffError(Exception):
    """The stiff solver has used up its evaluations."""


@dataclass
class Losses:
    generator: Array
    weights: dict[float, Array]
    """For each delay. The rate of losses above y is Σ weights·exp(generator·(y − delay))·1 over delays up to y."""
    small_mean: float = 0.0
    """The yearly mean of the losses that are too small for the generator."""


def losses_of(model: Json) -> Losses:
    """For a model with at most one loss."""
    if not model.get("losses"):
        return Losses(-np.eye(1), {0.0: np.zeros(1)})
    (loss,) = model["losses"]
    if loss["type"] == "compound_poisson":
        claims = _claims(loss["size"])
        return Losses(claims.generator, {delay: loss["rate"] * row for delay, row in claims.weights.items()})
    # These tails are integrals of exponentials over their rates, which the trapezoidal rule takes in logarithms.
    step = 0.4
    if loss["type"] == "gamma_process":
        least, mean = loss["rate"], loss["shape"] / loss["rate"]
        excess = least * np.exp(np.arange(-25, 17, step))
        weights = step * loss["shape"] * excess / (least + excess)
    else:
        least, mean = loss["shape"] / (2 * loss["mean"] ** 2), loss["mean"]
        excess = least * np.exp(np.arange(-18, 19, step))
        weights = step * math.sqrt(2 * loss["shape"]) / math.pi * excess**1.5 / (least + excess)
    return Losses(np.diag(-least - excess), {0.0: weights}, mean - float(np.sum(weights / (least + excess))))


def _claims(size: Json) -> Losses:
    kind = size["type"]
    if kind == "exponential":
        return Losses(np.array([[-1 / size["mean"]]]), {0.0: np.ones(1)})
    if kind == "gamma":
        phases = int(size["shape"])
        return Losses(size["rate"] * (np.eye(phases, k=1) - np.eye(phases)), {0.0: np.eye(phases)[0]})
    if kind == "mixture":
        return Losses(np.diag([-1 / part["mean"] for part in size["components"]]), {0.0: np.array(size["weights"])})
    if kind == "pareto":
        step, shape = 0.3, size["shape"]
        logs = np.arange(-24, 4.2, step)
        weights = step * np.exp(shape * logs - np.exp(logs) - special.gammaln(shape))
        return Losses(np.diag(-np.exp(logs) / size["scale"]), {0.0: weights})
    if kind in ("constant", "empirical"):
        values = size.get("values") or [size["value"]]
        steps = {float(value): np.array([-values.count(value) / len(values)]) for value in values}
        return Losses(np.zeros((1, 1)), {0.0: np.ones(1), **steps})
    if kind == "uniform":
        slope = np.array([1.0, -1.0]) / (size["max"] - size["min"])
        return Losses(np.eye(2, k=1), {0.0: np.array([0.0, 1.0]), size["min"]: -slope, size["max"]: slope})
    rate = 1 / size["size"]["mean"]
    if kind == "capped":
        return Losses(np.array([[-rate]]), {0.0: np.ones(1), size["limit"]: -np.exp([-rate * size["limit"]])})
    return Losses(np.diag([0.0, -rate]), {0.0: np.array([1.0, 0.0]), size["by"]: np.array([-1.0, 1.0])})


@dataclass
class Problem:
    """Wealth that takes the risk a, the amount times the asset's volatility, has the drift `drift` + `rate`·x +
    `sharpe`·a and the variance (a + `shared`)² + `unshared` between jumps."""

    losses: Losses
    drift: float
    rate: float
    sharpe: float
    shared: float
    unshared: float
    cap: float | None
    """The most risk for each unit of capital, if risk must lie between 0 and that."""
    goal: float | None = None
    discount: float = 0.0
    gains: dict[str, float] = field(default_factory=lambda: {"rate": 0.0, "mean": 1.0})

    def best_risk(self, capital: float, drift: float, unshared: float) -> float:
        """The risk that maximises drift over variance, for the `drift` that is left with no risk."""
        hedged = drift - self.sharpe * self.shared
        root = math.sqrt(hedged**2 + self.sharpe**2 * unshared)
        free = (self.sharpe * unshared / (root + hedged) if hedged > 0 else (root - hedged) / self.sharpe) - self.shared
        if self.cap is None or 0 <= free <= self.cap * capital:
            return free
        return max(
            0.0, self.cap * capital, key=lambda a: (drift + self.sharpe * a) / ((a + self.shared) ** 2 + unshared)
        )


def by_stepping(problem: Problem, capitals: Sequence[float], far: float, precision: float) -> Array:
    """With no discount and no gains the equation is an initial value problem, stepped here by a stiff solver.

    A variance of about `precision` stands in for none. With no goal, u is continued past `far` as a power. It
    raises `TooStiffError` where it fails.
    """
    losses, size = problem.losses, len(problem.losses.generator)
    unshared = problem.unshared + precision * min(capitals) * (abs(problem.drift) + problem.sharpe**2 * min(capitals))
    starts: list[float] = []
    pieces: list[Any] = []
    # The state is w, then u, then the integral of u since the last edge.
    matrix = np.zeros((size + 2, size + 2))
    matrix[:size, :size], matrix[:size, size], matrix[size + 1, size] = losses.generator, 1, 1
    delayed = [(delay, row) for delay, row in losses.weights.items() if delay > 0]

    def earlier(capital: float) -> float:
        past = [
            (bisect.bisect_left(starts, capital - it) - 1, capital - it, row) for it, row in delayed if capital > it
        ]
        return sum(float(row @ pieces[piece](at - starts[piece])[:size]) for piece, at, row in past)

    def balance(capital: float, state: Array) -> tuple[float, float, float]:
        jumps = float(losses.weights[0.0] @ state[:size]) + earlier(capital)
        drift = problem.drift - losses.small_mean + problem.rate * capital
        risk = problem.best_risk(capital, drift - jumps / (state[size] or 1e-300), unshared)
        return jumps, drift + problem.sharpe * risk, 0.5 * ((risk + problem.shared) ** 2 + unshared)

    evaluations = itertools.count(1)

    def slopes(offset: float, state: Array, edge: float) -> Array:
        if next(evaluations) > MOST_EVALUATIONS:
            raise TooStiffError
        jumps, drift, half_variance = balance(edge + offset, state)
        result: Array = matrix @ state
        result[size] = (jumps - drift * state[size]) / half_variance
        return result

    def jacobian(offset: float, state: Array, edge: float) -> Array:
        _, drift, half_variance = balance(edge + offset, state)
        result = matrix.copy()
        result[size, :size], result[size, size] = losses.weights[0.0] / half_variance, -drift / half_variance
        return result

    end = problem.goal or max(capitals)
    doublings = 0 if problem.goal else math.ceil(math.log2(far / end))
    edges = {0.0, *capitals, *(end * 2.0**power for power in range(doublings + 1))}
    if delayed:
        shortest = min(delay for delay, _ in delayed)
        edges |= {*np.arange(0, end, 0.97 * shortest), *(delay for delay, _ in delayed if delay < end)}
    state, masses, rising = np.eye(size + 2)[size], [], sorted(edges)
    for low, high in itertools.pairwise(rising):
        state[size + 1] = 0
        floor = precision * state[size] * min(high - low, unshared / (abs(problem.drift) + 1e-9))
        # Capital is counted from the edge, so that a thin layer there is not lost in its rounding.
        options: Any = {"jac": jacobian, "args": (low,), "rtol": 100 * precision, "atol": floor}
        run = integrate.solve_ivp(slopes, (0, high - low), state, "Radau", dense_output=bool(delayed), **options)
        if not run.success or run.y[size, -1] <= 0 and high <= max(capitals):
            raise TooStiffError
        state = run.y[:, -1].copy()
        masses.append(state[size + 1])
        starts.append(low)
        pieces.append(run.sol)
        if high > end and state[size] * high < 1e-3 * precision * sum(masses[rising.index(end) :]):
            break
    ratio = masses[-1] / masses[-2] if len(masses) + 1 == len(rising) and doublings else 0.0
    above = np.cumsum([masses[-1] * ratio / (1 - ratio), *masses[::-1]])[::-1]
    return np.array([above[rising.index(capital)] / above[0] for capital in capitals])


@np.errstate(divide="ignore", invalid="ignore")
def by_differences(problem: Problem, end: float, cells: int) -> tuple[Array, Array]:
    """The capitals end·t² for evenly spaced t, and ψ there, by the box scheme and policy iteration.

    It needs losses with no delay, and takes ψ to be 0 at `end`.
    """
    generator, weights = problem.losses.generator, problem.losses.weights[0.0]
    nodes, size = end * np.linspace(0, 1, cells + 1) ** 2, len(generator)
    widths, middles = np.diff(nodes), 0.5 * (nodes[1:] + nodes[:-1])
    left, right = sparse.eye(cells, cells + 1), sparse.eye(cells, cells + 1, 1)
    mean, slope = 0.5 * (left + right), sparse.diags(1 / widths) @ (right - left)
    # The unknowns are ψ, u, the gains' term H and w, at each node.
    probability, density, gain, *states = np.eye(size + 3)
    others = weights @ np.array(states) - problem.discount * probability - problem.gains["rate"] * gain
    rates = np.array([-density, gain / problem.gains["mean"] - density, *(generator @ np.array(states) + density)])
    fixed = sparse.kron(slope, np.array([probability, gain, *states])) - sparse.kron(mean, rates)
    hedged = problem.drift - problem.sharpe * problem.shared
    survives = problem.unshared == 0 and hedged > 0 and (problem.cap is None or problem.shared == 0)
    at_zero = [others - hedged * density if survives else probability, *(state + probability for state in states)]
    first, last = sparse.eye(1, cells + 1), sparse.eye(1, cells + 1, cells)
    ends = sparse.vstack([sparse.kron(first, np.array(at_zero)), sparse.kron(last, np.array([probability, gain]))])
    known = np.zeros((cells + 1) * (size + 3))
    known[: size + 1] = [0 if survives else 1, *np.ones(size)]
    most = (problem.cap or 0.0) * middles
    risks = problem.sharpe * np.sqrt(middles * end) - problem.shared if problem.cap is None else most
    values = np.zeros((cells + 1, size + 3))
    for _ in range(40):
        drifts = problem.drift + problem.rate * middles + problem.sharpe * risks
        variances = (risks + problem.shared) ** 2 + problem.unshared
        own = sparse.diags(0.5 * variances) @ slope + sparse.diags(drifts) @ mean
        balance = sparse.kron(mean, others[None]) - sparse.kron(own, density[None])
        before, values = (
            values,
            spsolve(sparse.csc_array(sparse.vstack([ends, fixed, balance])), known).reshape(values.shape),
        )
        if np.max(np.abs(values[:-1, 0] - before[:-1, 0]) / (np.abs(values[:-1, 0]) + 1e-7)) < 1e-8:
            return nodes, values[:, 0]
        u, curvature = 0.5 * (values[1:, 1] + values[:-1, 1]), -np.diff(values[:, 1]) / widths
        if problem.cap is None:
            longest = 4 * np.abs(risks + problem.shared) + 1e-3 * abs(problem.sharpe) * middles
            size_of = np.where(curvature * u > 0, np.minimum(np.abs(problem.sharpe * u / curvature), longest), longest)
            risks = math.copysign(1, problem.sharpe) * size_of - problem.shared
        else:
            bold = (0.5 * most + problem.shared) * curvature < problem.sharpe * u
            risks = np.where(
                curvature > 0, np.clip(problem.sharpe * u / curvature - problem.shared, 0, most), bold * most
            )
    return nodes, np.full(cells + 1, math.nan)
