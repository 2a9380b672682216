"""CVA break-evens beside QuantLib's finite differences and the published algorithm in numba."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Iterator

import numba
import numpy as np
import QuantLib as ql
from harness import Comparison, Service, agree, in_own_process, median_seconds, serve
from study_cva_cases import BREAK_EVEN, POLYNOMIAL, VOLATILITY, digital, digital_limit, for_premium

PEER_TREES = 2**24
SEEDS = 100


def quantlib_digital(maturity: int) -> tuple[float, float]:
    """The seconds for one price of the digital put with no CVA, and the premium of the whole trade that it implies."""
    today, days = ql.Date(1, 1, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, days))
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOLATILITY, days))
    process = ql.BlackScholesProcess(ql.QuoteHandle(ql.SimpleQuote(1.0)), rate, volatility)
    put = ql.VanillaOption(ql.CashOrNothingPayoff(ql.Option.Put, 1.0, 1.0), ql.EuropeanExercise(today + 365 * maturity))
    put.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 800, 1600, 2))
    return median_seconds(put.recalculate), 2 * put.NPV() - 1


@numba.njit(fastmath=True)
def sequential_premium(random: np.random.Generator, spread: float, maturity: float, trees: int) -> float:
    """Haramiishi (2014), section 5: one tree to each Robbins–Monro step of gain 1/n, with the control variate."""
    coefficients = np.array(POLYNOMIAL)
    mass = np.abs(coefficients).sum()
    cumulative = np.cumsum(np.abs(coefficients)) / mass
    risk_free = math.erf(0.5 * VOLATILITY * math.sqrt(maturity / 2))
    premium, times, logs = 0.0, np.empty(4096), np.empty(4096)
    for step in range(1, trees + 1):
        product, control, waiting = 1.0, 1.0, 1
        times[0], logs[0] = 0.0, 0.0
        while waiting:
            waiting -= 1
            left = maturity - times[waiting]
            life = min(random.standard_exponential() / spread, left)
            log = logs[waiting] + VOLATILITY * (math.sqrt(life) * random.standard_normal() - 0.5 * VOLATILITY * life)
            if life == left:
                paid = 1.0 if log < 0 else -1.0
                product *= (premium - paid) / (1 + abs(premium))
                control *= (risk_free - paid) / (1 + risk_free)
                continue
            children = int(np.searchsorted(cumulative[:-1], random.random()))
            product *= math.copysign(mass, coefficients[children])
            control *= mass / coefficients[1] if children == 1 else 0.0
            times[waiting : waiting + children] = maturity - left + life
            logs[waiting : waiting + children] = log
            waiting += children
        premium -= (product - control) / step
    return premium


def root_mean_square(values: Iterable[float], limit: float) -> float:
    return math.sqrt(statistics.fmean((value - limit) ** 2 for value in values))


def numba_branching(spread: float, maturity: float, limit: float) -> tuple[float, float, float]:
    """The seconds for PEER_TREES trees, their premium, and its error, scaled from runs 64 times shorter."""

    def run(seed: int, trees: int) -> float:
        return float(sequential_premium(np.random.Generator(np.random.SFC64(seed)), spread, maturity, trees))

    error = root_mean_square((run(seed, PEER_TREES // 64) for seed in range(SEEDS)), limit) / 8
    return median_seconds(lambda: run(0, PEER_TREES)), run(0, PEER_TREES), error


def finite_differences(service: Service) -> Comparison:
    request = for_premium(digital(0.03, 10))
    peer_seconds, premium = in_own_process(quantlib_digital, 10)
    reply = service.post(BREAK_EVEN, request)
    agree("risk-free premium", reply["risk_free_solution"], premium, 5e-5)
    agree("error of the premium", reply["abs_error"], 0, 1e-6 * reply["solution"])
    work, peer = "forward premium after CVA, T = 10, to 1e-6", "QuantLib finite differences with no CVA, 1,600 × 800"
    return Comparison(work, peer, peer_seconds, service.seconds(BREAK_EVEN, request), 8)


def branching(service: Service, spread: float, maturity: float) -> Comparison:
    """Doubles our paths until our error over many seeds is no more than the peer's."""
    limit, trade = digital_limit(spread, maturity), digital(spread, maturity)
    peer_seconds, premium, error = in_own_process(numba_branching, spread, maturity, limit)
    for paths in (2**power for power in range(12, 25)):
        requests = [for_premium(trade, type="branching", paths=paths, seed=seed) for seed in range(SEEDS // 2)]
        solutions = [service.post(BREAK_EVEN, request)["solution"] for request in requests]
        if root_mean_square(solutions, limit) <= error:
            break
    agree("premium with the polynomial", solutions[0], premium, 6 * error)
    work = f"branching break-even, spread {spread}, T = {maturity}, to an error of {error:.0e}"
    peer = "the sequential algorithm with its control variate, in numba"
    return Comparison(work, peer, peer_seconds, service.seconds(BREAK_EVEN, requests[0]), 10)


def measure() -> Iterator[Comparison]:
    with serve() as service:
        yield finite_differences(service)
        yield branching(service, 0.01, 2)
        yield branching(service, 0.03, 6)
