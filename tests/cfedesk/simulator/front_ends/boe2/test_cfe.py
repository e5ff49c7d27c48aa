import pytest

from cfedesk.protocols.boe2.messages import cfe, common, session
from cfedesk.protocols.boe2.messages.parameters import OtherParameters, ReturnBitfields, UnitSequences
from cfedesk.protocols.values import parse_price
from tests.cfedesk.simulator.boe2_wire import told
from tests.cfedesk.simulator.wire import ACCOUNT, BUY, GTC, OPERATOR, SELL, names
from tests.support.boe2 import framed, number, padded

PORT = "boe2-orders"
MARKS = {common.OrderAcknowledgment: ["base_liquidity_indicator", "sub_liquidity_indicator"]}


def order(name, symbol, side=BUY, quantity=10, price="18.00", **fields):
    fields = OPERATOR | ACCOUNT | {"time_in_force": "0"} | fields
    return common.NewOrder(
        cl_ord_id=name, symbol=symbol, side=side, order_qty=quantity, price=parse_price(price), **fields
    )


def quote(symbol, side, quantity, price, name="Q1"):
    entry = common.QuoteEntry(symbol=symbol, side=side, order_qty=quantity, price=parse_price(price))
    return cfe.QuoteUpdate(quote_update_id=name, quotes=(entry,), **OPERATOR | ACCOUNT)


def test_login_order_and_fill_in_literal_bytes_carry_only_the_fields_asked_for(boe2, exchange, clock, vx, outside):
    outside("sell", 4, "18.00")
    client = boe2(PORT, log_in=False, default_efid="TEST")
    groups = "02", "0c00 81 25 07 04000000400001", "0800 81 2c 03 010001"
    client.socket.sendall(framed(0x37, padded("0011", 4), padded("TEST", 4), padded("TESTING", 10), *groups))
    client.until(session.ReplayComplete)
    assert [frame.raw for frame in client.frames] == [
        framed(0x24, padded("AAccepted", 61), "00 00000000", "02 01 00000000 02 00000000", *groups),
        framed(0x13),
    ]
    fixed = padded("A1", 20), "31", number(10, 4), "07 24 41 01 00 00 00 e0"
    optional = number(180_000, 8), "30", padded(vx, 8), "46", padded("ACC1", 16), "32 4e", padded("OP1", 18)
    answers = client.ask_bytes(framed(0x38, *fixed, *optional))
    record = exchange.command("record")["executions"][0]
    order_id, exec_id = (number(int(record[name], 36), 8) for name in ("order_id", "exec_id"))
    start = number(clock.now, 8), padded("A1", 20)
    trade = number(4, 4), number(180_000, 8), number(6, 4), "52 00", padded("CFE", 4)
    assert answers == [
        framed(0x25, *start, order_id, "00 07 04000000400001", number(180_000, 8), "52 00", unit=1, sequence=1),
        framed(0x2C, *start, exec_id, *trade, "00 03 010001", "31", padded("ACC1", 16), unit=1, sequence=2),
    ]


def test_each_unit_is_replayed_from_its_own_number_with_the_new_logins_fields_after_a_stop(boe2, exchange, vx):
    ibhy = exchange.symbol("IBHY")
    first = boe2(PORT, log_in=False, cancel_on_disconnect="none").log_in(wanted=MARKS)
    answers = first.ask(order("A", vx), order("B", ibhy, price="100"), order("C", vx))
    assert told(answers, "symbol") == [("OrderAcknowledgment", None)] * 3
    exchange.stop()
    exchange.start()
    for position, expected in [
        (UnitSequences(((1, 1),)), [(1, 2, vx), (2, 1, ibhy)]),
        (UnitSequences(((2, 0),), no_unspecified_unit_replay=1), [(2, 1, ibhy)]),
    ]:
        again = boe2(PORT, log_in=False).log_in(position, OtherParameters(0x99, b"new"))
        assert [(each.unit, each.sequence, each.message.symbol) for each in again.frames[1:-1]] == expected
        assert [each.unit_sequence for each in again.response.units] == [2, 1]
        again.send(session.LogoutRequest())
        assert told(again.until_closed(), "logout_reason last_received_sequence_number") == [("Logout", "U", 4)]


def test_a_faulty_login_is_refused_with_its_code(boe2):
    for groups, options, status in [
        ((), {"password": "WRONG"}, "N"),
        ((), {"username": "ELSE"}, "S"),
        ((UnitSequences(((3, 0),)),), {}, "I"),
        ((UnitSequences(((1, 5),)),), {}, "Q"),
        ((UnitSequences(), UnitSequences()), {}, "M"),
        ((ReturnBitfields(0x2C, b"\x02"),), {}, "F"),
        ((), {"wanted": {}}, "F"),
    ]:
        client = boe2(PORT, log_in=False)
        client.send_login(*groups, **options)
        assert told(client.until_closed(), "login_response_status units") == [("LoginResponse", status, ())]


@pytest.mark.parametrize(
    "data", [framed(0x39, padded("A", 20), "00", sequence=1), framed(0x7F), framed(0x38, "00", sequence=9), b"junk"]
)
def test_a_repeated_sequence_an_unknown_type_or_garbage_ends_the_session(boe2, data):
    client = boe2(PORT)
    client.ask()
    client.socket.sendall(data)
    assert told(client.until_closed(), "logout_reason") == [("Logout", "!")]


def test_a_missing_field_a_foreign_bit_or_an_option_is_rejected_and_echoed_safely(boe2, exchange, vx):
    client = boe2(PORT)
    answers = client.ask(order("A", vx, oeoid=None), order("B", exchange.options()[0]["symbol"]))
    assert told(answers, "cl_ord_id order_reject_reason price") == [
        ("OrderRejected", "A", "Z", 180_000),
        ("OrderRejected", "B", "Y", 180_000),
    ]
    (raw,) = client.ask_bytes(framed(0x38, "ff01".ljust(40, "0"), "31", number(1, 4), "01 80", number(5, 4)))
    assert (raw[18:20], raw[39:75]) == (b"??", b"bit 128 of bitfield 1 is not allowed")


def test_mass_cancel_purge_and_reset_reach_both_units(boe2, exchange, vx):
    client, purger = boe2(PORT), boe2("vx-purge", protocol="boe2-cfe")
    client.ask(order("A", vx), order("B", exchange.symbol("IBHY"), price="100"))
    refused = client.ask_one(cfe.CancelOrder(mass_cancel_inst="FBNBCF", mass_cancel_id="M", **OPERATOR))
    assert told([refused], "cl_ord_id") == [("CancelRejected", "")]
    done = purger.ask_one(cfe.PurgeOrders(mass_cancel_inst="FBL", mass_cancel_id="P", **OPERATOR))
    assert (done.mass_cancel_id, done.cancelled_order_count) == ("P", 2)
    reset = cfe.ResetRisk(risk_reset="F", clearing_firm="TEST")
    assert names(client.ask(order("C", vx), reset, order("D", vx))) == [
        *["OrderCancelled"] * 2,
        "OrderRejected",
        "ResetRiskAcknowledgment",
        "OrderAcknowledgment",
    ]


def test_all_four_restatements_follow_their_fills_and_a_drop_port_copies_them(boe2, exchange, fix, vx, vxt, outside):
    client, drop, va = boe2(PORT, kind="quote"), fix("fix-drop"), exchange.symbol("VA")
    outside("sell", 4, "0.02", vxt)
    outside("sell", 4, "20.00", va)
    requests = order("T", vxt, BUY, 2, "0.02"), order("V", va, BUY, 2, "20"), quote(vxt, BUY, 2, "0.02")
    answers = client.ask(*requests, quote(va, BUY, 2, "20"))
    assert names(answers[4:7]) == ["QuoteUpdateAcknowledgment", "QuoteRestated", "QuoteExecution"]
    units = answers[3].clearing_size
    exchange.command("settle", prices={vx: "18.00"})
    assert told(restated := client.ask(), "symbol clearing_symbol clearing_size") == [
        ("TasRestatement", vxt, vx, None),
        ("VarianceRestatement", va, va, units),
        ("TasQuoteRestatement", vxt, vx, None),
        ("VarianceQuoteRestatement", va, va, units),
    ]
    assert (units > 2, restated[0].clearing_price, len(drop.ask())) == (True, 180_200, 8)


def test_busts_and_corrections_are_sent_only_with_the_attribute(boe2, exchange, vx, outside):
    client = boe2(PORT)
    outside("sell", 10, "18.00")
    exec_id = client.ask(order("A", vx))[1].exec_id
    exchange.command("correct", exec_id=exec_id, price="18.05")
    exchange.command("set_port", port={"name": PORT, "send_trade_breaks": False})
    exchange.command("correct", exec_id=exec_id, price="18.10")
    exchange.command("set_port", port={"name": PORT, "send_trade_breaks": True})
    exchange.command("bust", exec_id=exec_id)
    assert [each[1:] for each in told(client.ask(), "exec_ref_id corrected_price corrected_size")] == [
        (exec_id, 180_500, 10),
        (exec_id, 0, 0),
    ]


def test_the_restart_logs_out_for_the_end_of_day_and_carries_a_part_filled_order(boe2, exchange, vx, outside):
    client = boe2(PORT)
    client.ask(order("A", vx, SELL, time_in_force=GTC))
    outside("buy", 3, "18.00")
    exchange.command("restart")
    assert client.until_closed()[-1].logout_reason == "E"
    assert told(boe2(PORT).replayed, "sub_liquidity_indicator leaves_qty cum_qty day_order_qty day_cum_qty") == [
        ("OrderAcknowledgment", "C", 7, 3, 7, 0)
    ]
