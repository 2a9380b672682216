"""The value of a netting set of swaps, from each coupon's bond prices under Hull–White.

The short rate and the running fixings are jointly normal. One direction is integrated between the roots of a sum of
exponentials and the others by Gauss–Hermite, so the set should have at most two schedules. The service uses a Hermite
series and an Edgeworth expansion instead.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from harness import Json
from reference_credit import NO_DEFAULT, Array, gauss, hazard, interest
from scipy import special

SCAN = np.linspace(-9, 9, 25)


def _periods(swap: Json) -> Iterator[tuple[float, float]]:
    """Those still to be paid, counted back from maturity."""
    for count in itertools.count():
        end, start = (swap["maturity"] - back / swap["payments_per_year"] for back in (count, count + 1))
        if end < max(swap["start"], 0) + 1e-9:
            return
        yield start if start > swap["start"] + 1e-9 else swap["start"], end


def _mean_parts(amounts: Array, loadings: Array) -> Array:
    """For each row, the mean positive and negative part of Σ amount·exp(loading·z − loading²/2), z being normal."""

    def value(z: Array, order: int) -> Array:
        picked = loadings[rows]
        terms = amounts[rows] * picked**order * np.exp(picked * (z[:, None] - picked / 2))
        return np.asarray(terms.sum(axis=1))

    scanned = np.einsum("rt,rts->rs", amounts, np.exp(loadings[..., None] * (SCAN - loadings[..., None] / 2)))
    rows, cells = np.nonzero(np.diff(scanned > 0, axis=1))
    low, high, rises = SCAN[cells], SCAN[cells + 1], scanned[rows, cells + 1] > 0
    roots = low + (high - low) * scanned[rows, cells] / (scanned[rows, cells] - scanned[rows, cells + 1])
    for _ in range(3):
        roots = np.clip(roots - value(roots, 0) / value(roots, 1), low, high)
    beyond = (amounts[rows] * special.ndtr(loadings[rows] - roots[:, None])).sum(axis=1)
    mean = amounts.sum(axis=1)
    positive = mean * (scanned[:, 0] > 0) + np.bincount(rows, np.where(rises, beyond, -beyond), len(amounts))
    return np.array([positive, mean - positive])


class NettingSet:
    def __init__(self, request: Json) -> None:
        self.request, self.curve = request, interest(request["curve"])
        self.parties = [request["counterparty"], request.get("own", NO_DEFAULT)]
        self.hazards = [hazard(party["intensity"]) for party in self.parties]
        # The notional on which we receive the floating rate of each period, and the known amount due on each date.
        self.floating: dict[tuple[float, float], float] = defaultdict(float)
        self.known: dict[float, float] = defaultdict(float)
        for swap in request["swaps"]:
            notional = swap["notional"] * (1 if swap["side"] == "payer" else -1)
            for start, end in _periods(swap):
                self.known[end] -= notional * (1 + swap["fixed_rate"] * (end - start))
                if start > 0:
                    self.floating[start, end] += notional
                else:
                    today = float(1 / self.curve.discount(end) - 1) / end
                    self.known[end] += notional * (1 + swap.get("current_fixing", today) * (end - start))

    def duration(self, years: Array) -> Array:
        return np.asarray(years * special.exprel(-self.request["model"]["mean_reversion"] * years))

    def variance(self, years: Array) -> Array:
        return np.asarray(self.request["model"]["volatility"] ** 2 * self.duration(2 * years) / 2)

    def bonds(self, after: float) -> tuple[Array, Array]:
        """The dates, and the present values, of what is neither paid nor running just `after` a time."""
        amounts = defaultdict(float, {date: amount for date, amount in self.known.items() if date > after})
        for (start, _), notional in self.floating.items():
            if start >= after:
                amounts[start] += notional
        dates = np.array(list(amounts))
        return dates, np.array(list(amounts.values())) * self.curve.discount(dates)

    def exposures(self, times: Array, order: int) -> Array:
        """The discounted mean positive and negative value at `times`, between which no date lies."""
        dates, values = self.bonds(times[0])
        running = [(*period, amount) for period, amount in self.floating.items() if period[0] < times[0] < period[1]]
        starts, ends, notionals = np.array(running).reshape(-1, 3).T
        now, deviation = times[:, None], np.sqrt(self.variance(times))[:, None]
        # Under the forward measure of each time, the rates at the fixings and now are jointly normal.
        speed, earlier = self.request["model"]["mean_reversion"], np.minimum.outer(starts, starts)
        with_now = np.exp(-speed * (now - starts)) * self.variance(starts) / deviation
        given_now = np.exp(-speed * np.abs(starts[:, None] - starts)) * self.variance(earlier)
        spectrum, vectors = np.linalg.eigh(given_now - with_now[:, :, None] * with_now[:, None, :])
        factors = vectors * np.sqrt(np.maximum(spectrum, 0))[:, None, :] * self.duration(ends - starts)[:, None]
        # Each term is lognormal, with a loading on the short rate and on each of those factors.
        rolled = self.duration(ends - starts) * with_now - self.duration(ends - now) * deviation
        loadings = np.zeros((len(times), len(dates) + len(running), 1 + len(running)))
        loadings[..., 0] = np.concatenate([-self.duration(dates - now) * deviation, rolled], axis=1)
        loadings[:, len(dates) :, 1:] = factors
        means = np.append(values, notionals * self.curve.discount(starts))
        # The axes are turned so that the first is the one along which the value moves most.
        loadings = loadings @ np.linalg.qr((means @ loadings)[..., None], "complete").Q
        nodes, weights = np.polynomial.hermite_e.hermegauss(order)
        picks = np.array(list(itertools.product(range(order), repeat=len(running))), dtype=int)
        loadings, across = loadings[..., 0], loadings[..., 1:]
        amounts = means * np.exp(np.einsum("tij,pj->tpi", across, nodes[picks]) - (across**2).sum(axis=2)[:, None] / 2)
        parts = _mean_parts(amounts.reshape(len(times) * len(picks), -1), np.repeat(loadings, len(picks), axis=0))
        return np.asarray(parts.reshape(2, len(times), -1) @ (weights[picks] / math.sqrt(2 * math.pi)).prod(axis=1))

    def loss_densities(self, times: Array) -> Array:
        survival = self.hazards[0].discount(times) * self.hazards[1].discount(times)
        spreads = [(1 - it["recovery"]) * rate.at(times) for it, rate in zip(self.parties, self.hazards, strict=True)]
        return np.asarray(np.array(spreads) * survival)

    def value(self, time_order: int, fixing_order: int) -> float:
        is_continuous = self.request.get("default_timing") != "period_end"
        dates = sorted({0.0, *self.known, *(start for start, _ in self.floating if is_continuous)})
        knots = [knot for rate in self.hazards for knot in rate.knots]
        total = float(self.bonds(0)[1].sum())
        for start, end in itertools.pairwise(dates):
            # Exposure can move like the root of the time since a date, and soon after today it moves fastest.
            cuts = (
                np.arange(start, end, 0.5) if start else [0, *np.geomspace(1e-4 * end, end, 7), *np.arange(0, end, 0.5)]
            )
            roots, weights = gauss(
                np.sqrt(np.unique([*cuts, end, *(it for it in knots if start < it < end)]) - start), time_order
            )
            times = start + roots**2
            losses = self.loss_densities(times) * 2 * roots * weights
            if is_continuous or end < dates[-1]:
                total -= float(
                    (losses * self.exposures(times if is_continuous else np.array([end]), fixing_order)).sum()
                )
        return total


def rough_value(request: Json) -> float:
    return NettingSet(request).value(6, 4) if request["swaps"] else 0.0


def value(request: Json) -> tuple[float, float]:
    """The value and its error."""
    if not request["swaps"]:
        return 0.0, 0.0
    fine = NettingSet(request).value(9, 7)
    return fine, abs(fine - rough_value(request)) + 1e-14 * sum(swap["notional"] for swap in request["swaps"])
