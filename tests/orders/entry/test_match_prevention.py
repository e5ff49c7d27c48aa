"""By default an account never matches itself, and the firm's accounts never match each other."""

import pytest

from orders.models import Account, JournalEntry, Order, Port
from orders.ports.match_prevention import default_prevent_match, is_prevented, order_prevent_match
from tests.support.options import ready_port
from tests.support.risk import denial
from tests.support.trading_stack import in_memory, on_every_protocol
from tests.support.us_options import ORDER

pytestmark = in_memory

FIRM, CUSTOMER = Account(pk=1, capacity="F"), Account(pk=2, capacity="C")


def sent_bytes(trading_stack, port="vx-orders"):
    return [bytes(entry.raw) for entry in trading_stack.entries("new", port)]


def quote(side, price, **more):
    return {"quotes": [{"symbol": "000VX1", "side": side, "price": price, "quantity": 5}], **more}


@pytest.mark.parametrize(
    ("one", "other", "prevented"),
    [
        (FIRM, FIRM, True),
        (FIRM, Account(pk=3, capacity="F"), True),
        (CUSTOMER, CUSTOMER, True),
        (CUSTOMER, FIRM, False),
        *((CUSTOMER, Account(pk=pk, capacity="C"), False) for pk in (3, 61, 62)),
        (FIRM, Account(pk=61, capacity="C"), False),
    ],
)
def test_the_default_keeps_apart_one_account_and_the_firms_accounts(one, other, prevented):
    assert is_prevented(default_prevent_match(one), default_prevent_match(other), same_efid=False) is prevented


def test_a_customer_accounts_order_in_the_firms_capacity_meets_neither():
    value = order_prevent_match(CUSTOMER, None, capacity="F")
    assert all(is_prevented(value, default_prevent_match(each), same_efid=False) for each in (FIRM, CUSTOMER))


@pytest.mark.parametrize(
    ("port", "sent"),
    [
        ({"protocol": "boe3"}, "NN"),
        ({"protocol": "fix"}, "NN"),
        ({"protocol": "boe3", "revision": "1.0"}, ""),
        ({"protocol": "boe2-cfe"}, ""),
        ({"protocol": "boe2-options", "exchange": "C1"}, ""),
    ],
)
def test_an_opt_out_sends_level_none_only_where_the_protocol_has_it(port, sent):
    assert order_prevent_match(Account(pk=1, prevent_match="NN"), Port(**port)) == sent


@on_every_protocol
def test_the_firm_does_not_trade_with_itself_but_does_with_a_customer(trading_stack):
    Account.objects.filter(name="ACC2").update(prevent_match="", efid="ELSE")
    customer = trading_stack.add_user(
        "broker", "trader", Account.objects.create(name="CUST", efid="TEST", capacity="C")
    )
    resting = trading_stack.open().rest("buy", 10)
    for seller in (trading_stack.trader, trading_stack.other):
        assert (
            "own order" in trading_stack.until(trading_stack.enter("sell", 1, by=seller), status="cancelled")["reason"]
        )
    trading_stack.until(trading_stack.enter("sell", 3, by=customer), status="filled")
    trading_stack.until(resting, status="working", leaves=7)
    trading_stack.rest("sell", 1, "18.50", by=customer)
    trading_stack.until(trading_stack.enter("buy", 1, "18.50", by=customer), status="cancelled", filled=0)

    first = sent_bytes(trading_stack)[0]
    if trading_stack.protocol == "boe3":
        assert first[84:87] == b"NF0"
    elif trading_stack.protocol == "fix":
        assert b"\x017928=NF0\x01" in first
    else:  # The bitfields' count is at offset 35, and PreventMatch is bit 32 of the third.
        assert first[38] & 32 and b"NF0" in first[39:]


def test_a_us_options_order_carries_it_too(trading_stack):
    trading_stack.open("c1-orders")
    buy = trading_stack.trader.ok("post", "/us-options/orders", ORDER)["id"]
    trading_stack.until(buy, status="working")
    sell = trading_stack.trader.ok("post", "/us-options/orders", ORDER | {"side": "sell"})["id"]
    assert "own order" in trading_stack.until(sell, status="cancelled", filled=0)["reason"]
    first = sent_bytes(trading_stack, "c1-orders")[0]
    assert first[38] & 32 and b"NF0" in first[39:]


def test_the_exchange_keeps_quotes_and_orders_apart_by_the_quote_ports_default(trading_stack):
    trading_stack.open("vx-orders", "vx-quotes")
    line = {"symbol": trading_stack.vx, "side": "buy", "price": "18.00", "quantity": 5}
    trading_stack.trader.ok("post", "/quotes", {"quotes": [line]})
    trading_stack.quote("buy", status="working")
    trading_stack.until(trading_stack.enter("sell"), status="cancelled", filled=0)
    trading_stack.rest("sell", 1, "18.50")
    trading_stack.trader.ok("post", "/quotes", {"quotes": [line | {"price": "18.50"}]})
    assert "own order" in trading_stack.quote("buy", status="off")["reason"]
    assert (
        not trading_stack.at_exchange("executions")
        and JournalEntry.objects.filter(message_name="QuoteUpdate").count() == 2
    )


@pytest.fixture
def bare_quote_port(desk_without_gateway):
    """The exchange has no match prevention for this port's quotes."""
    ready_port("vx-quotes", kind="quote")
    Account.objects.filter(name="ACC2").update(prevent_match="", efid="ELSE")
    return desk_without_gateway


def test_an_order_may_not_reach_a_quote_that_the_exchange_would_not_protect(bare_quote_port):
    desk = bare_quote_port
    desk.trader.ok("post", "/quotes", quote("buy", "18.00"))
    for seller in (desk.trader, desk.other):
        assert "could trade with ACC1's quote at 18.00" in denial(desk, "sell", 1, "18.00", by=seller)
    above = desk.enter("sell", 1, "18.05")
    assert "Self-match" in desk.trader.refusal("patch", f"/orders/{above}", {"price": "17.95"})
    desk.enter("sell", 1, "18.00", prevent_match="NN")
    Account.objects.filter(name="ACC2").update(capacity="C")
    desk.enter("sell", 1, "18.00", by=desk.other)
    assert Order.objects.filter(is_open=True).count() == 3


def test_such_a_quote_may_not_reach_the_firms_order_or_quote(bare_quote_port):
    desk = bare_quote_port
    desk.enter("sell", 1, "18.50")
    desk.other.ok("post", "/quotes", quote("buy", "18.00"))
    assert "ACC1's order at 18.50" in desk.other.refusal("post", "/quotes", quote("buy", "18.50"))
    assert "ACC2's quote at 18.00" in desk.trader.refusal("post", "/quotes", quote("sell", "18.00"))
    desk.trader.ok("post", "/quotes", quote("sell", "18.05"))
    Account.objects.filter(name="ACC2").update(prevent_match="NN")
    desk.other.ok("post", "/quotes", quote("buy", "18.50"))
