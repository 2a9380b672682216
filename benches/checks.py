"""One value of the service beside the same quantity from a second method."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

from harness import Json


@dataclass
class Check:
    route: str
    method: str
    """What ran, as the reply names it."""
    value: float
    abs_error: float
    truth: float
    truth_error: float
    """A bound on the second method's own error. It should be well below `abs_error`, or near rounding."""
    is_interval: bool
    """Whether `abs_error` is the half-width of a 95% interval."""
    is_warned: bool
    """Whether a warning says that `abs_error` may not hold."""
    request: Json

    @property
    def miss(self) -> float:
        """The distance from the truth that the second method cannot account for, in units of `abs_error`."""
        gap = max(abs(self.value - self.truth) - self.truth_error, 0.0)
        return gap / self.abs_error if self.abs_error > 0 else math.inf if gap > 0 else 0.0


def log_uniform(draw: random.Random, low: float, high: float) -> float:
    return math.exp(draw.uniform(math.log(low), math.log(high)))
