"""A curve with a book on it, and a CDS curve, beside QuantLib. Each side starts from the quotes and terms."""

from __future__ import annotations

from collections.abc import Iterator

import desk
import QuantLib as ql
from harness import Comparison, agree, in_own_process, median_seconds, serve
from quantlib_desk import ROLL, Market, day

CURVE = {"as_of": str(desk.TODAY), "curves": [desk.par_curve("USD-SOFR", desk.THIRTY_TENORS)]}
TRADES = desk.running_swaps(1000, ["USD"])
BOOK = {"market": CURVE | {"fixings": [desk.fixings("USD-SOFR")]}, "trades": TRADES}
VALUE, SURVIVAL = "/v1/trades/value", "/v1/credit/survival"


def quantlib_book() -> tuple[float, float]:
    def value() -> float:
        market = Market(BOOK["market"])
        index, engine, total = market.indices["USD-SOFR"], ql.DiscountingSwapEngine(market.discounting("USD")), 0.0
        calendar, days, year = index.fixingCalendar(), index.dayCounter(), ql.Period("1Y")
        for trade in TRADES:
            start, side = day(trade["start"]), ql.Swap.Payer if trade["side"] == "payer" else ql.Swap.Receiver
            schedule = ql.Schedule(
                start, start + ql.Period(trade["end"]), year, calendar, ROLL, ROLL, ql.DateGeneration.Backward, False
            )
            # The last argument spares QuantLib the daily dates of periods that have not started.
            swap = ql.OvernightIndexedSwap(
                side,
                trade["notional"],
                schedule,
                trade["fixed_rate"],
                days,
                index,
                0.0,
                2,
                ql.Following,
                calendar,
                True,
            )
            swap.setPricingEngine(engine)
            total += swap.NPV()
        return total

    return value(), median_seconds(value)


def quantlib_credit() -> tuple[float, float, float]:
    """Survival, and its seconds from the quotes and from a discount curve that is already built."""
    whole, market = median_seconds(lambda: Market(CURVE).survival(desk.CDS, [5.0])), Market(CURVE)
    return market.survival(desk.CDS, [5.0])[0], whole, median_seconds(lambda: market.survival(desk.CDS, [5.0]))


def measure() -> Iterator[Comparison]:
    (value, book_seconds), (survival, *credit_seconds) = in_own_process(quantlib_book), in_own_process(quantlib_credit)
    with serve() as service:
        agree("the book", service.post(VALUE, BOOK)["value"], value, 0.01)
        work = "a 30-quote SOFR curve, and 1,000 running swaps on it"
        yield Comparison(work, "QuantLib", book_seconds, service.seconds(VALUE, BOOK), 20)
        points = service.post("/v1/market/build", {"market": CURVE})["points"]
        factors = {"dates": [it["date"] for it in points], "values": [it["discount_factor"] for it in points]}
        built = CURVE | {"curves": [{"type": "discount_factors", "index": "USD-SOFR", **factors}]}
        markets = {"that curve, and a CDS curve from eight spreads": CURVE, "the CDS curve alone": built}
        for (work, market), seconds in zip(markets.items(), credit_seconds, strict=True):
            request = {"market": market, "intensity": desk.CDS, "horizon": 5}
            agree(work, service.post(SURVIVAL, request)["points"][0]["survival"], survival, 1e-9)
            yield Comparison(work, "QuantLib", seconds, service.seconds(SURVIVAL, request), 10)
