"""The dated routes' markets and trades, built in QuantLib from the same JSON."""

from __future__ import annotations

from typing import Any

import QuantLib as ql
from desk import OVERNIGHT
from harness import Json

KINDS = {
    "EUR-ESTR": ql.Estr,
    "USD-SOFR": ql.Sofr,
    "GBP-SONIA": ql.Sonia,
    "JPY-TONA": ql.Tonar,
    "CHF-SARON": ql.Saron,
    "EUR-EURIBOR-3M": ql.Euribor3M,
    "EUR-EURIBOR-6M": ql.Euribor6M,
}
PAYMENT_LAGS = {"EUR-ESTR": 1, "USD-SOFR": 2, "JPY-TONA": 2, "CHF-SARON": 2}
DAY_COUNTS = {
    "act/360": ql.Actual360(),
    "act/365": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "act/act": ql.ActualActual(ql.ActualActual.ISDA),
}
ROLL, TIME = ql.ModifiedFollowing, ql.Actual365Fixed()


def day(text: str) -> Any:
    return ql.DateParser.parseISO(text)


def spot_lag(index: str) -> int:
    return 0 if index == "GBP-SONIA" else 2


def moment(text: str, start: Any) -> Any:
    return day(text) if "-" in text else start + ql.Period(text)


class Market:
    """Overnight curves must come before the Euribor curves that they discount."""

    def __init__(self, quotes: Json, home: str = "USD") -> None:
        self.today, self.home = day(quotes["as_of"]), home
        ql.Settings.instance().evaluationDate = self.today
        ql.IndexManager.instance().clearHistories()
        self.curves: dict[str, Any] = {}
        self.indices: dict[str, Any] = {}
        for curve in quotes["curves"]:
            name = curve["index"]
            helpers = [self._helper(name, *quote) for quote in zip(curve["tenors"], curve["rates"], strict=True)]
            built = ql.PiecewiseLogLinearDiscount(self.today, helpers, TIME, ql.IterativeBootstrap(1e-14))
            built.enableExtrapolation()
            self.curves[name] = ql.YieldTermStructureHandle(built)
            self.indices[name] = KINDS[name](self.curves[name])
        for past in quotes.get("fixings", []):
            index = self.indices[past["index"]]
            valid = [
                (day(date), rate)
                for date, rate in zip(past["dates"], past["rates"], strict=True)
                if index.isValidFixingDate(day(date))
            ]
            index.addFixings([date for date, _ in valid], [rate for _, rate in valid])
        self.prices = {home: 1.0} | dict(map(self._price, quotes.get("fx", [])))

    def _helper(self, name: str, tenor: str, rate: float) -> Any:
        index, period = KINDS[name](), ql.Period(tenor)
        if name in OVERNIGHT.values():
            lag = PAYMENT_LAGS.get(name, 0)
            return ql.OISRateHelper(
                spot_lag(name), period, rate, index, telescopicValueDates=True, paymentLag=lag, endOfMonth=False
            )
        if period == index.tenor():
            return ql.DepositRateHelper(rate, index)
        fixed = (ql.TARGET(), ql.Annual, ROLL, DAY_COUNTS["30/360"])
        return ql.SwapRateHelper(
            rate, period, *fixed, index, ql.QuoteHandle(), ql.Period("0D"), self.curves["EUR-ESTR"]
        )

    def _price(self, fx: Json) -> tuple[str, float]:
        base, quote = fx["pair"][:3], fx["pair"][3:]
        other, spot = (base, fx["spot"]) if quote == self.home else (quote, 1 / fx["spot"])
        delivery = self.joint(fx["pair"]).advance(self.today, 2, ql.Days)
        return other, spot * self.discounting(self.home).discount(delivery) / self.discounting(other).discount(delivery)

    def calendar(self, currency: str) -> Any:
        return KINDS[OVERNIGHT[currency]]().fixingCalendar()

    def joint(self, pair: str) -> Any:
        return ql.JointCalendar(self.calendar(pair[:3]), self.calendar(pair[3:]))

    def discounting(self, currency: str) -> Any:
        return self.curves[OVERNIGHT[currency]]

    def worth(self, currency: str, flows: Any) -> float:
        return float(self.prices[currency] * ql.CashFlows.npv(flows, self.discounting(currency), False))

    def leg(self, terms: Json, is_fixed: bool, dates: tuple[Any, Any], lag: int = 0) -> Any:
        name = terms.get("index") or OVERNIGHT[terms["currency"]]
        index, is_term = self.indices[name], "EURIBOR" in name
        default = "1Y" if is_fixed or not is_term else name[-2:]
        period = ql.Period(terms.get("fixed_frequency" if is_fixed else "floating_frequency", default))
        calendar = index.fixingCalendar()
        schedule = ql.Schedule(
            *dates, period, calendar, ROLL, ROLL, ql.DateGeneration.Backward, terms.get("end_of_month", False)
        )
        steps = terms.get("amortization", {"dates": [], "notionals": []})
        dated = sorted(zip(map(day, steps["dates"]), steps["notionals"], strict=True))
        notionals = (
            [
                [terms["notional"], *(amount for date, amount in dated if date <= start)][-1]
                for start in list(schedule)[:-1]
            ]
            if dated
            else [terms["notional"]]
        )
        paid = {"paymentCalendar": calendar, "paymentLag": lag}
        if is_fixed:
            count = DAY_COUNTS.get(terms.get("fixed_day_count", "30/360" if is_term else ""), index.dayCounter())
            return ql.FixedRateLeg(schedule, count, notionals, [terms["fixed_rate"]], **paid)
        if is_term:
            return ql.IborLeg(notionals, schedule, index, spreads=[terms.get("spread", 0.0)], **paid)
        return ql.OvernightLeg(
            notionals, schedule, index, spreads=[terms.get("spread", 0.0)], telescopicValueDates=True, **paid
        )

    def value(self, trade: Json) -> float:
        """Of a swap, an FX forward or a cross-currency swap."""
        if trade["type"] == "swap":
            name, calendar = trade["index"], self.calendar(trade["index"][:3])
            start = day(trade["start"]) if "start" in trade else calendar.advance(self.today, spot_lag(name), ql.Days)
            dates = (start, moment(trade["end"], start))
            fixed, floating = (
                self.worth(name[:3], self.leg(trade, it, dates, PAYMENT_LAGS.get(name, 0))) for it in (True, False)
            )
            return floating - fixed if trade["side"] == "payer" else fixed - floating
        if trade["type"] == "fx_forward":
            pair, both, end = trade["pair"], self.joint(trade["pair"]), trade["end"]
            paid = (
                day(end)
                if "-" in end
                else both.advance(both.advance(self.today, 2, ql.Days), ql.Period(end), ROLL, True)
            )
            bought = trade["notional"] * (1 if trade["side"] == "buy" else -1)
            sides = ((pair[:3], bought), (pair[3:], -bought * trade["rate"]))
            return sum(self.worth(currency, [ql.SimpleCashFlow(amount, paid)]) for currency, amount in sides)
        dates = (day(trade["start"]), moment(trade["end"], day(trade["start"])))
        return self._with_principal(trade["receive"], dates) - self._with_principal(trade["pay"], dates)

    def _with_principal(self, leg: Json, dates: tuple[Any, Any]) -> float:
        currency = leg.get("currency") or leg["index"][:3]
        ends = [
            ql.SimpleCashFlow(sign * leg["notional"], self.calendar(currency).adjust(date, ROLL))
            for sign, date in zip((-1, 1), dates, strict=True)
        ]
        return self.worth(currency, [*self.leg(leg, "fixed_rate" in leg, dates), *ends])

    def survival(self, cds: Json, horizons: list[float]) -> list[float]:
        """From par spreads or upfronts."""
        terms = (
            0,
            ql.WeekendsOnly(),
            ql.Quarterly,
            ql.Following,
            ql.DateGeneration.CDS2015,
            ql.Actual360(),
            cds["recovery"],
            self.discounting(cds["currency"]),
        )
        model = (ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA)
        helpers = [
            ql.SpreadCdsHelper(quote, ql.Period(tenor), *terms, True, True, *model)
            if "par_spreads" in cds
            else ql.UpfrontCdsHelper(quote, cds["coupon"], ql.Period(tenor), *terms, 3, True, True, *model)
            for tenor, quote in zip(cds["tenors"], cds.get("par_spreads") or cds["upfronts"], strict=True)
        ]
        curve = ql.PiecewiseFlatHazardRate(self.today, helpers, TIME)
        return [curve.survivalProbability(float(horizon), True) for horizon in horizons]
