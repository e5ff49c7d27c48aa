"""Options' messages against literal bytes, written from the specifications' tables."""

import struct

import pytest

from cfedesk.protocols.boe3.codec import decode
from cfedesk.protocols.fix import codec as fix_codec
from orders.domain import events
from orders.gateway.boe3.inbound import from_wire
from orders.gateway.boe3.outbound import to_wire
from orders.gateway.fix.inbound import events_of
from orders.gateway.fix.outbound import message_for
from orders.models import Port, Request
from tests.support.fix import wire
from tests.support.options import list_options, made, strategy

HEADER = 12
RATIO = {"00AC20": 1, "00AC25": -2}


@pytest.fixture
def desk(desk_without_gateway):
    list_options()
    made("000RAT", RATIO)
    return desk_without_gateway


def last_request():
    request = Request.objects.latest("id")
    request.cl_ord_id = "ID1"
    return request


def sent():
    """The last request's type and body."""
    request = last_request()
    raw = to_wire(request, request.port, 1).raw
    return struct.unpack_from("<H", raw, 4)[0], raw[HEADER:]


def received(message_type, body):
    [event] = from_wire(
        decode(struct.pack("<2sHHBBI", b"\xb0\xe3", len(body) + 10, message_type, 1, 0, 1) + body)
    ).events
    return event


def sent_on_fix():
    request = last_request()
    message_type, fields = message_for(request, request.port, 1)
    return "|".join(f"{tag:d}={value}" for tag, value in [(35, message_type), *fields])


def defined_on_fix(text):
    [event] = events_of(fix_codec.decode(wire(f"35=d|{text}")))
    return event


def test_a_complex_order_carries_each_legs_effect(desk):
    desk.enter("sell", 3, "-0.35", symbol="000RAT", leg_effects=["O", "C"])
    assert [each["leg_effects"] for each in desk.trader.items("/orders")] == [["O", "C"]]
    message_type, body = sent()
    start = struct.pack("<20scI4s4sqcc8s16s", b"ID1", b"2", 3, b"TEST", b"", -3500, b"2", b"0", b"000RAT", b"")
    assert (message_type, body[: len(start)], body[-5:]) == (1009, start, b"US\x02OC")
    assert sent_on_fix().startswith("35=D|11=ID1|167=MLO|55=000RAT|555=2|564=O|564=C|54=2|38=3|40=2|44=-0.35|")


def test_a_simple_order_has_no_legs_and_a_quote_its_own_type(desk):
    desk.enter(symbol="00AC20")
    assert (sent()[0], sent()[1][-3:]) == (1009, b"US\0")
    assert sent_on_fix().startswith("35=D|11=ID1|167=OPT|55=00AC20|54=1|")
    Port.objects.update(kind="quote", default_prevent_match="NF")
    desk.trader.ok("post", "/quotes", {"quotes": [desk.ticket("sell", 4, "1.25", symbol="00AC20")]})
    assert (sent()[0], sent()[1][-21:]) == (1010, struct.pack("<B6sccqI", 1, b"00AC20", b"2", b"\0", 12_500, 4))


def test_a_strategy_is_asked_for_leg_by_leg(desk):
    desk.trader.ok("post", "/strategies", strategy(RATIO))
    assert sent() == (1011, struct.pack("<20s4sB8sIc8sIc", b"ID1", b"TEST", 2, b"00AC20", 1, b"1", b"00AC25", 2, b"2"))
    legs = "654=1|600=00AC20|623=1|624=1|654=2|600=00AC25|623=2|624=2"
    assert sent_on_fix().startswith(f"35=c|115=TEST|11=ID1|167=MLO|555=2|{legs}|142=US|60=")


def test_a_definition_and_its_refusal_are_the_same_events_on_both_protocols():
    defined = events.ComplexInstrumentDefined("ID1", "000RAT", tuple(RATIO.items()), 9)
    legs = struct.pack("<8s16sIc8s16sIc", b"00AC20", b"", 1, b"1", b"00AC25", b"", 2, b"2")
    assert received(1526, struct.pack("<Q20s8sIB", 1, b"ID1", b"000RAT", 9, 2) + legs) == defined
    legs = "654=2|600=00AC20|623=1|624=1|654=1|600=00AC25|623=2|624=2"
    assert defined_on_fix(f"11=ID1|167=MLO|55=000RAT|323=2|555=2|{legs}|8641=9") == defined
    for refusal in (
        received(1527, struct.pack("<Q20s4sc60s", 1, b"ID1", b"TEST", b"Y", b"No such leg")),
        defined_on_fix("11=ID1|323=5|58=Y: No such leg"),
    ):
        assert (type(refusal), refusal.cl_ord_id) == (events.Rejected, "ID1")
        assert "No such leg" in refusal.reason.words


def test_an_options_leg_fill_and_its_bust_are_read():
    head = struct.pack("<Q20sQIqI", 10**18, b"ID1", 77, 6, 12_500, 0)
    tail = struct.pack(
        "<3s8s4s16s2sIIccQ", b"A\x002", b"00AC25", b"TEST", b"UX3B/G9", b"F", 20990119, 0, b"\0", b"2", 76
    )
    fill = received(1524, head + tail)
    assert (fill.symbol, fill.side, fill.quantity, fill.price) == ("00AC25", "sell", 6, 12_500)
    assert (fill.kind, fill.exec_id, fill.spread_exec_id, fill.maturity) == ("leg", 77, 76, None)
    trade = struct.pack("<Q20sQ2s4s4sIqqQ", 10**18, b"ID1", 77, b"2A", b"TEST", b"", 6, 12_500, 0, 10**18)
    bust = received(1525, trade + struct.pack("<8sc16scI", b"00AC25", b"F", b"UX3B/G9", b"O", 0))
    assert (type(bust), bust.exec_id, bust.symbol, bust.price) == (events.TradeCorrected, 77, "00AC25", 0)


def test_controls_name_their_securities_except_on_the_first_revision(desk):
    def reset(securities):
        asked = {"efid": "TEST", "levels": ["firm", "custom_group"], "custom_group": 7, "securities": securities}
        desk.ops.ok("post", "/risk-resets", asked)
        return sent()[1][16:24].rstrip(b"\0")

    assert [reset(each) for each in ("futures", "options", "all")] == [b"FC", b"ID", b"FCID"]
    for securities, letters in {"futures": b"ABNBCF\0", "options": b"ABNBCO\0", "all": b"ABNBCA\0"}.items():
        desk.ops.ok("post", "/mass-cancels", {"securities": securities})
        assert letters in sent()[1]
    Port.objects.update(revision="1.0")
    assert reset("all") == b"FC"
