"""Calendars, curves, trades and standard CDS against QuantLib."""

import datetime as dt
import random

import desk
import QuantLib as ql
from harness import Json, Service, agree, serve
from quantlib_desk import DAY_COUNTS, Market, day


def check_calendars(service: Service) -> None:
    """The periods of seven weekly swaps, one for each day of the week, end on every business day and on no other."""
    days = [
        dt.date(2000, 1, 1) + dt.timedelta(count) for count in range((dt.date(2081, 1, 1) - dt.date(2000, 1, 1)).days)
    ]
    for currency, index in desk.OVERNIGHT.items():
        quotes = {"as_of": "1999-12-01", "curves": [desk.par_curve(index)]}
        terms = {"type": "swap", "index": index, "side": "payer", "notional": 1, "fixed_rate": 0, "start": "1999-12-20"}
        trades = [terms | {"end": f"2081-01-{date}", "fixed_frequency": "1W"} for date in range(10, 17)]
        flows = service.post("/v1/trades/value", {"market": quotes, "trades": trades, "cash_flows": True})["cash_flows"]
        ours, calendar = {flow["end"] for flow in flows}, Market(quotes).calendar(currency)
        wrong = [str(date) for date in days if (str(date) in ours) != calendar.isBusinessDay(day(str(date)))]
        assert not wrong, f"{currency}'s calendar differs on {wrong[:20]}"
    print(f"five calendars agree on each of {len(days)} days")


def random_trade(draw: random.Random, today: dt.date) -> Json:
    currencies, start = list(desk.OVERNIGHT), today + dt.timedelta(draw.randint(-900, 400))
    trade = desk.trade(draw, currencies)
    if trade["type"] == "fx_forward":
        return trade
    if trade["type"] == "cross_currency_swap":
        return trade | {"start": str(start)}
    end = start + dt.timedelta(draw.randint(20, 11000))
    month_end = end.replace(day=28) + dt.timedelta(4)
    month_end -= dt.timedelta(month_end.day)
    options: list[Json] = [
        {"start": str(start)},
        {"start": str(start), "end": str(end)},
        {"start": str(start), "end": str(month_end), "end_of_month": True},
        {"spread": draw.uniform(-0.01, 0.01)},
        {"fixed_frequency": draw.choice(["1M", "3M", "6M"])},
        {"floating_frequency": draw.choice(["3M", "6M"])},
        {"fixed_day_count": draw.choice(list(DAY_COUNTS))},
        {"amortization": {"dates": [str(start + dt.timedelta(days)) for days in (1500, 600)], "notionals": [2e5, 7e5]}},
    ]
    trade = {key: value for key, value in desk.swap(draw, currencies).items() if key != "start"}
    for option in options:
        trade |= option if draw.random() < 0.35 else {}
    return trade


def check_trades(service: Service, draw: random.Random) -> None:
    worst, count = 0.0, 0
    # When TARGET is closed, QuantLib starts a Euribor swap a day later than a deposit or an overnight swap. We do not.
    later = [desk.TODAY + dt.timedelta(days) for days in range(1, 1500)]
    for today in [
        desk.TODAY,
        dt.date(2027, 9, 23),
        *draw.sample([it for it in later if ql.TARGET().isBusinessDay(day(str(it)))], 18),
    ]:
        quotes = desk.market(["USD", "EUR", "GBP", "JPY", "CHF"], draw)
        quotes |= {"as_of": str(today), "fixings": [desk.fixings(index, today) for index in desk.INDICES]}
        trades = [random_trade(draw, today) for _ in range(25)]
        reply, theirs = (
            service.post("/v1/trades/value", {"market": quotes, "currency": "USD", "trades": trades}),
            Market(quotes),
        )
        assert service.post("/v1/market/build", {"market": quotes})["abs_error"] < 1e-12
        for trade, point in zip(trades, reply["points"], strict=True):
            leg = trade.get("receive", trade)
            notional = leg["notional"] * desk.DOLLARS[(leg.get("index") or leg.get("pair") or leg["currency"])[:3]]
            agree(f"on {today}, {trade}", point["value"], theirs.value(trade), 1e-9 * notional)
            worst, count = max(worst, abs(point["value"] - theirs.value(trade)) / notional), count + 1
    print(f"{count} trades agree, the worst to {worst:.1e} of its notional")


def check_cds(service: Service, draw: random.Random) -> None:
    worst, horizons = 0.0, [0.3, 2.0, 4.9, 12.0]
    around_rolls = [dt.date(2027, month, date) for month in (3, 6, 9, 12) for date in range(17, 24)]
    for today in (date for date in around_rolls if date.weekday() < 5):
        quotes, level = {"as_of": str(today), "curves": [desk.par_curve("USD-SOFR")]}, draw.uniform(0.3, 3)
        spreads = desk.CDS | {"par_spreads": [level * spread for spread in desk.CDS["par_spreads"]]}
        upfronts = {
            "type": "standard_cds",
            "currency": "USD",
            "recovery": 0.25,
            "coupon": 0.05,
            "tenors": ["1Y", "3Y", "5Y"],
            "upfronts": [0.2, 0.4, 0.48],
        }
        for cds in (spreads, upfronts):
            points = service.post("/v1/credit/survival", {"market": quotes, "intensity": cds, "horizon": horizons})[
                "points"
            ]
            for point, theirs in zip(points, Market(quotes).survival(cds, horizons), strict=True):
                agree(f"survival on {today} from {cds}", point["survival"], theirs, 1e-9)
                worst = max(worst, abs(point["survival"] - theirs))
    print(f"survival from standard CDS agrees, the worst to {worst:.1e}")


if __name__ == "__main__":
    print(f"QuantLib {ql.__version__}")
    with serve() as running:
        check_calendars(running)
        check_trades(running, random.Random(1))
        check_cds(running, random.Random(2))
