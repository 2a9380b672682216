"""The CVA of five netting sets beside the Open Source Risk Engine, on one thread, at no more than its own noise.

ORE sums discounted exposure on its grid. To show that the two agree, our exposures are summed the same way.
"""

from __future__ import annotations

import datetime as dt
import functools
import itertools
import math
import random
import statistics
import sys
from collections.abc import Iterator

import desk
import ore_driver
from harness import Comparison, Json, Service, agree, in_own_process, serve

PATH = "/v1/cva/portfolio/price"
RATES, HAZARD, RECOVERY = {"EUR": 0.03, "USD": 0.04}, 0.02, 0.4
SEEDS = range(1, 6)
MONTHLY, QUARTERLY = ore_driver.Effort("241,1M", 1024), ore_driver.Effort("80,3M", 256)


def euribor_swap(start: dt.date, years: int, rate: float, side: str = "payer", notional: float = 1e7) -> Json:
    end = start.replace(year=start.year + years)
    return {
        "type": "swap",
        "index": "EUR-EURIBOR-6M",
        "side": side,
        "notional": notional,
        "fixed_rate": rate,
        "start": str(start),
        "end": str(end),
    }


def request(trades: list[Json], **more: Json) -> Json:
    currencies, far = ["EUR", *(["USD"] if trades[0]["type"] == "fx_forward" else [])], 365 * 60
    curves = [
        {
            "type": "discount_factors",
            "index": index,
            "dates": [str(desk.TODAY + dt.timedelta(far))],
            "values": [math.exp(-60 * RATES[index[:3]])],
        }
        for index in [*map(desk.OVERNIGHT.__getitem__, currencies), "EUR-EURIBOR-6M"]
    ]
    market = {
        "as_of": str(desk.TODAY),
        "curves": curves,
        "fixings": [desk.fixings("EUR-EURIBOR-6M", days=200)],
        "models": [{"currency": currency, "mean_reversion": 0.03, "volatility": 0.008} for currency in currencies],
        "fx": [{"pair": "USDEUR", "spot": 0.9, "volatility": 0.1} for _ in currencies[1:]],
    }
    return {"market": market, "currency": "EUR", "counterparty": desk.party(HAZARD, RECOVERY), "trades": trades, **more}


def sets() -> list[tuple[str, Json, ore_driver.Effort, float]]:
    draw, one = random.Random(15), [euribor_swap(desk.TODAY + dt.timedelta(2), 20, 0.0305)]
    book = [
        euribor_swap(
            desk.TODAY - dt.timedelta(draw.randint(10, 700)),
            draw.randint(3, 20),
            draw.randint(250, 360) / 1e4,
            draw.choice(["payer", "receiver"]),
            draw.randint(1, 20) * 1e6,
        )
        for _ in range(100)
    ]
    forward = {
        "type": "fx_forward",
        "pair": "USDEUR",
        "side": "buy",
        "notional": 1e7,
        "rate": 0.815,
        "end": "2036-12-23",
    }
    return [
        ("one 20-year swap", request(one), MONTHLY, 1000),
        ("the same with collateral", request(one, collateral={}), MONTHLY, 200),
        ("a ten-year FX forward", request([forward]), ore_driver.Effort("121,1M", 1024), 100),
        ("100 running swaps", request(book), QUARTERLY, 300),
        ("the same with collateral", request(book, collateral={}), QUARTERLY, 200),
    ]


@functools.cache
def ore_runs(place: int) -> list[ore_driver.Result]:
    _, question, effort, _ = sets()[place]
    return [in_own_process(ore_driver.run, question, effort, seed) for seed in SEEDS]


def on_grid(service: Service, question: Json, dates: list[str]) -> float:
    """Our exposures, summed as ORE sums its own. With collateral it reads them a margin period after each date."""
    days = [0, *((dt.date.fromisoformat(date) - desk.TODAY).days for date in dates)]
    lag = 14 if "collateral" in question else 0
    read = [str(desk.TODAY + dt.timedelta(day + lag)) for day in days[1:]]
    points = service.post(PATH, question | {"dates": read})["points"]
    defaults = (
        math.exp(-HAZARD * start / 365) - math.exp(-HAZARD * end / 365) for start, end in itertools.pairwise(days)
    )
    discounted = (point["expected_exposure"] * math.exp(-RATES["EUR"] * point["time"]) for point in points)
    return float((1 - RECOVERY) * sum(chance * exposure for chance, exposure in zip(defaults, discounted, strict=True)))


def measure() -> Iterator[Comparison]:
    with serve("--threads", "1") as service:
        for place, (work, question, effort, target) in enumerate(sets()):
            runs = ore_runs(place)
            theirs, spread = statistics.mean(run.cva for run in runs), statistics.stdev(run.cva for run in runs)
            asked = question | {"method": {"type": "auto", "tolerance": 0.95 * spread / theirs}}
            reply, gridded = service.post(PATH, asked), on_grid(service, question, runs[0].dates)
            ours = f"{reply['cva']:.0f} ± {reply['abs_error']:.2g}, and {gridded:.0f} on ORE's grid"
            print(f"{work}: ORE {theirs:.0f}, spread {spread:.0f}; ours {ours}", file=sys.stderr)
            agree(f"{work}, our error beside ORE's spread", reply["abs_error"], 0, spread)
            # On a quarterly grid ORE's own error is larger; docs/performance.md has the evidence.
            agree(f"{work}, on ORE's grid", gridded, theirs, (0.01 if effort == MONTHLY else 0.02) * theirs)
            peer = f"ORE, {effort.paths:,} paths, {len(runs[0].dates)} dates"
            yield Comparison(
                f"CVA of {work}",
                peer,
                statistics.median(run.seconds for run in runs),
                service.seconds(PATH, asked),
                target,
            )
