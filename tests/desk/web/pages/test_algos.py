"""The algos' forms: their keys, confirmations and refusals."""

import time

import pytest

from orders.access.preferences import preferences_of
from orders.models import Algo
from tests.desk.web.pages.test_trading import browser
from tests.support.trading_stack import in_memory

BRACKET = {"type": "bracket", "exits_in": "ticks", "target_ticks": "4", "stop_ticks": "6", "limit_ticks": "2"}
TWAP = {"type": "twap", "seconds": "1h 30 min", "slices": "5", "passive": "false"}


@pytest.fixture
def client(desk_without_gateway):
    return browser(desk_without_gateway.trader)


def enter(client, form, key="k", **headers):
    order = {"symbol": "000VX1", "side": "buy", "quantity": "5", "price": "18.00", "key": key}
    return client.post("/algos/new", order | form, headers=headers).text


def test_a_form_sent_twice_starts_one_algo_and_a_refused_retry_says_that_the_first_was_sent(client):
    assert enter(client, BRACKET) == enter(client, BRACKET)
    assert "An earlier try of this was sent" in enter(client, BRACKET | {"stop_ticks": "x"})
    assert Algo.objects.count() == 1


def test_nothing_starts_from_an_old_screen_or_before_a_large_size_is_confirmed(client):
    assert "over 5 seconds old" in enter(client, BRACKET, **{"X-Desk-Seen": str(time.time() - 6)})
    assert "Nothing has been sent" in enter(client, BRACKET | {"quantity": "101"})
    assert not Algo.objects.exists()
    assert "Started" in enter(client, BRACKET | {"quantity": "101", "confirmed": "yes"})


def test_a_refusal_names_the_label_on_the_form(client):
    for number, (form, words) in enumerate(
        [
            (BRACKET | {"stop_ticks": "0"}, "Stop (ticks): it must be at least 1."),
            (BRACKET | {"price": "18.02"}, "the entry cannot be 18.02"),
            (BRACKET | {"if_through": "cross"}, "Fill in: Cross up to (ticks)."),
            (TWAP | {"seconds": "30"}, "Duration: give its unit"),
            (TWAP | {"price": "soon"}, "Worst price: "),
            ({"type": "spreader", "legs": "000VX1:1", "payup_ticks": "1"}, "Legs: give 2 to 4"),
        ]
    ):
        assert words in enter(client, form, key=f"k{number}")
    assert not Algo.objects.exists()


def test_an_amendment_changes_only_what_was_typed_over(client):
    enter(client, TWAP)
    algo = Algo.objects.get()
    assert algo.ticket["seconds"] == 5400
    assert 'name="was.seconds" value="1h30m"' in client.post(f"/algos/{algo.pk}/amend/ask").text
    client.post(f"/algos/{algo.pk}/amend", {"key": "elsewhere", "price": "17.90"})
    shown = {"price": "18.00", "was.price": "18.00", "was.quantity": "5"}
    client.post(f"/algos/{algo.pk}/amend", shown | {"key": "here", "quantity": "4"})
    algo.refresh_from_db()
    assert (algo.ticket["price"], algo.quantity) == ("17.90", 4)


def test_saved_brackets_drop_blank_rows_and_a_bad_row_saves_nothing(client, desk_without_gateway):
    rows = {"name": ["Scalp", ""], "target_ticks": ["3", ""], "limit_ticks": ["2", "2"], "cross_ticks": ["", ""]}
    client.post("/preferences/brackets", rows | {"stop_ticks": ["6", ""]})
    assert "Row 1, Stop (ticks)" in client.post("/preferences/brackets", rows | {"stop_ticks": ["1.5", ""]}).text
    [saved] = preferences_of(desk_without_gateway.trader.user).brackets
    assert (saved.name, saved.stop_ticks, saved.cross_ticks) == ("Scalp", 6, None)


def test_the_builder_makes_a_spread_of_signed_legs_or_says_why_not(client):
    legs = {"leg": ["000VX1", "000VX2", ""], "side": ["buy", "sell", "buy"], "ratio": ["1", "2", "1"]}
    built = client.get("/spreader", legs, follow=True)
    assert 'name="legs" value="000VX1:1,000VX2:-2"' in built.text
    assert "only once" in client.get("/spreader", legs | {"leg": ["000VX1", "000VX1", ""]}).text
    assert "Leg 2: its ratio" in client.get("/spreader", legs | {"ratio": ["1", "-2", "1"]}).text


@in_memory
def test_amend_says_how_many_ticks_the_market_is_beyond_the_stop(algo_desk):
    algo_desk.trade_by_hand("buy", 3)
    algo = algo_desk.protect()
    algo_desk.quote(algo_desk.stack.vx, "17.20", "17.25")
    assert "The bid is 6 ticks beyond the stop." in browser(algo_desk.trader).post(f"/algos/{algo}/amend/ask").text


@in_memory
def test_a_target_that_would_trade_at_once_waits_to_be_confirmed(algo_desk):
    algo_desk.trade_by_hand("buy", 5)
    algo_desk.quote(algo_desk.stack.vx, "18.20", "18.25")
    client = browser(algo_desk.trader)
    form = BRACKET | {"type": "oco", "symbol": algo_desk.stack.vx, "side": "sell", "price": ""}
    assert "The target of 18.20 would trade at once: the bid is 18.20." in enter(client, form)
    assert not Algo.objects.exists()
    assert "Started" in enter(client, form | {"target_ticks": "5"}, key="higher")


@in_memory
def test_rolling_a_protected_position_warns_that_the_exits_stay_behind(algo_desk):
    algo_desk.trade_by_hand("buy", 5)
    client, position = browser(algo_desk.trader), {"symbol": algo_desk.stack.vx}
    assert "do not roll" not in client.post("/algos/roll/ask", position).text
    algo_desk.protect()
    assert "do not roll" in client.post("/algos/roll/ask", position).text


def test_confirming_an_amendment_shows_what_it_replaces(client):
    enter(client, TWAP)
    changes = {"key": "more", "quantity": "400", "was.quantity": "5"}
    assert "400, from 5" in client.post(f"/algos/{Algo.objects.get().pk}/amend", changes).text
