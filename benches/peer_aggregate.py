"""The 99.9% quantile of Poisson(100) lognormal(0, 2) losses, beside R's actuar and the Python package aggregate.

Each peer gets the coarsest lattice on which it is within the service's default tolerance.
"""

from __future__ import annotations

from collections.abc import Iterator

from harness import Comparison, agree, in_own_process, median_seconds, serve
from peer_surplus import actuar

RISK, TOLERANCE = "/v1/aggregate/risk", 1e-5
LOSSES = [{"count": {"type": "poisson", "mean": 100}, "size": {"type": "lognormal", "meanlog": 0, "sdlog": 2}}]


def by_aggregate() -> tuple[float, list[float]]:
    """Interpolating its masses is quicker than its own `q`, which builds a table first and needs a longer lattice."""
    import numpy
    from aggregate import Aggregate

    def quantile() -> float:
        total = Aggregate("total", exp_en=100, sev_name="lognorm", sev_a=2, sev_scale=1, freq_name="poisson")
        total.update(log2=17, bs=1 / 16, padding=1, normalize=False)
        return float(numpy.interp(0.999, numpy.cumsum(total.agg_density), total.xs + total.bs / 2))

    return median_seconds(quantile), [quantile()]


def measure() -> Iterator[Comparison]:
    work, request = (
        "99.9% quantile of Poisson(100) lognormal(0, 2) losses, to 1e-5",
        {"losses": LOSSES, "confidence": 0.999},
    )
    peers = [
        ("actuar Panjer and `quantile`, step 0.1", actuar("on_node"), 100),
        ("actuar Panjer, step 2, interpolated by the caller", actuar("interpolated"), 100),
        ("`aggregate`, 2¹⁷ buckets of 1/16", in_own_process(by_aggregate), 10),
    ]
    with serve() as service:
        ours = service.post(RISK, request)["points"][0]["value_at_risk"]
        for peer, (seconds, [theirs]), target in peers:
            agree(peer, ours, theirs, TOLERANCE * ours)
            yield Comparison(work, peer, seconds, service.seconds(RISK, request), target)
