"""Markets and trades for the dated routes: fixed ones for timing, and random ones for checking."""

from __future__ import annotations

import datetime as dt
import math
import random

from harness import Json

TODAY = dt.date(2026, 12, 21)
OVERNIGHT = {"EUR": "EUR-ESTR", "USD": "USD-SOFR", "GBP": "GBP-SONIA", "JPY": "JPY-TONA", "CHF": "CHF-SARON"}
INDICES = [*OVERNIGHT.values(), "EUR-EURIBOR-3M", "EUR-EURIBOR-6M"]
LEVELS = {"EUR": 0.022, "USD": 0.037, "GBP": 0.04, "JPY": 0.007, "CHF": -0.003}
DOLLARS = {"EUR": 1.17, "USD": 1.0, "GBP": 1.33, "JPY": 0.0066, "CHF": 1.25}
TENORS = ["6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y"]
THIRTY_TENORS = [
    *("1W", "2W", "1M", "2M", "3M", "4M", "5M", "6M", "9M", "1Y", "18M"),
    *(f"{years}Y" for years in (2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 15, 20, 25, 30, 35, 40, 45, 50)),
]
CDS: Json = {
    "type": "standard_cds",
    "currency": "USD",
    "recovery": 0.4,
    "tenors": ["6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"],
    "par_spreads": [0.004, 0.005, 0.007, 0.009, 0.011, 0.013, 0.0155, 0.017],
}


def years_of(tenor: str) -> float:
    return int(tenor[:-1]) / {"D": 365, "W": 52, "M": 12, "Y": 1}[tenor[-1]]


def par_curve(index: str, tenors: list[str] = TENORS) -> Json:
    level = LEVELS[index[:3]] + 0.002 * ("EURIBOR" in index)
    rates = [round(level + 0.008 * -math.expm1(-years_of(tenor) / 9), 6) for tenor in tenors]
    return {"type": "par", "index": index, "tenors": tenors, "rates": rates}


def fixings(index: str, today: dt.date = TODAY, days: int = 400) -> Json:
    dates = [day for back in range(days, 0, -1) if (day := today - dt.timedelta(back)).weekday() < 5]
    rates = [round(LEVELS[index[:3]] + 0.002 * math.sin(day.toordinal() / 40), 6) for day in dates]
    return {"index": index, "dates": [str(day) for day in dates], "rates": rates}


def market(currencies: list[str], draw: random.Random | None = None) -> Json:
    """With results in the first currency. With `draw`, the models and correlations are random."""
    home = currencies[0]
    indices = [index for index in INDICES if index[:3] in currencies]

    def between(low: float, high: float) -> float:
        return draw.uniform(low, high) if draw else (low + high) / 2

    def pair(other: str) -> Json:
        base, quote = (home, other) if draw and draw.random() < 0.5 else (other, home)
        return {"pair": base + quote, "spot": DOLLARS[base] / DOLLARS[quote], "volatility": between(0.04, 0.14)}

    fx = [pair(other) for other in currencies[1:]]
    # One common factor keeps the correlations possible.
    loadings = {name: between(0.2, 0.9) for name in currencies} | {it["pair"]: between(-0.6, 0.3) for it in fx}
    return {
        "as_of": str(TODAY),
        "curves": [par_curve(index) for index in indices],
        "fixings": [fixings(index) for index in indices],
        "models": [
            {"currency": it, "mean_reversion": between(-0.02, 0.1), "volatility": between(0.004, 0.013)}
            for it in currencies
        ],
        "fx": fx,
        "correlations": [
            {"between": [a, b], "value": loadings[a] * loadings[b]} for a in loadings for b in loadings if a < b
        ],
    }


def swap(draw: random.Random, currencies: list[str], longest: int = 30, back: tuple[int, int] = (-400, 700)) -> Json:
    """Started so many days `back`."""
    index = draw.choice([index for index in INDICES if index[:3] in currencies])
    return {
        "type": "swap",
        "index": index,
        "side": draw.choice(["payer", "receiver"]),
        "notional": round(draw.randint(1, 20) * 1e6 / DOLLARS[index[:3]]),
        "fixed_rate": round(LEVELS[index[:3]] + draw.uniform(-0.004, 0.014), 4),
        "start": str(TODAY - dt.timedelta(draw.randint(*back))),
        "end": f"{draw.randint(3, longest)}Y",
    }


def running_swaps(count: int, currencies: list[str]) -> list[Json]:
    draw = random.Random(count)
    return [swap(draw, currencies, back=(10, 700)) for _ in range(count)]


def trade(draw: random.Random, currencies: list[str]) -> Json:
    """Of any type that the currencies allow."""
    kind = draw.choice(
        ["swap", "swap", "swaption", *["fx_forward", "fx_option", "cross_currency_swap"] * (len(currencies) > 1)]
    )
    position = draw.choice(["bought", "sold"])
    if kind == "swap":
        return swap(draw, currencies, 15)
    if kind == "swaption":
        terms = {key: value for key, value in swap(draw, currencies, 8).items() if key not in ("type", "start")}
        settlement = draw.choice(["cash", "physical"])
        return {
            "type": kind,
            "expiry": f"{draw.randint(2, 60)}M",
            "swap": terms,
            "settlement": settlement,
            "position": position,
        }
    base, quote = draw.sample(currencies, 2)
    dollars, end = draw.randint(1, 10) * 1e6, f"{draw.randint(1, 100)}M"
    notional, rate = dollars / DOLLARS[base], DOLLARS[base] / DOLLARS[quote] * draw.uniform(0.85, 1.15)
    common = {"type": kind, "pair": base + quote, "notional": notional, "end": end}
    if kind == "fx_forward":
        return common | {"side": draw.choice(["buy", "sell"]), "rate": rate}
    if kind == "fx_option":
        return common | {"right": draw.choice(["call", "put"]), "strike": rate, "position": position}
    return {
        "type": kind,
        "start": str(TODAY + dt.timedelta(draw.randint(-300, 100))),
        "end": f"{draw.randint(2, 10)}Y",
        "receive": {"notional": notional, "currency": base, "fixed_rate": LEVELS[base] + 0.003},
        "pay": {
            "notional": notional * rate,
            "index": OVERNIGHT[quote],
            "floating_frequency": draw.choice(["3M", "1Y"]),
        },
    }


def party(hazard: float, recovery: float = 0.4) -> Json:
    return {"intensity": {"type": "constant", "rate": hazard}, "recovery": recovery}


def netting_set(draw: random.Random) -> Json:
    """Up to four currencies and twelve trades. Half have collateral, and one in six needs whole paths."""
    currencies = draw.sample(list(OVERNIGHT), draw.choice([1, 1, 2, 2, 3, 4]))
    million = 1e6 / DOLLARS[currencies[0]]
    request = {
        "market": market(currencies, draw),
        "currency": currencies[0],
        "counterparty": party(math.exp(draw.uniform(-6, -1.5)), draw.uniform(0.1, 0.6)),
        "trades": [trade(draw, currencies) for _ in range(draw.choice([1, 1, 2, 3, 6, 12]))],
        "funding_spread": draw.choice([0, 0, 0.006]),
    }
    if draw.random() < 0.5:
        request["own"] = party(draw.uniform(0.002, 0.03))
    if draw.random() < 0.5:
        terms = {
            "threshold": draw.uniform(0, 1) * million,
            "one_way": True,
            "minimum_transfer": 0.05 * million,
            "independent_amount": draw.uniform(-0.05, 0.1) * million,
            "margin_period_days": draw.randint(1, 30),
            "balance": draw.uniform(-0.3, 0.3) * million,
            "payments_in_margin_period": "withheld",
        }
        request["collateral"] = {key: value for key, value in terms.items() if draw.random() < 0.3}
    if draw.random() < 1 / 12:
        request["close_out"] = "risky"
    if draw.random() < 1 / 12:
        request["counterparty"]["wrong_way"] = {"sensitivity": draw.uniform(-0.2, 0.4) / million}
    return request
