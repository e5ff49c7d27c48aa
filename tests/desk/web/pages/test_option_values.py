"""The chain, the builder's values and the volatilities page, with prices."""

import pytest
from django.test import Client

from desk.web.panels.line_chart import LineChart
from desk.web.panels.option_value import payoff_lines
from marketdata.pricing.pricer import OptionPricer
from tests.support.option_values import EXPIRY, series
from tests.support.options import legs, made
from tests.support.panels import drawn, words

CALL, HIGH = series("UX3C", 20), series("UX3C", 25)


@pytest.fixture
def desk(chain, monkeypatch):
    monkeypatch.setattr("desk.web.panels.option_chain.read_markets", lambda symbols, **_: chain._read(symbols))
    for symbol, bid, ask in ((CALL, "1.95", "2.05"), (HIGH, "0.20", "0.30"), (series("VIX", 20), "1.95", "2.05")):
        chain.quote(symbol, bid, ask)
        chain.markets[symbol].exchange = "CFE" if symbol.startswith("00") else "C1"
    return chain.desk


def browser_of(api):
    client = Client()
    client.force_login(api.user)
    return client


def test_the_chain_says_whose_market_it_is_and_labels_model_values(desk):
    def shown():
        return words(drawn("option-chain", desk.trader.user, expiry=f"us.VIX.{EXPIRY:%Y%m%d}"))

    assert "not the national best bid and offer" in shown()
    assert "81.3 0.55 100 1.95 2.05 100 20.00" in shown()
    assert "Model values" not in shown()
    ops = browser_of(desk.ops)
    assert "write a percentage" in ops.post("/options/volatilities/enter", {"product": "VIX", "volatility": "x"}).text
    assert ">90<" in ops.post("/options/volatilities/enter", {"product": "VIX", "volatility": "90 %"}, follow=True).text
    assert "Model values, 0" in shown()
    assert "90.0" in shown()
    ops.post("/options/volatilities/enter", {"product": "US:VIX", "expiration": "", "withdraw": ""})
    assert "Model values" not in shown()


def test_a_long_chain_shows_the_strikes_about_the_forward_or_the_selected_one(desk, monkeypatch):
    monkeypatch.setattr("desk.web.panels.option_chain.STRIKE_COUNTS", ("1",))
    for selected, strike in (("", 200_000), (HIGH, 250_000)):
        html = drawn("option-chain", desk.trader.user, expiry=f"cfe.UX3C.{EXPIRY:%Y%m%d}", selected=selected)
        assert (html.count('id="strike-'), f'id="strike-{strike}"' in html) == (1, True)


def test_the_builder_shows_the_legs_market_the_listed_one_and_net_greeks(desk, chain):
    made("000VER", {CALL: -1, HIGH: 1})
    chain.quote("000VER", "-1.80", "-1.70")
    trader, form = browser_of(desk.trader), {"leg.1.symbol": CALL, "leg.2.symbol": HIGH, "leg.2.side": "sell"}
    shown = words(trader.get("/options/strategies/value", form).text)
    for figure in ("on CFE 1.65 / 1.85", "where this sells 1 -1.80 / -1.70", "Midpoint 1.75", "Delta 0.41"):
        assert figure in shown
    assert "Leg 2: a ratio" in trader.get("/options/strategies/value", form | {"leg.2.ratio": "0"}).text
    assert "one product" in trader.get("/options/strategies/value", form | {"leg.3.symbol": series("VIX", 20)}).text


def test_a_call_spread_loses_its_cost_or_makes_the_rest_of_its_width(desk):
    lines = payoff_lines(legs({CALL: 1, HIGH: -1}), OptionPricer(), 17_500)
    at_expiry = dict(lines["expiry"])
    assert [at_expiry[price] for price in (150_000, 200_000, 250_000, 300_000)] == [-175_000] * 2 + [325_000] * 2
    assert dict(lines["today"])[200_000] == 0


def test_a_flat_smile_is_drawn_across_the_middle():
    chart = LineChart.of({"model": [(150_000, 850_000), (200_000, 850_000)]}, None)
    assert [level for level, _ in chart.levels] == [750_000, 800_000, 850_000, 900_000, 950_000]
