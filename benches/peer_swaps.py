"""The CVA of a 30-year quarterly swap with default at period end, beside QuantLib's strip of swaptions."""

from __future__ import annotations

import math
from collections.abc import Iterator

import QuantLib as ql
from harness import Comparison, agree, in_own_process, median_seconds, serve
from target_swaps import HAZARD, MARKET, RECOVERY, THIRTY_YEARS


def quantlib_strip() -> tuple[float, float]:
    """The CVA and its seconds. The instruments are built once, so only Jamshidian's formula is timed."""
    today = ql.Date(15, 1, 2025)
    ql.Settings.instance().evaluationDate = today
    calendar, days, quarter = ql.NullCalendar(), ql.Thirty360(ql.Thirty360.BondBasis), ql.Period(3, ql.Months)
    nodes = [(0, 0.0), *zip(MARKET["curve"]["times"], MARKET["curve"]["zero_rates"], strict=True)]
    dates = [today + ql.Period(years, ql.Years) for years, _ in nodes]
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, [math.exp(-t * rate) for t, rate in nodes], days))
    index = ql.IborIndex("rate", quarter, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, days, curve)
    model = ql.HullWhite(curve, MARKET["model"]["mean_reversion"], MARKET["model"]["volatility"])
    engine = ql.JamshidianSwaptionEngine(model)

    end, strip = today + ql.Period(THIRTY_YEARS["maturity"], ql.Years), []
    for paid in range(1, 4 * THIRTY_YEARS["maturity"]):
        start = today + ql.Period(3 * paid, ql.Months)
        schedule = ql.MakeSchedule(start, end, quarter, calendar=calendar, convention=ql.Unadjusted)
        notional, rate = THIRTY_YEARS["notional"], THIRTY_YEARS["fixed_rate"]
        swap = ql.VanillaSwap(ql.Swap.Payer, notional, schedule, rate, days, schedule, index, 0.0, days)
        swaption = ql.Swaption(swap, ql.EuropeanExercise(start))
        swaption.setPricingEngine(engine)
        strip.append(((1 - RECOVERY) * math.exp(-HAZARD * paid / 4) * math.expm1(HAZARD / 4), swaption))

    def cva() -> float:
        for _, swaption in strip:
            swaption.recalculate()
        return float(sum(loss * swaption.NPV() for loss, swaption in strip))

    return cva(), median_seconds(cva)


def measure() -> Iterator[Comparison]:
    path, request = "/v1/cva/swaps/price", {**MARKET, "swaps": [THIRTY_YEARS], "default_timing": "period_end"}
    theirs, their_seconds = in_own_process(quantlib_strip)
    with serve() as service:
        agree("swap CVA", service.post(path, request)["adjustment"], theirs, 1e-6 * theirs)
        seconds = service.seconds(path, request)
    work = "CVA of a 30-year quarterly swap, `period_end`"
    yield Comparison(work, "QuantLib, 119 Jamshidian swaptions", their_seconds, seconds, 10)
