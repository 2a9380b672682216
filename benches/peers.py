"""Lundberg beside its peers. Each peer_SUBJECT.py yields its rows from `measure()`."""

from harness import Comparison, gather, print_table


def row(sides: Comparison) -> tuple[str, ...]:
    ratio = sides.peer_seconds / sides.our_seconds
    verdict = "" if ratio >= sides.target_ratio else " (missed)"
    times = (f"{seconds * 1e3:.4g} ms" for seconds in (sides.peer_seconds, sides.our_seconds))
    return sides.work, sides.peer, *times, f"{ratio:.3g}×{verdict}", f"{sides.target_ratio:g}×"


if __name__ == "__main__":
    print_table(("work", "peer", "peer's time", "our time", "ratio", "target"), map(row, gather("peer")))
