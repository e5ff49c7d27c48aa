"""Which cancels a trader is told of."""

import re
from html import unescape

from orders.entry.flatten import FlattenTicket, flatten
from orders.models import Account
from tests.support.panels import drawn, words
from tests.support.trading_stack import in_memory, on_both_boes, on_every_protocol

pytestmark = in_memory


def news(stack):
    return [
        unescape(words(line))
        for line in re.findall("<p id=.news-(?:order|quote).*", drawn("refusals", stack.trader.user))
    ]


@on_every_protocol
def test_a_flatten_that_falls_short_says_what_was_done_and_why(trading_stack):
    stack = trading_stack.open()
    Account.objects.update(prevent_match="", capacity="F")
    stack.outside("sell", 3, "18.00")
    stack.until(stack.enter("buy", 3), status="filled")
    stack.outside("buy", 1, "17.95")
    stack.rest("buy", 5, "17.90", by=stack.other)
    for position, done in ((3, "only 1 of 3"), (2, "none of 2")):
        ticket = FlattenTicket.read({"symbol": stack.vx, "position": position, "price": "17.90", "manual": True})
        reason = stack.until(flatten(stack.trader.user, ticket, done).pk, status="cancelled")["reason"]
        assert reason and re.fullmatch(f"Sold {done} VX.* in ACC1. .* cancelled. {re.escape(reason)}", news(stack)[-1])


@on_every_protocol
def test_only_an_order_that_no_trader_asked_to_cancel_is_news(trading_stack):
    stack = trading_stack.open()
    stack.until(stack.enter(time_in_force="ioc"), status="cancelled")
    for who, count in ((stack.trader, 0), (stack.ops, 3)):
        who.ok("delete", f"/orders/{(order := stack.rest())}")
        stack.until(order, status="cancelled")
        for style in ("both", "summary"):
            order = stack.rest()
            who.ok("post", "/mass-cancels", {"acknowledgement": style})
            stack.until(order, status="cancelled")
        assert len(news(stack)) == count
    order = stack.rest("buy", 7)
    with stack.reconnecting():
        stack.relay.cut()
    stack.until(order, status="cancelled")
    assert news(stack)[3].startswith("Cancelled, and not by you: buy 7 VX")


@on_both_boes
def test_only_a_quote_that_no_trader_pulled_is_news(trading_stack):
    stack = trading_stack.open("vx-quotes")

    def bid():
        stack.answer_to(stack.trader.ok("post", "/quotes", {"quotes": [stack.ticket()]}))

    for who, count in ((stack.trader, 0), (stack.ops, 1)):
        for cancel in (("delete", "/quotes"), ("post", "/mass-cancels", {})):
            bid()
            who.ok(*cancel)
            stack.quote("buy", status="off")
            assert len(news(stack)) == count
    bid()
    with stack.reconnecting("vx-quotes"):
        stack.relay.cut()
    stack.quote("buy", status="off")
    assert news(stack)[0].endswith("was cancelled, and not by you. Cancelled on disconnect.")
