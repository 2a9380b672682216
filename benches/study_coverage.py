"""Does abs_error cover the true error? Draws models for every route and method, and asks a second method.

    benches/run study_coverage [SUBJECT ...]

Each coverage_SUBJECT.py yields its checks. EFFORT scales their number (1 by default) and SEED seeds them (0). The
command fails if a target is missed, and prints the requests of the worst misses.
"""

from __future__ import annotations

import importlib
import json
import math
import multiprocessing
import os
import random
import sys
from collections import defaultdict
from pathlib import Path

from checks import Check
from harness import print_table, serve

EFFORT, SEED = float(os.environ.get("EFFORT", 1)), int(os.environ.get("SEED", 0))
# For deterministic errors and for 95% intervals: the share that must cover, and the largest miss in their own units.
TARGETS = {False: (0.999, 3), True: (0.93, 5)}


def run(subject: str) -> list[Check]:
    with serve("--threads", "1", "--deadline-ms", "900000") as service:
        return list(importlib.import_module(f"coverage_{subject}").checks(service, random.Random(SEED), EFFORT))


def is_excused(check: Check) -> bool:
    return check.is_interval and check.is_warned


def row(route: str, method: str, checks: list[Check]) -> tuple[object, ...]:
    covered = sum(check.miss <= 1 for check in checks) / len(checks)
    worst = max((check.miss for check in checks if not is_excused(check)), default=0)
    sharp = sum(check.truth_error <= max(0.3 * check.abs_error, 1e-12 * abs(check.truth)) for check in checks)
    return route, method, len(checks), sharp, f"{covered:.2%}", f"{worst:.2f}", sum(map(is_excused, checks))


def faults(checks: list[Check], share: float, farthest: float) -> list[str]:
    """A partial run is allowed the misses that chance would give it at the target share, to three deviations."""
    expected = (1 - share) * len(checks)
    allowed = expected + (3 * math.sqrt(expected) if EFFORT < 1 or sys.argv[1:] else 0)
    misses = len([check for check in checks if check.miss > 1])
    far = [check for check in checks if check.miss > farthest and not is_excused(check)]
    return [f"{misses} of {len(checks)} are not covered"] * (misses > allowed) + [describe(check) for check in far]


def describe(check: Check) -> str:
    stated = f"{check.value!r} ± {check.abs_error:.2g} for {check.truth!r} ± {check.truth_error:.1g}"
    return f"off by {check.miss:.2f}: {check.method} gave {stated}: {check.route} {json.dumps(check.request)[:1500]}"


def main() -> None:
    subjects = sys.argv[1:] or [path.stem[9:] for path in sorted(Path(__file__).parent.glob("coverage_*.py"))]
    with multiprocessing.get_context("spawn").Pool() as pool:
        everything = [check for checks in pool.map(run, subjects, chunksize=1) for check in checks]
    found = []
    for is_interval, (share, farthest) in TARGETS.items():
        checks = [check for check in everything if check.is_interval == is_interval]
        if not checks:
            continue
        groups: dict[tuple[str, str], list[Check]] = defaultdict(list)
        for check in checks:
            groups[check.route.removeprefix("/v1/"), check.method].append(check)
        print("\n95% intervals\n" if is_interval else "\nDeterministic errors\n")
        rows = [row(*key, group) for key, group in sorted(groups.items())] + [row("all", "", checks)]
        print_table(("route", "method", "values", "sharply known", "covered", "worst miss", "warned"), rows)
        found += faults(checks, share, farthest)
        if not is_interval:
            for check in sorted((check for check in checks if check.miss > 1), key=lambda check: -check.miss)[:10]:
                print(describe(check), file=sys.stderr)
    if found:
        raise SystemExit("\n".join(found))


if __name__ == "__main__":
    main()
