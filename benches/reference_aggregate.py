"""A year's total by other means than the service's: sums over the count, a plain lattice, and a Fourier integral."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from checks import log_uniform
from harness import Json
from reference_sizes import Array, Size
from scipy import special, stats

Known = tuple[float, float]
"""A value, and a bound on its error."""


@dataclass
class Count:
    json: Json
    law: Any
    pgf: Callable[[Any], Any]

    def weights(self) -> tuple[Array, Array]:
        """The counts from 1 that have any weight, and their probabilities."""
        mean, deviation = self.law.mean(), self.law.std()
        last = mean + 14 * deviation + 60 * max(1, deviation**2 / mean)
        counts = np.arange(max(1, int(mean - 14 * deviation)), last)
        return counts, np.exp(self.law.logpmf(counts))


def any_count(draw: random.Random, mean: float) -> Count:
    extra, trials = log_uniform(draw, 0.05, 20), math.ceil(mean * draw.choice((1, log_uniform(draw, 1, 30))))
    share = draw.choice((mean / trials, mean / trials, 1 if trials < mean + 1 else mean / trials))
    return draw.choice(
        (
            Count({"type": "poisson", "mean": mean}, stats.poisson(mean), lambda z: np.exp(mean * (z - 1))),
            Count(
                {"type": "negative_binomial", "mean": mean, "variance": mean * (1 + extra)},
                stats.nbinom(mean / extra, 1 / (1 + extra)),
                lambda z: (1 + extra * (1 - z)) ** (-mean / extra),
            ),
            Count(
                {"type": "binomial", "trials": trials, "probability": share},
                stats.binom(trials, share),
                lambda z: (1 + share * (z - 1)) ** trials,
            ),
        )
    )


def gamma_sum(count: Count, shape: float, x: float) -> tuple[Known, Known]:
    """The exceedance and the stop-loss, for gamma claims of rate 1."""
    counts, weights = count.weights()
    if count.law.mean() > 1e3:
        weights /= weights.sum()
    shapes, rounding = shape * counts, 1e-12 + 2e-16 * count.law.mean()
    tails = special.gammaincc(shapes, x)
    above, paid = float(weights @ tails), float(weights @ (shapes * special.gammaincc(shapes + 1, x) - x * tails))
    return (above, rounding * above), (paid, rounding * paid + 1e-14 * x * above)


def on_lattice(lines: Sequence[tuple[Count, Size]], step: float, nodes: int) -> Array:
    """The total's first masses, with claims shared between two nodes. Damping keeps later masses from wrapping."""
    damping = np.exp(-4 * np.arange(nodes) / nodes)
    spectra = [count.pgf(np.fft.rfft(size.masses(step, nodes) * damping, 8 * nodes)) for count, size in lines]
    return np.asarray(np.fft.irfft(np.prod(spectra, axis=0))[:nodes] / damping)


def extrapolated(values: Sequence[float], rounding: float) -> Known:
    """From steps that halve. The errors in two powers of the step can cancel in one difference, so there are two."""
    coarse, middle, fine = (after + (after - before) / 3 for before, after in zip(values, values[1:], strict=False))
    return fine, max(abs(fine - middle), abs(middle - coarse) / 4) + rounding


def by_lattice(lines: Sequence[tuple[Count, Size]], x: float, step: float) -> tuple[Known, Known]:
    """The exceedance, if the total has no atom at x, and the stop-loss. x is a multiple of the step."""
    mean, above, paid = sum(count.law.mean() * size.mean for count, size in lines), [], []
    for fine in step / 2 ** np.arange(4):
        masses = on_lattice(lines, fine, round(x / fine) + 1)
        above.append(1 - masses.sum() + masses[-1] / 2)
        paid.append(mean - x + masses @ (x - fine * np.arange(len(masses))))
    rounding = (2e-13 + 1e-14 / step) * (1 + sum(count.law.mean() for count, _ in lines))
    return extrapolated(above, rounding), extrapolated(paid, rounding * (x + mean))


def pareto_exceedance(mean: float, shape: float, x: float, spread: float) -> Known:
    """Gil-Pelaez's integral for a Poisson number of Pareto claims of scale 1, whose bulk has about this spread."""

    def integrand(frequency: float) -> float:
        s = mpmath.mpc(0, -frequency)
        exponent = -mean * s * mpmath.exp(s) * mpmath.expint(shape, s) + s * x
        return float(mpmath.exp(exponent).imag / frequency)

    def by_rule(nodes: int) -> float:
        points, weights = np.polynomial.legendre.leggauss(nodes)
        # Near 0 the integrand is a power, so the rule is applied in the logarithm.
        edges = np.concatenate((-np.arange(18 / min(shape, 1) ** 2 + 12, 0, -3), np.log(np.arange(1, 41, 1.5))))
        logs = edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2
        values = [[integrand(w) * w for w in row] for row in np.exp(logs) / spread]
        return 0.5 + float(np.diff(edges) @ np.array(values) @ weights) / (2 * math.pi)

    with mpmath.workdps(25):
        fine = by_rule(14)
        return fine, abs(fine - by_rule(10)) + abs(integrand(40 / spread)) * 400 / spread + 1e-11
