"""Restatements, corrections and busts count once, though a drop port also reports them."""

import pytest

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.fix.values import format_timestamp
from marketdata.refdata.config import apply_instruments
from orders.models import Correction, Quote, Restatement
from tests.support.drops import (
    NOW,
    bust_or_correct,
    copied_correction,
    copied_fill,
    copied_restatement,
    either_first,
)

pytestmark = [pytest.mark.postgres, pytest.mark.usefixtures("verified")]


@either_first
def test_a_quotes_fill_and_its_restatement_count_once_though_its_port_gives_no_date_or_side(
    scripted_exchange, drop, step
):
    update = scripted_exchange.quote({"symbol": "00VXT1", "side": "buy", "quantity": 5, "price": "0.03"})
    named = {"quote_update_id": update.quote_update_id, "quote_symbol": "00VXT1", "exec_id": 71}
    traded = {"side": "1", "last_px": 300, "last_shares": 2, "leaves_qty": 3, "transaction_time": NOW}
    cleared = {"clearing_symbol": "000VX1", "clearing_price": 180_300, "transaction_time": NOW + 10**9}
    reports = [
        lambda: scripted_exchange.say(
            messages.QuoteExecution(**named, **traded), messages.TasQuoteRestatement(**named, **cleared)
        ),
        lambda: drop.say(
            copied_fill(update.quote_update_id, 71, 2, "0.03", 3, at=NOW, t48="00VXT1", t75=None),
            copied_restatement(update.quote_update_id, 71, 2, "0.03", "18.03", at=NOW + 10**9, t75=None),
        ),
    ]
    for report in reports[::step]:
        report()
        assert Quote.objects.values_list("filled", "leaves").get() == (2, 3)
        assert (scripted_exchange.trading_stack.positions()["ACC1", "000VX1"], Restatement.objects.get().repeats) == (
            2,
            0,
        )


@either_first
@pytest.mark.parametrize("size", [40, None])
def test_a_variance_restatement_counts_once_in_its_units_whether_or_not_its_copy_has_them(
    scripted_exchange, drop, step, size
):
    future = {"expiration": "2099-01-16", "tick": "0.05", "contract_size": 1, "unit": 1}
    apply_instruments([future | {"symbol": "000VA1", "product": "VA"}])
    _, sent = scripted_exchange.order("buy", 2, "20.00", symbol="000VA1")
    scripted_exchange.fill(sent, 71, 2, "20.00", pending_status="P")
    traded = {"cl_ord_id": sent.cl_ord_id, "side": "1", "symbol": "000VA1", "last_shares": 2, "last_px": 200_000}
    cleared = {"clearing_symbol": "000VA1", "clearing_price": 2_588_743, "clearing_size": 40, "trade_date": 20261221}
    copy = {"t48": "000VA1", "t21053": None, "t21051": size}
    reports = [
        lambda: scripted_exchange.say(messages.VarianceRestatement(exec_id=71, **traded, **cleared)),
        lambda: drop.say(copied_restatement(sent.cl_ord_id, 71, 2, "20", "258.8743", **copy)),
    ]
    for report in reports[::step]:
        report()
    assert Restatement.objects.values_list("kind", "clearing_quantity").get() == ("variance", 40)


@either_first
def test_corrections_and_a_bust_count_once_and_a_late_old_one_undoes_nothing(scripted_exchange, drop, step):
    _, sent = scripted_exchange.order("buy", 10)
    scripted_exchange.fill(sent, 71, 4, "18.00", leaves=6, transaction_time=NOW)
    scripted_exchange.fill(sent, 72, 6, "18.00", transaction_time=NOW)
    said = [(71, "18.10", NOW + 10**9), (71, "18.20", NOW + 2 * 10**9), (72, "0", NOW + 3 * 10**9)]
    copies = [copied_correction(sent.cl_ord_id, each, None if price == "0" else price, at) for each, price, at in said]
    reports = [
        lambda: [bust_or_correct(scripted_exchange, sent, *each) for each in said],
        lambda: drop.say(*copies[1:]),
    ]
    for report in reports[::step]:
        report()
        [position] = scripted_exchange.trading_stack.ops.items("/positions")
        assert (position["quantity"], position["average_price"]) == (4, "18.20")
    assert Correction.objects.count() == 3


@either_first
@pytest.mark.parametrize(("meant", "held"), [("0", 10), (None, 0)])
def test_a_drop_says_whether_a_price_of_zero_on_the_order_port_was_a_bust(scripted_exchange, drop, step, meant, held):
    _, sent = scripted_exchange.order("buy", 10, "0.03", symbol="00VXT1")
    scripted_exchange.fill(sent, 71, 10, "0.03", transaction_time=NOW)
    copy = copied_correction(sent.cl_ord_id, 71, meant, NOW + 10**9, t55="VXT")
    for report in [lambda: bust_or_correct(scripted_exchange, sent, 71, "0", NOW + 10**9), lambda: drop.say(copy)][
        ::step
    ]:
        report()
    assert (scripted_exchange.trading_stack.positions()["ACC1", "00VXT1"], Correction.objects.count()) == (held, 1)
    assert scripted_exchange.trading_stack.ops.items("/exceptions?open=true") == []


def test_a_bust_that_comes_before_its_fill_spares_another_days_trade_with_the_same_ids(scripted_exchange, drop):
    block, week = {"t828": 1, "t1": "ACC1"}, 7 * 86_400 * 10**9
    drop.say(copied_fill(None, 71, 200, at=NOW - week, t75="20261214", **block))
    drop.say(copied_correction(None, 71, None, NOW + 10**9, t42=format_timestamp(NOW)))
    assert scripted_exchange.trading_stack.positions() == {("ACC1", "000VX1"): 200}
    drop.say(copied_fill(None, 71, 300, at=NOW, **block))
    assert [each["status"] for each in scripted_exchange.trading_stack.ops.items("/executions")] == ["final", "busted"]


@either_first
@pytest.mark.parametrize("price", [None, "20.05"], ids=["bust", "correction"])
@pytest.mark.parametrize("seconds", [1, 3], ids=["before the restatement", "after it"])
def test_the_exchanges_clock_says_whether_a_restatement_followed_a_correction(
    scripted_exchange, drop, step, price, seconds
):
    future = {"expiration": "2099-01-16", "tick": "0.05", "contract_size": 1, "unit": 1}
    apply_instruments([future | {"symbol": "000VA1", "product": "VA"}])
    _, sent = scripted_exchange.order("buy", 2, "20.00", symbol="000VA1")
    scripted_exchange.fill(sent, 71, 2, "20.00", pending_status="P", transaction_time=NOW)
    traded = {"cl_ord_id": sent.cl_ord_id, "side": "1", "symbol": "000VA1", "last_shares": 2, "last_px": 200_000}
    cleared = {"clearing_symbol": "000VA1", "clearing_price": 2_588_743, "clearing_size": 40, "trade_date": 20261221}
    restatement = messages.VarianceRestatement(exec_id=71, transaction_time=NOW + 2 * 10**9, **traded, **cleared)
    correction = copied_correction(sent.cl_ord_id, 71, price, NOW + seconds * 10**9, t48="000VA1")
    for report in [lambda: scripted_exchange.say(restatement), lambda: drop.say(correction)][::step]:
        report()
    is_wrong = seconds == 1 if price is None else seconds == 3
    assert [each["kind"] for each in scripted_exchange.trading_stack.ops.items("/exceptions?open=true")] == [
        "mismatch"
    ] * is_wrong
