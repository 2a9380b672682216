"""Time and memory against their limits. Each target_SUBJECT.py yields its rows from `measure()`."""

from harness import Target, gather, print_table


def row(target: Target) -> tuple[str, str, str]:
    verdict = "" if target.measured <= target.limit else " (missed)"
    return target.what, f"{target.measured:.3g} {target.unit}{verdict}", f"{target.limit:g} {target.unit}"


if __name__ == "__main__":
    print_table(("work", "measured", "limit"), map(row, gather("target")))
