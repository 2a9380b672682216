"""The questions of coverage_surplus.py, for Burr, generalized Pareto, truncated, layered and scaled sizes."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator

from checks import Check
from coverage_surplus import Sweep, any_size_by_a_horizon, any_size_for_ever, general_waits
from harness import Service
from reference_sizes import tail_size


def checks(service: Service, draw: random.Random, effort: float) -> Iterator[Check]:
    for kind, count in ((any_size_for_ever, 60), (any_size_by_a_horizon, 50), (general_waits, 20)):
        for _ in range(math.ceil(count * effort)):
            yield from kind(Sweep(service, draw, tail_size))
