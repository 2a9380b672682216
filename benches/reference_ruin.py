"""Second methods for ruin on lattices, written apart from the service's, each with a bound on its own error."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from reference_sizes import Array, Size
from scipy import fft, signal

Known = tuple[Array, Array]
"""Values, and bounds on their errors."""


def extrapolated(solve: Callable[[float], Array], step: float, floor: float = 0) -> Known:
    """Richardson's extrapolation from four lattices. The error also holds if the order is only the first."""
    raw = [solve(step / 2**level) for level in range(4)]
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = [np.log(values) for values in raw]
        coarse, middle, fine = (logs[level + 1] + (logs[level + 1] - logs[level]) / 3 for level in range(3))
        is_regular = np.abs((middle - coarse) / (fine - middle) - 16) < 2
        value = np.exp(np.where(is_regular, fine + (fine - middle) / 15, fine))
        error = np.where(
            is_regular, np.abs(fine - middle) / 30, 2 * np.maximum(np.abs(fine - middle), np.abs(middle - coarse) / 8)
        )
    return value, value * (error + 1e-11) + floor


def nodes(capitals: Array, step: float) -> np.ndarray:
    return np.rint(capitals / step).astype(int)


def for_ever(size: Size, loading: float, capitals: Array, step: float, deficit: float = 0) -> Known:
    """Ruin with a deficit above `deficit`: the Volterra equation by product trapezoids, in positive terms only."""
    income = (1 + loading) * size.mean

    def solve(step: float) -> Array:
        count = int(nodes(capitals, step).max()) + 1
        grid = step * np.arange(count + 1.0)
        ladder = size.stop_loss(grid) / income
        # The ladder's tail is averaged over each cell by a Gauss rule, to share the cell's mass between its two ends.
        points, weights = np.polynomial.legendre.leggauss(6)
        mean = (
            sum(w / 2 * size.stop_loss(grid[:-1] + step * (x + 1) / 2) for x, w in zip(points, weights, strict=True))
            / income
        )
        lower, upper = ladder[:-1] - mean, mean - ladder[1:]
        source = size.stop_loss(grid[:-1] + deficit) / income
        kernel = -(lower + np.concatenate(([0], upper[:-1])))
        kernel[0] += 1
        values = signal.lfilter([1], np.trim_zeros(kernel, "b"), source - lower * source[0])
        return np.asarray(values[nodes(capitals, step)])

    return extrapolated(solve, step)


def by_horizon(size: Size, rate: float, income: float, capitals: Array, step: float) -> Known:
    """With `rate` claims and this `income` by the horizon: backwards a step at a time, without Seal's formula."""

    def solve(step: float) -> Array:
        ticks = round(income / step)
        count = int(nodes(capitals, step).max()) + ticks + 1
        above, mean = size.above(step, count), rate / ticks
        # The claims of one tick, by the series of their number. Each term is positive.
        masses, total, tail = size.masses(step, count), np.zeros(count), np.zeros(count)
        tilt = np.exp(min(14 / capitals.max(), 3, 18 / (step * count)) * step * np.arange(count))
        length = fft.next_fast_len(2 * count, real=True)

        def convolved(one: Array, spectrum: np.ndarray) -> Array:
            return np.asarray(fft.irfft(fft.rfft(one * tilt, length) * spectrum, length)[:count] / tilt)

        claim, power, power_above = fft.rfft(masses * tilt, length), np.eye(1, count)[0], np.zeros(count)
        for number in range(40 + int(3 * mean)):
            weight = math.exp(number * math.log(mean) - mean - math.lgamma(number + 1))
            total, tail = total + weight * power, tail + weight * power_above
            power, power_above = convolved(power, claim), above + convolved(power_above, claim)
        tick, ruin = fft.rfft(total * tilt, length), np.zeros(count)
        for _ in range(ticks):
            ruin = tail + convolved(np.append(ruin[1:], 0), tick)
        return np.asarray(ruin[nodes(capitals, step)])

    value, error = extrapolated(solve, step)
    return value, error + 1e-13 * np.exp(-min(14 / capitals.max(), 3, 18 / (capitals.max() + income)) * capitals)


def renewal(income: Size, size: Size, capitals: Array, step: float, span: float) -> Known:
    """The law of the walk's maximum, straight from Spitzer's series on one long lattice. It has no far tail.

    `income` is what is earned in a wait. The two laws must not both have atoms.
    """

    def solve(step: float, span: float = span) -> Array:
        count = round(span / step)
        walk = fft.rfft(size.masses(step, count // 2), count) * fft.rfft(income.masses(step, count // 2), count).conj()
        # Dividing by the transform of one step down takes out the root at 1, and changes only the negative powers.
        with np.errstate(invalid="ignore", divide="ignore"):
            quotient = (1 - walk) / (1 - np.exp(2j * np.pi * np.arange(len(walk)) / count))
        quotient[0] = (income.mean - size.mean) / step
        series = fft.irfft(np.log(quotient), count)
        series[0], series[count // 2 :] = 0, 0
        masses = fft.irfft(np.exp(series.sum() - fft.rfft(series)), count)
        return np.asarray((1 - np.cumsum(masses) + masses / 2)[nodes(capitals, step)])

    value, error = extrapolated(solve, step, 1e-12)
    return value, error + 2 * np.abs(solve(step) - solve(step, 4 * span))
