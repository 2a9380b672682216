"""Second methods for interest, normal jumps, and penalties of any shape."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import mpmath
import numpy as np
from reference_sizes import Array
from reference_transforms import Number
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

Known = list[tuple[float, float]]
STAGES = 7


@dataclass
class Book:
    """A surplus whose claims are a mixture of exponentials, which makes its equation a system of differential ones."""

    drift: float
    volatility: float
    interest: float
    claims: Sequence[tuple[float, float]]
    """Claims a year, and their mean."""
    gains: tuple[float, float]

    def system(self, discount: float, x: float, paid: float) -> tuple[Array, Array]:
        """y' = Ay + b for the value, its means after a gain and each kind of claim, and with volatility its slope."""
        count = 2 + len(self.claims) + (self.volatility > 0)
        matrix, constant = np.zeros((count, count)), np.zeros(count)
        rates = np.array([self.gains[0], *(rate for rate, _ in self.claims)])
        for row, mean in enumerate([-self.gains[1], *(mean for _, mean in self.claims)], 1):
            matrix[row, 0], matrix[row, row] = 1 / mean, -1 / mean
        drift = self.drift + self.interest * x
        row, divisor = (-1, self.volatility**2 / 2) if self.volatility else (0, drift)
        matrix[row, 0], matrix[row, 1 : 1 + len(rates)] = (rates.sum() + discount) / divisor, -rates / divisor
        constant[row] = -paid / divisor
        if self.volatility:
            matrix[0, -1], matrix[-1, -1] = 1, -drift / divisor
        return matrix, constant

    def collocated(
        self, discount: float, paid: Callable[[float], float], at_zero: float, far: tuple[float, float], edges: Array
    ) -> Array:
        """The value at each edge, by Gauss's collocation. `far` is its height and slope at the last."""
        nodes, weights = np.polynomial.legendre.leggauss(STAGES)
        nodes, powers = (nodes + 1) / 2, np.arange(STAGES)
        tableau = (nodes[:, None] ** (powers + 1) / (powers + 1)) @ np.linalg.inv(nodes[:, None] ** powers)
        count = len(self.system(discount, 0, 0)[1])
        matrix, right = sparse.lil_matrix((count * len(edges),) * 2), np.zeros(count * len(edges))
        for panel, (start, end) in enumerate(itertools.pairwise(edges)):
            width = end - start
            systems = [self.system(discount, x, paid(x)) for x in start + width * nodes]
            coupling = np.vstack([np.kron(tableau[stage], system[0]) for stage, system in enumerate(systems)])
            known = np.vstack([np.column_stack(system) for system in systems])
            slopes = np.linalg.solve(np.eye(count * STAGES) - width * coupling, known).reshape(STAGES, count, -1)
            step, rows = width * np.tensordot(weights / 2, slopes, 1), slice(count * panel, count * (panel + 1))
            matrix[rows, count * panel : count * (panel + 2)] = np.hstack(
                (-np.eye(count) - step[:, :-1], np.eye(count))
            )
            right[rows] = step[:, -1]
        last = count * (len(edges) - 1)
        conditions = [(last, far[0]), (last + 1, far[0] + far[1] * self.gains[1])]
        conditions += [(2 + kind, 0) for kind in range(len(self.claims))] + [(0, at_zero)] * (self.volatility > 0)
        for row, (column, value) in enumerate(conditions, last):
            matrix[row, column], right[row] = 1, value
        return np.asarray(spsolve(matrix.tocsc(), right)[::count])

    def values(
        self,
        discount: float,
        paid: Callable[[float], float],
        at_zero: float,
        beyond: tuple[float, float],
        kinks: Sequence[float],
        capitals: Sequence[float],
    ) -> Known:
        """`paid` a year at each surplus, and `at_zero` for creeping. Far out, `paid` is beyond[0] + beyond[1]·x."""
        mean = self.drift + self.gains[0] * self.gains[1] - sum(rate * mean for rate, mean in self.claims)
        slope = beyond[1] / (discount - self.interest) if beyond[1] else 0
        height = (beyond[0] + slope * mean) / discount if any(beyond) else 0
        solutions = []
        for width, end in ((0.8, 160), (0.5, 220)):
            layers = np.add.outer([0, *kinks], width * 0.5 ** np.arange(10)).ravel()
            edges = np.unique(
                np.concatenate((np.arange(0, end, width), np.arange(0, 3, width / 4), layers, kinks, capitals))
            )
            solution = self.collocated(discount, paid, at_zero, (height + slope * edges[-1], slope), edges)
            solutions.append(solution[np.searchsorted(edges, capitals)])
        rounding = 1e-12 * (np.abs(solution).max() + np.abs(solutions[1]))
        return list(
            zip(solutions[1].tolist(), (2 * np.abs(solutions[1] - solutions[0]) + rounding).tolist(), strict=True)
        )


def mean_of_table(deficits: Sequence[float], values: Sequence[float], mean: float) -> float:
    """Of a table, at an exponential deficit."""
    rises = -np.diff(np.exp(-np.array(deficits) / mean)) * mean * np.diff(values) / np.diff(deficits)
    return float(values[0] + rises.sum())


def kummer(drift: float, interest: float, discount: Number, capital: float) -> Number:
    """Discounted ruin with interest, for one exponential claim of mean 1 a year (Segerdahl 1942, with no discount)."""
    r = mpmath.mpf(interest)
    a, b, start = 1 - 1 / r, 1 - (1 + discount) / r, drift / r
    at_start = mpmath.hyperu(a, b, start)
    slope = -at_start - a * mpmath.hyperu(a + 1, b + 1, start)
    return mpmath.exp(-capital) * mpmath.hyperu(a, b, start + capital) / ((1 + discount) * at_start - drift * slope)


def parabolic(drift: float, volatility: float, interest: float, discount: Number, capital: float) -> Number:
    """Discounted ruin of a Brownian motion that earns interest ."""

    def falling(x: float) -> Number:
        z = (drift + interest * x) / volatility * mpmath.sqrt(2 / mpmath.mpf(interest))
        return mpmath.exp(-z * z / 4) * mpmath.pcfd(-1 - discount / interest, z)

    return falling(capital) / falling(0)


def by_horizon(discounted: Callable[[Number], Number], horizon: float) -> tuple[float, float]:
    """From ruin at complex discounts, by Talbot's contour at two degrees."""
    rough, value = (
        mpmath.invertlaplace(lambda discount: discounted(discount) / discount, horizon, degree=degree)
        for degree in (22, 32)
    )
    return float(value), float(abs(value - rough))


def normal_ruin(drift: float, mean: float, deviation: float, capitals: Sequence[float], end: float) -> Known:
    """For ever, with one normal jump a year: the random walk's integral equation up to `end`, by Nyström's method."""

    def step(change: Array) -> tuple[Array, Array]:
        """The density and the distribution function of the income in a wait less a jump."""
        z = (change + mean) / deviation
        tilted = np.exp(special.log_ndtr(z - deviation / drift) + (deviation / drift) ** 2 / 2 - z * deviation / drift)
        return tilted / drift, special.ndtr(z) - tilted

    solutions = []
    for count, reach in ((8, end), (10, 1.3 * end)):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        starts = np.arange(0, reach, 2 * deviation)
        points, weights = (
            np.add.outer(starts, deviation * (nodes + 1)).ravel(),
            np.tile(deviation * weights, len(starts)),
        )
        kernel = step(points[None, :] - points[:, None])[0] * weights
        inside, at = np.linalg.solve(np.eye(len(points)) - kernel, step(-points)[1]), np.array(capitals)
        solutions.append(step(-at)[1] + step(points[None, :] - at[:, None])[0] * weights @ inside)
    return list(zip(solutions[1].tolist(), (2 * np.abs(solutions[1] - solutions[0]) + 1e-14).tolist(), strict=True))
