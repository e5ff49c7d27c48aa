"""Listed series' values, through the API."""

import math
from datetime import timedelta

import pytest

from marketdata.instruments.lookup import find_instrument
from marketdata.models import Instrument
from marketdata.pricing.pricer import OptionPricer
from tests.support.books import THURSDAY, TUESDAY, WEDNESDAY
from tests.support.option_values import EXPIRY, FUTURE, series

CALL = series("VIX", 20)
YEARS = (35 * 24 - 3.5) / 24 / 365  # From noon to 08:30.


def shown(chain, symbol, *keys):
    found = chain.desk.trader.ok("get", f"/options/greeks?symbol={symbol}")
    return [found[key] for key in keys]


def test_the_calculator_goes_both_ways_and_refuses_what_is_unclear(desk_without_gateway):
    trader, terms = desk_without_gateway.trader, {"put_call": "call", "forward": 20, "strike": "20.00", "years": 0.25}
    priced = trader.ok("post", "/options/value", terms | {"volatility": 0.8})
    # At the money, with d = 0.2: N(d) = 0.579260 and n(d) = 0.391043.
    by_hand = {"price": 3.170388, "delta": 0.57926, "gamma": 0.04888, "vega": 0.039104, "theta": -0.017142}
    assert priced == pytest.approx(by_hand | {"volatility": 0.8}, abs=1e-6)
    assert trader.ok("post", "/options/value", terms | {"price": priced["price"]}) == pytest.approx(priced)
    blank = trader.ok("post", "/options/value", terms | {"price": 21})
    assert blank == dict.fromkeys(priced) | {"price": 21}
    assert trader.ok("post", "/options/value", terms | {"forward": 22, "years": 0, "volatility": 1})["price"] == 2
    for bad in ({}, {"price": 1, "volatility": 1}, {"volatility": "nan"}, {"price": 1, "forward": 0}):
        assert trader.call("post", "/options/value", terms | bad).status_code == 422


def test_a_vix_option_is_valued_on_the_future_of_its_expiry_and_a_ux_option_on_the_next(chain):
    for symbol in (CALL, series("UX3C", 20)):
        chain.quote(symbol, "1.95", "2.05")
        assert shown(chain, symbol, "price", "forward", "forward_source", "source") == [2, 20, "future", "market"]
    # 2.00 is a tenth of the forward, so N(d) = 0.55 and d = 0.125661.
    by_hand = [YEARS, 0.55, 2 * 0.125661 / math.sqrt(YEARS)]
    assert shown(chain, CALL, "years", "delta", "volatility") == pytest.approx(by_hand, rel=1e-5)
    Instrument.objects.filter(symbol=FUTURE).update(report_symbol="VX34")
    assert shown(chain, CALL, "forward") + shown(chain, series("UX3C", 20), "forward") == [20, None]
    Instrument.objects.filter(symbol=FUTURE).update(expiration=EXPIRY + timedelta(days=7))
    assert shown(chain, CALL, "price", "forward", "delta") == [2, None, None]


def test_parity_gives_the_forward_and_over_a_wide_chain_the_rate(chain):
    chain.quote(series("SPX", 6000), "130", "131")
    chain.quote(series("SPX", 6000, "put"), "110", "111")
    assert shown(chain, series("SPX", 6000), "forward", "forward_source", "rate") == [6020, "parity", 0]
    for strike, call, put in ((5000, 1021, 5), (7000, 2, 978)):
        chain.quote(series("SPX", strike), f"{call}", f"{call}.2")
        chain.quote(series("SPX", strike, "put"), f"{put}", f"{put}.2")
    # A box 2,000 wide costs 1,992.
    by_hand = [6000 + 20 / 0.996, -math.log(0.996) / YEARS]
    assert shown(chain, series("SPX", 6000), "forward", "rate") == pytest.approx(by_hand)


def test_a_price_with_no_volatility_is_blank_and_is_shocked_by_the_other_rights(chain):
    chain.quote(deep := series("VIX", 15), "4.80", "5.10")
    assert shown(chain, deep, "price", "volatility", "delta", "stale") == [4.95, None, None, False]
    assert OptionPricer().shocked(find_instrument(deep), 10_000) is None
    chain.quote(series("VIX", 15, "put"), "0.05", "0.15")
    call, put = (OptionPricer().shocked(find_instrument(series("VIX", 15, each)), -50_000) for each in ("call", "put"))
    assert (call - 49_500) - (put - 1000) == pytest.approx(-50_000, abs=1)


def test_a_shock_revalues_an_option(chain):
    chain.quote(CALL, "1.95", "2.05")
    pricer, call = OptionPricer(), find_instrument(CALL)
    assert pricer.shocked(call) == 20_000
    # With a deviation of 0.251323: 25 N(1.013537) - 20 N(0.762214).
    assert pricer.shocked(call, 50_000) == pytest.approx(55_743, abs=3)
    assert pricer.shocked(call, -250_000) == pricer.shocked(call, 0, -5) == 0


def test_with_no_usable_market_the_firms_volatility_gives_a_model_value_with_its_age(chain):
    ops, entry = chain.desk.ops, {"product": "vix", "volatility": 0.8}
    chain.quote(CALL, "0.05", "9.00")
    assert shown(chain, CALL, "price", "source", "stale") == [None, None, True]
    ops.ok("post", "/options/volatilities", entry)
    chain.turn_to(THURSDAY)
    assert shown(chain, CALL, "volatility", "source", "age_seconds", "stale") == [0.8, "model", 86_400, False]
    own = entry | {"expiration": str(EXPIRY), "strike": "20"}
    ops.ok("post", "/options/volatilities", own | {"volatility": 0.9})
    assert shown(chain, CALL, "volatility") + shown(chain, series("VIX", 25), "volatility") == [0.9, 0.8]
    ops.ok("post", "/options/volatilities", own | {"volatility": None})
    assert [each["volatility"] for each in ops.items("/options/volatilities")] == [0.8]
    del chain.markets[FUTURE]
    chain.settle(FUTURE, TUESDAY, "19.00")
    assert shown(chain, CALL, "forward", "forward_source", "stale") == [19, "settlement", True]
    chain.quote(FUTURE, "19.95", "20.05")
    chain.turn_to(WEDNESDAY + timedelta(days=8))
    assert shown(chain, CALL, "source", "stale") == ["model", True]
    for bad, words in [
        ({"volatility": 80}, "8,000"),
        ({"product": "VX"}, "no options"),
        ({"strike": "20"}, "needs one"),
    ]:
        assert words in ops.refusal("post", "/options/volatilities", entry | bad)


def test_an_entered_forward_lasts_for_its_trade_date(chain):
    entry = {"product": "SPX", "expiration": str(EXPIRY), "volatility": 0.2, "forward": "6010", "rate": 0.04}
    chain.desk.ops.ok("post", "/options/volatilities", entry)
    assert shown(chain, series("SPX", 6000), "forward", "rate", "stale") == [6010, 0.04, False]
    chain.turn_to(THURSDAY)
    assert shown(chain, series("SPX", 6000), "stale") == [True]
