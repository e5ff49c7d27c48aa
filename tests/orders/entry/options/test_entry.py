from datetime import date

import pytest

from marketdata.models import Product
from orders.domain.complex_revisions import Revision
from orders.domain.events import ComplexInstrumentDefined
from orders.execution.dispatch import apply_events
from orders.models import Account, ComplexInstrumentRequest, Port, Request
from orders.risk.option_spread_prices import bounds_of
from tests.support.options import VIX_CALL, legs, list_options, made, strategy

VERTICAL = {"00AC20": 1, "00AC25": -1}


@pytest.fixture
def desk(desk_without_gateway):
    list_options()
    return desk_without_gateway


def denial(desk, symbol, **more):
    return desk.trader.refusal("post", "/orders", desk.ticket(symbol=symbol, **more))


def last_command():
    return Request.objects.latest("id").command


def test_each_shape_has_cfes_bounds_whichever_way_round_it_is(desk):
    box = {"00AC20": 1, "00AP20": -1, "00AC30": -1, "00AP30": 1}
    for ratios, shape, words, reversed_words in [
        (VERTICAL, "vertical", "from 0.00 to 5.05", "from -5.05 to 0.00"),
        ({"00AP30": 1, "00AP20": -1}, "vertical", "from 0.00 to 10.10", "from -10.10 to 0.00"),
        ({"00AC20": -1, "00BC20": 1}, "calendar", "at 0.00 or more", "at 0.00 or less"),
        ({"00AC25": -1, "00BC20": 1}, "diagonal", "at 0.00 or more", "at 0.00 or less"),
        ({"00AP25": -2, "00AP20": 1, "00AP30": 1}, "butterfly", "from 0.00 to 5.05", "from -5.05 to 0.00"),
        (box, "box", "from 0.00 to 10.10", "from -10.10 to 0.00"),
    ]:
        forwards, backwards = (bounds_of([(leg, sign * r) for leg, r in legs(ratios)]) for sign in (1, -1))
        assert (forwards.shape, forwards.in_words, backwards.in_words) == (shape, words, reversed_words)
    # A ratio spread, a risk reversal, and a diagonal that may be worth either a debit or a credit.
    for ratios in ({"00AC20": 1, "00AC25": -2}, {"00AC25": 1, "00AP20": -1}, {"00AC20": -1, "00BC25": 1}):
        assert bounds_of(legs(ratios)) is None


@pytest.mark.parametrize(("width", "most"), [(1, "1.03"), (60, "60.50")])
def test_the_buffer_is_at_least_three_cents_and_at_most_fifty(desk, width, most):
    near, far = legs(VERTICAL)
    far[0].strike = near[0].strike + width * 10_000
    assert bounds_of([near, far]).in_words == f"from 0.00 to {most}"


def test_a_complex_price_is_checked_on_entry_and_on_a_modify(desk):
    made("000VER", VERTICAL)
    made("000STR", {"00AC20": 1, "00AP20": 1})
    order = desk.enter(symbol="000VER", price="5.05")
    desk.enter(symbol="000VER", price="0")
    desk.enter(symbol="000STR", price="0.02")
    assert "vertical, which CFE takes from 0.00 to 5.05, and the price is 5.06" in denial(desk, "000VER", price="5.06")
    assert "Price check" in denial(desk, "000VER", price="-0.01")
    assert "Price check" in desk.trader.refusal("patch", f"/orders/{order}", {"price": "5.06"})
    assert "trades from 0.02" in denial(desk, "000STR", price="0.01")
    Product.objects.filter(code="UX").update(checks_spread_prices=False)
    desk.enter(symbol="000VER", price="5.06")


def test_what_options_do_not_take_is_denied(desk):
    made("000VER", VERTICAL)
    assert "no stop limit" in denial(desk, "00AC20", type="stop_limit", stop_price="17")
    assert "Minimum quantity" in denial(desk, "00AC20", time_in_force="ioc", min_quantity=2)
    assert "limit orders only" in denial(desk, "000VER", type="market", price=None)
    assert "give open_close" in denial(desk, "00AC20", leg_effects=["O"])
    assert "one for each of the 2 legs" in denial(desk, "000VER", price="1", leg_effects=["O"])


def test_a_complex_order_takes_its_leg_effects_from_the_ticket_or_else_from_open_close(desk):
    made("000VER", VERTICAL)
    for given, effects in [({}, ()), ({"open_close": "C"}, ("C", "C")), ({"leg_effects": ["o", "c"]}, ("O", "C"))]:
        desk.enter(symbol="000VER", price="1", **given)
        assert (last_command().leg_effects, last_command().instructions.open_close) == (effects, "")


def test_a_complex_orders_legs_count_against_the_position_limit(desk):
    Account.objects.update(max_position=25)
    made("000RAT", {"00AC20": 1, "00AC25": -2})
    desk.enter(symbol="000RAT", price="1", quantity=10)
    assert "short 25 UX" in denial(desk, "00AC30", side="sell", quantity=6)


def test_a_complex_instrument_of_an_earlier_day_takes_no_order_until_it_is_made_again(desk):
    made("000VER", VERTICAL, date(2026, 1, 2))
    assert "Make it again" in denial(desk, "000VER", price="1")
    made("000VER", VERTICAL)
    desk.enter(symbol="000VER", price="1")


def test_a_strategy_leaves_once_in_its_lowest_terms_and_shows_the_exchanges_revision(desk):
    body = strategy({"ux3b 20jan99 25 c": 2, "00AC20": -2})
    asked = desk.trader.ok("post", "/strategies", body, key="one")
    assert desk.trader.ok("post", "/strategies", body, key="one") == asked
    assert (asked["outcome"], asked["symbol"], ComplexInstrumentRequest.objects.count()) == ("queued", None, 1)
    assert [(leg.symbol, leg.ratio) for leg in last_command().legs] == [("00AC25", 1), ("00AC20", -1)]
    port = Port.objects.get()
    apply_events(
        port,
        port.session,
        [ComplexInstrumentDefined(Request.objects.get().cl_ord_id, "0000zz", (*VERTICAL.items(),), 7)],
    )
    [shown] = desk.trader.items("/strategies")
    wanted = {"outcome": "accepted", "name": "UX3B 20Jan99 +20C -25C", "side": "sell", "quantity": 2, "made_today": 7}
    assert shown.items() >= wanted.items()
    assert len(shown["revisions"]) == 3
    assert desk.other.items("/strategies") == []
    desk.other.refusal("get", f"/strategies/{asked['id']}", status=404)


def test_legs_that_no_number_of_the_instrument_makes_suggest_no_side():
    asked = [{"symbol": "A", "ratio": 1}, {"symbol": "B", "ratio": -1}]
    assert Revision.between(asked, asked).changes == []
    for other in ({"A": 1, "B": 1}, {"A": 2, "B": -2}, {"C": 1, "B": -1}, {"A": 1, "B": -1, "C": 1}):
        revision = Revision.between(asked, [{"symbol": symbol, "ratio": ratio} for symbol, ratio in other.items()])
        assert revision.side is None
        assert "not the ones that were asked for" in revision.changes[0]


def test_a_bad_strategy_is_refused_with_its_leg_and_nothing_is_sent(desk):
    for ratios, words in [
        ({"00AC20": 1}, "at least 2"),
        ({f"leg {number}": 1 for number in range(17)}, "at most 16"),
        ({"00AC20": 1, "UX3B 20Jan99 20 C": -1}, "Leg 2: UX3B 20Jan99 20 C is already leg 1"),
        ({"00AC20": 1, "000VX1": -1}, "Leg 2: VX/F9 is not a single option"),
        ({"00AC20": 1, VIX_CALL: -1}, "They must be the same"),
        ({"nothing": 1, "00AC20": 1}, "Leg 1: No instrument"),
        ({"00AC20": 1, "00AC25": 100_000}, "legs.1.ratio"),
    ]:
        assert words in desk.trader.refusal("post", "/strategies", strategy(ratios))
    assert not Request.objects.exists()


def test_a_reset_of_a_product_is_of_its_own_securities_and_a_mismatch_is_refused(desk):
    desk.ops.ok("post", "/risk-resets", {"efid": "TEST", "levels": ["product"], "product": "UX"})
    assert last_command().securities == "options"
    assert "reach nothing" in desk.ops.refusal("post", "/mass-cancels", {"product": "VX", "securities": "options"})
    assert "none is called" in desk.ops.refusal("post", "/mass-cancels", {"product": "US:VIX"})
