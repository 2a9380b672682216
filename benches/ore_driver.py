"""Runs the Open Source Risk Engine on a request for /v1/cva/portfolio/price.

It serves what the benchmark asks: flat curves, Euribor swaps and FX forwards in euros and dollars, a flat hazard, and
collateral with no threshold. ORE's threshold and minimum transfer follow other rules than ours.
"""

from __future__ import annotations

import csv
import datetime as dt
import math
import tempfile
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from harness import Json

TERM_INDEX = {"EUR": "EUR-EURIBOR-6M", "USD": "USD-TERM-6M"}
CURVE_TENORS = "2W,1M,3M,6M,1Y,2Y,3Y,4Y,5Y,7Y,10Y,12Y,15Y,20Y,25Y"


@dataclass(frozen=True)
class Effort:
    grid: str
    paths: int


def element(tag: str, content: Any) -> ElementTree.Element:
    """A dict's keys are tags, or attributes if they start with @, or the text if `#`. A list repeats its tag."""
    node = ElementTree.Element(tag)
    for key, value in (content if isinstance(content, dict) else {"#": content}).items():
        if key == "#":
            node.text = str(value)
        elif key.startswith("@"):
            node.set(key[1:], str(value))
        else:
            node.extend(element(key, item) for item in (value if isinstance(value, list) else [value]))
    return node


def parameters(**values: object) -> Json:
    return {"Parameter": [{"@name": name, "#": value} for name, value in values.items()]}


class Inputs:
    """ORE's files for one request."""

    def __init__(self, request: Json) -> None:
        self.request, self.market = request, request["market"]
        self.today = dt.date.fromisoformat(self.market["as_of"])
        self.models = {model["currency"]: model for model in self.market["models"]}
        self.fx = self.market.get("fx", [])
        self.indices = ["EUR-ESTER", *(TERM_INDEX[currency] for currency in self.models)]
        # ORE wants swap indices and a swaption surface even for a model that it does not calibrate.
        self.swap_indices = [(currency, f"{currency}-CMS-{years}Y") for currency in self.models for years in (1, 30)]

    def quotes(self) -> Iterable[tuple[str, float]]:
        party = self.request["counterparty"]
        yield "RECOVERY_RATE/RATE/THEM/SR/EUR", party["recovery"]
        for tenor in ("1Y", "60Y"):
            yield f"HAZARD_RATE/RATE/THEM/SR/EUR/{tenor}", party["intensity"]["rate"]
        for currency, model in self.models.items():
            curve = next(curve for curve in self.market["curves"] if curve["index"].startswith(currency))
            rate = -math.log(curve["values"][0]) * 365 / (dt.date.fromisoformat(curve["dates"][0]) - self.today).days
            yield from ((f"ZERO/RATE/{currency}/FLAT/A365/{tenor}", rate) for tenor in ("1Y", "60Y"))
            for cell in ("1Y/1Y", "1Y/10Y", "10Y/1Y", "10Y/10Y"):
                yield f"SWAPTION/RATE_NVOL/{currency}/{cell}/ATM", model["volatility"]
        for fx in self.fx:
            yield from (("FX/RATE/USD/EUR", fx["spot"]), ("FX_OPTION/RATE_LNVOL/USD/EUR/1Y/ATM", fx["volatility"]))

    def _quoted(self, prefix: str) -> Json:
        return {"Quote": [name for name, _ in self.quotes() if name.startswith(prefix)]}

    def conventions(self) -> Json:
        none = "NullCalendar"
        return {
            "Zero": {
                "Id": "ZERO",
                "TenorBased": "true",
                "DayCounter": "A365",
                "Compounding": "Continuous",
                "TenorCalendar": none,
            },
            "IborIndex": {
                "Id": TERM_INDEX["USD"],
                "FixingCalendar": "US",
                "DayCounter": "A360",
                "SettlementDays": 2,
                "BusinessDayConvention": "MF",
                "EndOfMonth": "false",
            },
            "Swap": [
                {
                    "Id": f"{currency}-SWAP",
                    "FixedCalendar": "TARGET",
                    "FixedFrequency": "A",
                    "FixedConvention": "MF",
                    "FixedDayCounter": "30/360",
                    "Index": TERM_INDEX[currency],
                }
                for currency in self.models
            ],
            "SwapIndex": [{"Id": name, "Conventions": f"{currency}-SWAP"} for currency, name in self.swap_indices],
            "CDS": {
                "Id": "CDS",
                "SettlementDays": 0,
                "Calendar": "WeekendsOnly",
                "Frequency": "Q",
                "PaymentConvention": "F",
                "Rule": "CDS2015",
                "DayCounter": "A360",
                "SettlesAccrual": "true",
                "PaysAtDefaultTime": "true",
            },
        }

    def curves(self) -> Json:
        def named(name: str, **rest: object) -> Json:
            return {"CurveId": name, "CurveDescription": name, **rest}

        def flat(currency: str) -> Json:
            direct = {"Type": "Zero", "Quotes": self._quoted(f"ZERO/RATE/{currency}"), "Conventions": "ZERO"}
            return named(
                f"FLAT_{currency}",
                Currency=currency,
                DiscountCurve="",
                Segments={"Direct": direct},
                YieldCurveDayCounter="A365",
            )

        def surface(currency: str) -> Json:
            return named(
                currency,
                Dimension="ATM",
                VolatilityType="Normal",
                Extrapolation="Flat",
                DayCounter="A365",
                Calendar="TARGET",
                BusinessDayConvention="F",
                OptionTenors="1Y,10Y",
                SwapTenors="1Y,10Y",
                ShortSwapIndexBase=f"{currency}-CMS-1Y",
                SwapIndexBase=f"{currency}-CMS-30Y",
            )

        hazard = named(
            "THEM",
            Currency="EUR",
            Type="HazardRate",
            DiscountCurve="",
            DayCounter="A365",
            RecoveryRate="RECOVERY_RATE/RATE/THEM/SR/EUR",
            Quotes=self._quoted("HAZARD"),
            Conventions="CDS",
        )
        return {
            "YieldCurves": {"YieldCurve": list(map(flat, self.models))},
            "SwaptionVolatilities": {"SwaptionVolatility": list(map(surface, self.models))},
            "FXVolatilities": {"FXVolatility": named("USDEUR", Dimension="ATM", Expiries="1Y", FXSpotID="FX/USD/EUR")},
            "DefaultCurves": {"DefaultCurve": hazard},
        }

    def todays_market(self) -> Json:
        pairs = ["USDEUR"] * len(self.fx)
        sections = [
            ("DiscountingCurves", "DiscountingCurve", "currency", {it: f"Yield/{it}/FLAT_{it}" for it in self.models}),
            ("IndexForwardingCurves", "Index", "name", {it: f"Yield/{it[:3]}/FLAT_{it[:3]}" for it in self.indices}),
            (
                "SwaptionVolatilities",
                "SwaptionVolatility",
                "currency",
                {it: f"SwaptionVolatility/{it}/{it}" for it in self.models},
            ),
            ("FxSpots", "FxSpot", "pair", dict.fromkeys(pairs, "FX/USD/EUR")),
            ("FxVolatilities", "FxVolatility", "pair", dict.fromkeys(pairs, "FXVolatility/USD/EUR/USDEUR")),
            ("DefaultCurves", "DefaultCurve", "name", {"THEM": "Default/EUR/THEM"}),
        ]
        swaps = [{"@name": name, "Discounting": TERM_INDEX[currency]} for currency, name in self.swap_indices]
        market: Json = {"SwapIndexCurves": {"@id": "default", "SwapIndex": swaps}}
        return market | {
            section: {"@id": "default", tag: [{f"@{key}": name, "#": spec} for name, spec in specs.items()]}
            for section, tag, key, specs in sections
            if specs
        }

    def trade(self, place: int, trade: Json) -> Json:
        def leg(is_fixed: bool) -> Json:
            rules = {
                "StartDate": trade["start"],
                "EndDate": trade["end"],
                "Tenor": "1Y" if is_fixed else "6M",
                "Calendar": "TARGET",
                "Convention": "MF",
                "TermConvention": "MF",
                "Rule": "Backward",
            }
            rate = (
                {"FixedLegData": {"Rates": {"Rate": trade["fixed_rate"]}}}
                if is_fixed
                else {"FloatingLegData": {"Index": trade["index"], "FixingDays": 2}}
            )
            return {
                "LegType": "Fixed" if is_fixed else "Floating",
                "Payer": str(is_fixed == (trade["side"] == "payer")).lower(),
                "Currency": "EUR",
                "Notionals": {"Notional": trade["notional"]},
                "DayCounter": "30/360 (Bond Basis)" if is_fixed else "A360",
                "PaymentConvention": "MF",
                "ScheduleData": {"Rules": rules},
            } | rate

        terms: Json
        if trade["type"] == "swap":
            kind, terms = "Swap", {"LegData": [leg(True), leg(False)]}
        else:
            kind, terms = (
                "FxForward",
                {
                    "ValueDate": trade["end"],
                    "BoughtCurrency": "USD",
                    "BoughtAmount": trade["notional"],
                    "SoldCurrency": "EUR",
                    "SoldAmount": trade["notional"] * trade["rate"],
                },
            )
        return {
            "@id": f"T{place}",
            "TradeType": kind,
            "Envelope": {"CounterParty": "THEM", "NettingSetId": "SET"},
            f"{kind}Data": terms,
        }

    def netting(self) -> Json:
        if "collateral" not in self.request:
            return {"NettingSet": {"NettingSetId": "SET", "ActiveCSAFlag": "false"}}
        zeros = [
            f"{term}{side}"
            for term in ("Threshold", "MinimumTransferAmount", "CollateralCompoundingSpread")
            for side in ("Pay", "Receive")
        ]
        terms = dict.fromkeys(zeros, 0) | {
            "Bilateral": "Bilateral",
            "CSACurrency": "EUR",
            "Index": "EUR-ESTER",
            "IndependentAmount": {"IndependentAmountHeld": 0, "IndependentAmountType": "FIXED"},
            "MarginingFrequency": {"CallFrequency": "1D", "PostFrequency": "1D"},
            "MarginPeriodOfRisk": "2W",
            "EligibleCollaterals": {"Currencies": {"Currency": "EUR"}},
        }
        return {"NettingSet": {"NettingSetId": "SET", "ActiveCSAFlag": "true", "CSADetails": terms}}

    def simulation(self, effort: Effort, seed: int) -> Json:
        def given(value: float, **kind: str) -> Json:
            return {"Calibrate": "N", **kind, "ParamType": "Constant", "TimeGrid": "", "InitialValue": value}

        rates = [
            {
                "@ccy": currency,
                "CalibrationType": "None",
                "Volatility": given(model["volatility"], VolatilityType="HullWhite"),
                "Reversion": given(model["mean_reversion"], ReversionType="HullWhite"),
                "ParameterTransformation": {"ShiftHorizon": 10, "Scaling": 1},
            }
            for currency, model in self.models.items()
        ]
        prices = [
            {"@foreignCcy": "USD", "DomesticCcy": "EUR", "CalibrationType": "None", "Sigma": given(fx["volatility"])}
            for fx in self.fx
        ]
        currencies = {"Currency": list(self.models)}
        # This is ORE's least noisy sequence that heeds the seed.
        sequence = {
            "Sequence": "Burley2020SobolBrownianBridge",
            "DirectionIntegers": "JoeKuoD7",
            "Ordering": "Steps",
            "Seed": seed,
        }
        lag = {"CloseOutLag": "2W", "MporMode": "ActualDate"} if "collateral" in self.request else {}
        return {
            "Parameters": {"Grid": effort.grid, "Calendar": "TARGET", "DayCounter": "A365", "Samples": effort.paths}
            | sequence
            | lag,
            "CrossAssetModel": {
                "DomesticCcy": "EUR",
                "Currencies": currencies,
                "BootstrapTolerance": 1e-4,
                "Discretization": "Exact",
                "InterestRateModels": {"LGM": rates},
                "ForeignExchangeModels": {"CrossCcyLGM": prices},
                "InstantaneousCorrelations": "",
            },
            "Market": {
                "BaseCurrency": "EUR",
                "Currencies": currencies,
                "YieldCurves": {
                    "Configuration": {"Tenors": CURVE_TENORS, "Interpolation": "LogLinear", "Extrapolation": "FlatFwd"}
                },
                "Indices": {"Index": self.indices},
                "AggregationScenarioDataCurrencies": currencies,
                "AggregationScenarioDataIndices": {"Index": "EUR-ESTER"},
            },
        }

    def write(self, folder: Path, effort: Effort, seed: int) -> None:
        engines = [
            {
                "@type": kind,
                "Model": "DiscountedCashflows",
                "ModelParameters": "",
                "Engine": f"Discounting{kind}Engine",
                "EngineParameters": "",
            }
            for kind in ("Swap", "FxForward")
        ]
        analytics = {
            "npv": parameters(active="Y", baseCurrency="EUR", outputFileName="npv.csv"),
            "simulation": parameters(
                active="Y",
                baseCurrency="EUR",
                simulationConfigFile="Simulation",
                pricingEnginesFile="PricingEngines",
                observationModel="Disable",
            ),
            "xva": parameters(
                active="Y",
                baseCurrency="EUR",
                csaFile="NettingSetDefinitions",
                cva="Y",
                exposureProfiles="Y",
                exposureProfilesByTrade="N",
                quantile=0.95,
                calculationType="NoLag" if "collateral" in self.request else "Symmetric",
            ),
        }
        setup = parameters(
            asofDate=self.today,
            inputPath=folder,
            outputPath=folder,
            logFile="log",
            logMask=7,
            marketDataFile="quotes",
            fixingDataFile="fixings",
            implyTodaysFixings="Y",
            curveConfigFile="CurveConfiguration",
            conventionsFile="Conventions",
            marketConfigFile="TodaysMarket",
            pricingEnginesFile="PricingEngines",
            portfolioFile="Portfolio",
            observationModel="Disable",
            continueOnError="false",
            buildFailedTrades="false",
        )
        documents = {
            "Conventions": self.conventions(),
            "CurveConfiguration": self.curves(),
            "TodaysMarket": self.todays_market(),
            "PricingEngines": {"Product": engines},
            "Portfolio": {"Trade": [self.trade(*numbered) for numbered in enumerate(self.request["trades"])]},
            "NettingSetDefinitions": self.netting(),
            "Simulation": self.simulation(effort, seed),
            "ORE": {
                "Setup": setup,
                "Markets": parameters(
                    lgmcalibration="default", fxcalibration="default", pricing="default", simulation="default"
                ),
                "Analytics": {"Analytic": [{"@type": kind} | settings for kind, settings in analytics.items()]},
            },
        }
        for root, content in documents.items():
            (folder / root).write_bytes(ElementTree.tostring(element(root, content)))
        (folder / "quotes").write_text("".join(f"{self.today} {name} {value!r}\n" for name, value in self.quotes()))
        past = (
            (date, series["index"], rate)
            for series in self.market["fixings"]
            for date, rate in zip(series["dates"], series["rates"], strict=True)
        )
        (folder / "fixings").write_text("".join(f"{date} {index} {rate}\n" for date, index, rate in past))


@dataclass
class Result:
    cva: float
    seconds: float
    dates: list[str]
    """The grid of its exposure profile, after today."""


def run(request: Json, effort: Effort, seed: int) -> Result:
    """ORE keeps global state, so call this in a process of its own."""
    import ORE

    with tempfile.TemporaryDirectory() as name:
        folder, settings = Path(name), ORE.Parameters()
        Inputs(request).write(folder, effort, seed)
        settings.fromFile(str(folder / "ORE"))
        engine, start = ORE.OREApp(settings, False), time.perf_counter()
        engine.run()
        seconds = time.perf_counter() - start
        # A failed analytic raises nothing, and says so only in the log.
        if not (folder / "xva.csv").exists():
            raise RuntimeError(
                "\n".join(line for line in (folder / "log").read_text().splitlines() if line.startswith("ALERT"))
            )
        totals, profile = (
            list(csv.DictReader((folder / f"{file}.csv").read_text().splitlines()))
            for file in ("xva", "exposure_nettingset_SET")
        )
        return Result(float(totals[0]["CVA"]), seconds, [row["Date"] for row in profile[1:]])
