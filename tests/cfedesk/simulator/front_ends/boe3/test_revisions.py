"""What BOEv3 1.1 does that 1.0 did not."""

import pytest

from cfedesk.protocols.boe3 import codec, messages
from tests.cfedesk.simulator.wire import BUY, OPERATOR, names, new_order, quotes


@pytest.mark.parametrize(("unit", "answer"), [(1, "OrderAcknowledgement"), (2, "LogoutResponse")])
def test_a_request_may_name_its_ports_unit(trader, vx, unit, answer):
    raw = bytearray(codec.encode(new_order("A", vx), sequence=1))
    raw[6] = unit
    trader.socket.sendall(raw)
    assert names(trader.until(getattr(messages, answer))) == [answer]


@pytest.mark.parametrize("character", ",;|")
def test_a_clearing_account_takes_no_separator(trader, vx, character):
    assert "ClearingAccount" in trader.ask_one(new_order("A", vx, clearing_account=f"A{character}")).text


def test_a_quote_reduced_by_another_operator_keeps_its_priority(quoter, vx):
    first, second = quoter.ask(quotes((vx, BUY, 10, "18")), quotes((vx, BUY, 8, "18"), oeoid="SOMEONE"))
    assert (second.quotes[0].quote_result, second.quotes[0].order_id) == ("R", first.quotes[0].order_id)


def test_a_quote_from_a_sanctioned_country_is_rejected(connect, vx):
    quoter = connect("vx-quotes", quote_country="KP").log_in()
    assert names(quoter.ask(quotes((vx, BUY, 10, "18")))) == ["QuoteUpdateRejected"]


def test_a_quote_port_restates_whatever_its_attribute(exchange, connect, vx):
    connect("vx-quotes", carried_order_restatements=False).log_in().ask(quotes((vx, BUY, 10, "18")))
    exchange.command("restart", holiday=True)
    assert names(connect("vx-quotes").log_in().replayed) == ["OrderAcknowledgement"]


@pytest.mark.parametrize(
    ("port", "form"), [("vx-orders", messages.MassCancelOrder), ("vx-purge", messages.PurgeOrders)]
)
def test_a_mass_cancel_reaches_options_by_default(exchange, connect, trader, port, form):
    option = exchange.options()[0]["symbol"]
    trader.ask(new_order("A", option, price="1.00", form=messages.NewOrderOption, country_code="US"))
    client = trader if port == "vx-orders" else connect(port).log_in()
    assert client.ask_one(form(mass_cancel_id="M", mass_cancel_inst="AS", **OPERATOR)).cancelled_order_count == 1


def test_a_strategy_must_be_in_its_lowest_terms(exchange, trader):
    legs = tuple(
        messages.RequestedLeg(leg_symbol=option["symbol"], leg_ratio_qty=2, leg_side=side)
        for option, side in zip(exchange.options(), "12", strict=False)
    )
    assert "lowest terms" in trader.ask_one(messages.NewComplexInstrument(cl_ord_id="S", legs=legs)).text
