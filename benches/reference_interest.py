"""The discounted e^(−θ·deficit) of any Lévy surplus that earns interest, from its Laplace transform in capital.

With the Laplace exponent κ, interest r and discount q, g = s·transform solves
r·g′ = (κ(s) − q)·g/s − slope(s) + C, where slope is the chord of κ from θ.
One solution vanishes at infinity, and one C keeps it finite at 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, special

Points = NDArray[np.complex128]
# Euler's inversion (Abate and Whitt 1995): the terms that are summed, and those that are averaged after them.
SUMMED, AVERAGED = 25, 15
TOLERANCE = 1e-13


@dataclass
class Earning:
    exponent: Callable[[Points], Points]
    interest: float
    discount: float
    theta: float

    def _slope(self, s: Points) -> Points:
        at_theta = self.exponent(np.array([self.theta], complex)) if self.theta else 0
        return np.asarray((self.exponent(s) - at_theta) / (s - self.theta))

    def _ahead(self, starts: Points, origin: Points) -> tuple[Points, Points]:
        """∫ weight and ∫ slope·weight to the right of each start. The weight is (t/origin)^(q/r)·e^(−∫κ/(r·t))."""
        count, near = len(starts), 1e-3 * min(float(np.abs(starts).min()), self.interest)

        def rates(log: float, state: Points) -> Points:
            points, stretch = starts + near * math.expm1(log), near * math.exp(log)
            weight = np.exp(self.discount / self.interest * np.log(points / origin) - state[:count])
            return stretch * np.concatenate(
                (self.exponent(points) / points / self.interest, weight, self._slope(points) * weight)
            )

        def has_faded(log: float, state: Points) -> float:
            return float(state[:count].real.min() - 45 - 10 * self.discount / self.interest)

        has_faded.terminal = True  # type: ignore[attr-defined]
        solved = integrate.solve_ivp(
            rates, (0, 90), np.zeros(3 * count, complex), "DOP853", events=has_faded, rtol=TOLERANCE, atol=1e-30
        )
        return solved.y[count : 2 * count, -1], solved.y[2 * count :, -1]

    def _inverse(self, capital: float, constant: complex, damping: float) -> float:
        orders = np.arange(SUMMED + AVERAGED + 1)
        points = np.asarray((damping / 2 + 1j * math.pi * orders) / capital, np.complex128)
        plain, sloped = self._ahead(points, points)
        terms = (-1.0) ** orders * ((sloped - constant * plain) / (self.interest * points)).real
        sums = np.cumsum(terms) - terms[0] / 2
        weights = special.comb(AVERAGED, np.arange(AVERAGED + 1)) / 2**AVERAGED
        return float(math.exp(damping / 2) / capital * sums[SUMMED:] @ weights)

    def value(self, capital: float) -> tuple[float, float]:
        """With its error: the gap between two lines, the aliasing, and the quadrature's magnified error."""
        plain, sloped = self._ahead(np.array([1e-14], complex), np.ones(1, complex))
        constant = sloped[0] / plain[0]
        # A line aliases the value at three times the capital. Taking that out lets it damp less, and round less.
        far = self._inverse(3 * capital, constant, 14)
        one, other = (self._inverse(capital, constant, damping) - math.exp(-damping) * far for damping in (11, 13))
        return other, abs(one - other) + math.exp(-26) + math.exp(6.5) * TOLERANCE
