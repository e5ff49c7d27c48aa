"""Orders and quotes on C1, for series whose six-character symbols came from feeds."""

import pytest
from django.db import transaction

from cfedesk.infra import bus
from marketdata.instruments.cboe_symbols import cboe_symbol_on, store_cboe_symbols
from marketdata.instruments.definitions import current_instrument
from marketdata.snapshots.keys import WATCHED_OPTIONS
from tests.support.us_options import CALL, HIGHER, ORDER, listed, spread


@transaction.atomic
def from_feed(exchange, symbols):
    store_cboe_symbols(exchange, {symbol: listed(osi, "") for osi, symbol in symbols.items()})


def test_leg_fills_are_not_booked_by_another_exchanges_symbols(c1):
    from_feed("EDGX", {CALL: "00000h", HIGHER: "00000c"})
    _, message = c1.asked("/us-options/orders", ORDER | {"symbol": spread({CALL: 1, HIGHER: -1})})
    assert {CALL.encode(), HIGHER.encode()} < set(bus.redis_client().zrange(WATCHED_OPTIONS, 0, -1))
    ours, by_symbol = message.cl_ord_id, {"maturity_date": 0, "put_or_call": "", "secondary_exec_id": 50}
    c1.say(c1.ack(ours, symbol=message.symbol, maturity_date=0))
    c1.say(c1.fill(ours, symbol=message.symbol, exec_id=50, multileg_reporting_type="3", **by_symbol))
    for symbol, side in [("00000c", "1"), ("00000h", "2")]:
        c1.say(
            c1.fill(ours, symbol=symbol, side=side, exec_leg_cfi_code="OC", multileg_reporting_type="2", **by_symbol)
        )
    c1.holds({CALL: 10, HIGHER: -10})
    assert [cboe_symbol_on(each, current_instrument(CALL)) for each in ("C1", "EDGX")] == ["00000c", "00000h"]


@pytest.mark.parametrize("c1", [{"kind": "quote"}], indirect=True)
def test_a_quote_goes_only_by_its_own_exchanges_symbol(c1):
    ticket = {"quotes": [{"symbol": CALL, "side": "buy", "quantity": 10, "price": "1.30"}], "clearing_account": "MM"}
    from_feed("EDGX", {CALL: "0EDGX0"})
    assert "the desk has none" in c1.trading_stack.trader.refusal("post", "/us-options/quotes", ticket)
    from_feed("C1", {CALL: "000C10"})
    _, message = c1.asked("/us-options/quotes", ticket)
    assert message.quotes[0].symbol == "000C10"
