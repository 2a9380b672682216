"""Lundberg beside its peers. Each peer_SUBJECT.py yields its rows from `measure()`."""

from collections.abc import Sequence

from harness import Comparison, gather, print_table

# The speed of a shared machine drifts, so the whole table is measured this often.
ROUNDS = 3


def ratio(sides: Comparison) -> float:
    return sides.peer_seconds / sides.our_seconds


def times(factor: float) -> str:
    return f"{factor:,.0f}×" if factor >= 100 else f"{factor:.3g}×"


def row(rounds: Sequence[Comparison]) -> tuple[str, ...]:
    """The round with the median ratio, and the least ratio of any."""
    ranked = sorted(rounds, key=ratio)
    sides = ranked[len(ranked) // 2]
    verdict = "" if ratio(sides) >= sides.target_ratio else " (missed)"
    spent = (f"{seconds * 1e3:.4g} ms" for seconds in (sides.peer_seconds, sides.our_seconds))
    return (
        sides.work,
        sides.peer,
        *spent,
        times(ratio(sides)) + verdict,
        times(ratio(ranked[0])),
        times(sides.target_ratio),
    )


if __name__ == "__main__":
    tables = [list(gather("peer")) for _ in range(ROUNDS)]
    header = ("work", "peer", "peer's time", "our time", "ratio", "worst round", "target")
    print_table(header, map(row, zip(*tables, strict=True)))
