"""Time limits on ruin, thresholds and Gerber-Shiu values."""

from __future__ import annotations

import random
from collections.abc import Iterator

from harness import Json, Service, Target, serve

RUIN, PATHS = "/v1/ruin/probability", "/v1/surplus/paths"
SIZES: dict[str, Json] = {
    "exponential": {"type": "exponential", "mean": 1},
    "gamma": {"type": "gamma", "shape": 0.6, "rate": 0.6},
    "lognormal": {"type": "lognormal", "meanlog": -1.62, "sdlog": 1.8},
    "Weibull": {"type": "weibull", "shape": 0.5, "scale": 0.5},
    "Pareto": {"type": "pareto", "shape": 2, "scale": 1},
}
LOAN_BOOK = {
    "drift": 0.1,
    "volatility": 0.2,
    "losses": [{"type": "compound_poisson", "rate": 0.5, "size": {"type": "exponential", "rate": 6}}],
}


def model(size: Json, volatility: float = 0) -> Json:
    return {"loading": 0.2, "volatility": volatility, "losses": [{"type": "compound_poisson", "rate": 1, "size": size}]}


def grid(start: float, end: float, count: int) -> Json:
    return {"from": start, "to": end, "count": count}


def fire_losses(count: int) -> bytes:
    """A made-up file shaped like the Danish fire losses: a Pareto tail above 1, with a mean of about 3.4."""
    dice = random.Random(1)
    return "\n".join(["loss", *(f"{min(dice.paretovariate(1.3), 263):.6f}" for _ in range(count))]).encode()


def measure() -> Iterator[Target]:
    with serve() as service:

        def milliseconds(path: str, request: Json, file: bytes | None = None) -> float:
            warnings = [warning["code"] for warning in service.post(path, request, file)["warnings"]]
            if "tolerance_not_met" in warnings:
                raise RuntimeError(f"{request} missed its tolerance")
            return 1e3 * service.seconds(path, request, file)

        def slowest(path: str, question: Json) -> float:
            return max(milliseconds(path, {"model": model(size), **question}) for size in SIZES.values())

        capitals = {"capital": [0, 10, 100, 1000]}
        families = f"slowest of {len(SIZES)} size families"
        yield Target(f"ruin at 4 capitals, {families}", slowest(RUIN, capitals), 20, "ms")
        layer = {"capital": [2, 20], "discount": 0.05, "penalty": {"type": "layer", "attachment": 1, "limit": 5}}
        yield Target(f"a layer at 2 capitals, {families}", slowest("/v1/gerber-shiu/value", layer), 20, "ms")
        alarm = {"capital": 10, "discount": 0.1, "weight": 0.01}
        yield Target(f"threshold, {families}", slowest("/v1/threshold/optimize", alarm), 20, "ms")

        surface = {"model": model(SIZES["gamma"]), "capital": grid(0, 49, 50), "horizon": grid(1, 20, 20)}
        yield Target("50 × 20 ruin surface, gamma claims", milliseconds(RUIN, surface), 200, "ms")
        curve = {"model": LOAN_BOOK, "capital": 2, "discount": 0.1, "weight": 0.1, "curve": grid(0, 2, 200)}
        yield Target("threshold with a 200-point curve", milliseconds("/v1/threshold/optimize", curve), 10, "ms")
        estimate = {"claims": {"period": 11}, "loading": 0.1, "capital": grid(0, 980, 50)}
        band = milliseconds("/v1/gerber-shiu/estimate", estimate, fire_losses(2167))
        yield Target("estimate from 2,167 claims, 50 capitals, 500 resamples", band, 1000, "ms")
        yield from by_a_horizon(service)

    yield from growth()


def by_a_horizon(service: Service) -> Iterator[Target]:
    """Everyday questions of an insurer, in the time that 200,000 simulated years of the fire book take."""
    file = fire_losses(2167)
    size = {"type": "empirical", "values": [float(loss) for loss in file.split()[1:]]}

    def book(rate: float, size: Json) -> Json:
        return {"loading": 0.1, "losses": [{"type": "compound_poisson", "rate": rate, "size": size}]}

    year = {"model": book(197, size), "horizon": 1}
    unit = service.seconds(RUIN, {**year, "capital": 500, "method": {"type": "monte_carlo", "paths": 200_000}})

    def units(path: str, request: Json, file: bytes | None = None) -> float:
        warnings = {warning["code"] for warning in service.post(path, request, file)["warnings"]}
        if warnings & {"tolerance_not_met", "simulated"}:
            raise RuntimeError(f"{path} warned of {warnings}")
        return service.seconds(path, request, file) / unit

    print(f"A unit is {unit:.2f} s, for 200,000 simulated years of 2,167 fire losses.")
    yield Target(
        "their one-year 0.5% capital", units("/v1/ruin/capital", {**year, "probability": 0.005}), 0.25, "units"
    )
    band = {"claims": {"period": 11}, "loading": 0.1, "capital": grid(0, 1000, 11), "horizon": 1}
    yield Target("their one-year band at 11 capitals", units("/v1/gerber-shiu/estimate", band, file), 3, "units")
    retained = book(50, {"type": "capped", "limit": 2, "size": SIZES["Pareto"]})
    multiples = {"model": retained, "capital": [2, 4, 10, 20], "horizon": 1}
    yield Target("one-year ruin at multiples of a retention", units(RUIN, multiples), 1, "units")
    equal = {"model": book(5000, {"type": "empirical", "values": [1]}), "capital": [20, 50], "horizon": 1}
    yield Target("one-year ruin from 5,000 equal claims", units(RUIN, equal), 1, "units")
    large = {"model": book(1e5, SIZES["lognormal"]), "capital": 1000, "horizon": 10}
    yield Target("a path and its bands, 100,000 claims a year for ten years", units(PATHS, large), 3, "units")


def growth() -> Iterator[Target]:
    """At ten times the size, time and peak memory."""

    def curve(count: int) -> tuple[str, Json, bytes | None]:
        return RUIN, {"model": model(SIZES["Pareto"]), "capital": grid(0, 100, count)}, None

    def paths(count: int) -> tuple[str, Json, bytes | None]:
        method = {"type": "monte_carlo", "paths": count}
        return RUIN, {"model": model(SIZES["exponential"], 0.5), "capital": 2, "horizon": 5, "method": method}, None

    def claims(count: int) -> tuple[str, Json, bytes | None]:
        request = {"claims": {"period": count / 200}, "loading": 0.1, "capital": grid(0, 980, 50)}
        return "/v1/gerber-shiu/estimate", request, fire_losses(count)

    jobs = [("capitals", curve, 10**4, 10), ("ruin paths", paths, 10**6, 1.1), ("claims", claims, 10**5, 10)]
    for what, job, count, most_memory in jobs:
        figures = []
        for size in (count, 10 * count):
            with serve() as service:
                figures.append((service.seconds(*job(size)), service.megabytes()))
        name = f"{10 * count:,} {what} over {count:,}"
        yield Target(f"time, {name}", figures[1][0] / figures[0][0], 12, "×")
        yield Target(f"peak memory, {name}", figures[1][1] / figures[0][1], most_memory, "×")
