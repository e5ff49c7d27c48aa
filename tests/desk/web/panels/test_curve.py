import re

import pytest

from cfedesk.protocols.pitch import messages as m
from tests.support.market import FAR, SPREAD, SYMBOL, add, curve, definition, live_feed, trade
from tests.support.panels import drawn, words

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("real_redis")]

THIRD = "0003i7"
BOOKS = [
    *curve(),
    definition(THIRD, expiration=20370318),
    definition("weekly", "VX04", expiration=20370128),
    definition("turned", legs=[(FAR, 1), (THIRD, -1)]),
    add(1, "18.00", 7),
    add(2, "18.05", 4, "S"),
    add(3, "19.00", 9, symbol=FAR),
    add(4, "19.10", 2, "S", FAR),
    add(5, "19.50", symbol=THIRD),
    add(6, "0", symbol=SPREAD),
    add(7, "1.02", side="S", symbol=SPREAD),
]


def clicks(html):
    return re.findall(r'data-symbol="(.*?)" data-name=".*?" data-price="(.*?)" data-side="(.*?)"', html)


def test_term_structure_sets_monthly_midpoints_or_last_trades_against_previous_settlements_until_stale():
    settled = m.Settlement(symbol=SYMBOL, trade_date=20200106, settlement_price=181_234, issue="S")
    with live_feed(*BOOKS, trade(1, "19.55", symbol=THIRD), settled):
        html = drawn("term-structure", product="vx")
    assert words(html).endswith("Month F7 G7 H7 Now 18.025 19.05 19.55 Settled 18.1234 Change -0.0984")
    heights = [float(y) for y in re.findall(r'cy="(.*?)%"', html)]
    assert heights[1] > heights[0] > heights[2] > heights[3]
    assert "Stale" in drawn("term-structure", product="VX")


def test_matrix_offers_listed_and_implied_prices_of_listed_spreads_only_and_nothing_once_stale():
    with live_feed(*BOOKS):
        html = drawn("spread-matrix", product="VX")
    listed, implied = [("0.00", "sell"), ("1.02", "buy")], [("0.95", "sell"), ("1.10", "buy")]
    assert clicks(html) == [(SPREAD, *each) for each in listed + implied]
    assert words(html).endswith("1.45 G7 0.40")
    assert "Stale" not in html
    html = drawn("spread-matrix", product="VX")
    assert (clicks(html), "Stale" in html) == ([], True)


@pytest.mark.parametrize("arguments", [{}, {"product": "none"}, {"product": "\0"}])
@pytest.mark.parametrize("name", ["term-structure", "spread-matrix"])
def test_panel_with_a_missing_or_senseless_product_says_what_to_do(name, arguments):
    assert "Choose another instrument" in drawn(name, **arguments)
