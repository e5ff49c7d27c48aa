"""Black-76 against QuantLib, and the time to settlement."""

import math
from datetime import UTC, date, datetime
from itertools import product

import pytest

from cfedesk.protocols.calendar import Calendar
from marketdata.pricing.black import Black76
from marketdata.pricing.settlement_time import settlement_time

MINUTE = 1 / 525_600


def test_prices_greeks_and_implied_volatilities_are_quantlibs_in_the_wings_and_near_expiry():
    ql = pytest.importorskip("QuantLib")
    times = (MINUTE, 60 * MINUTE, 1 / 365, 0.1, 3)
    for right, forward, years, volatility, rate, deviations in product(
        ("call", "put"), (17.5, 6000), times, (0.08, 0.9, 3), (0, 0.045), (-5, -3, -0.5, 0, 0.5, 3, 5)
    ):
        deviation, discount = volatility * math.sqrt(years), math.exp(-rate * years)
        strike = forward * math.exp(deviations * min(deviation, 1))
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if right == "call" else ql.Option.Put, strike)
        peer, ours = (
            ql.BlackCalculator(payoff, forward, deviation, discount),
            Black76(right, forward, strike, years, rate),
        )
        greeks = ours.greeks(volatility)
        assert [ours.price(volatility), greeks.delta, greeks.gamma, greeks.vega, greeks.theta] == pytest.approx(
            [
                peer.value(),
                peer.deltaForward(),
                peer.gammaForward(),
                peer.vega(years) / 100,
                peer.thetaPerDay(forward, years),
            ],
            rel=1e-6,
            abs=1e-9,
        ), ours
        assert ours.implied_volatility(peer.value()) == pytest.approx(volatility, rel=1e-5), ours


@pytest.mark.parametrize(
    ("right", "strike", "price"),
    [("call", 15, 2.4), ("call", 15, 2.5), ("call", 17.4, 0.1), ("call", 20, 0), ("call", 20, 17.5), ("put", 20, 21)],
)
def test_a_price_outside_the_models_bounds_has_no_volatility(right, strike, price):
    assert Black76(right, 17.5, strike, 0.1).implied_volatility(price) is None


@pytest.mark.parametrize(
    ("root", "expiration", "in_utc"),
    [
        ("VIX", "2027-01-20", "2027-01-20 14:30"),
        ("VIXW", "2027-07-07", "2027-07-07 13:30"),
        ("SPX", "2027-01-15", "2027-01-15 14:30"),
        ("SPXW", "2027-01-15", "2027-01-15 21:00"),
        ("UX3C", "2027-01-20", "2027-01-20 21:00"),
        ("SPXW", "2026-11-27", "2026-11-27 18:00"),
        ("SPXW", "2026-12-24", "2026-12-24 18:00"),
        ("SPX", "2027-06-18", "2027-06-17 13:30"),
    ],
)
def test_time_runs_to_the_hour_of_settlement(root, expiration, in_utc):
    expected = datetime.fromisoformat(in_utc).replace(tzinfo=UTC)
    assert settlement_time(root, date.fromisoformat(expiration), Calendar()) == expected
