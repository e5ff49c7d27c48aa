"""Well-framed requests whose fields a faulty client has spoiled."""

import random

import pytest

from cfedesk.protocols.boe3 import codec
from cfedesk.protocols.boe3 import messages as m
from cfedesk.protocols.values import format_price
from tests.cfedesk.simulator.wire import BUY, OPERATOR, SELL, books_from, cancel, modify, new_order, quotes


@pytest.mark.parametrize("port", ["vx-quotes", "vx-purge"])
def test_spoiled_fields_never_break_the_session_or_the_feed(exchange, connect, read_feed, clock, caplog, vx, port):
    choose, client = random.Random(1), connect(port).log_in()
    symbols, published = [vx, exchange.symbol(legs=2), exchange.symbol("VXT")], []
    for _ in range(30):
        clock.advance(1)
        for _ in range(60):
            name, other, symbol = f"O{choose.randrange(20)}", f"O{choose.randrange(20)}", choose.choice(symbols)
            side, size = choose.choice([BUY, SELL]), choose.randint(1, 9)
            price = format_price(500 * choose.randint(1, 5))
            requests = [
                new_order(name, symbol, side, size, price, ord_type=choose.choice("224"), stop_px=1500),
                modify(name, other, size, price),
                cancel(name),
                quotes((symbol, side, size, price), size_modifier=choose.choice(["", "R"])),
                m.MassCancelOrder(mass_cancel_id="M", mass_cancel_inst="FBNS", **OPERATOR),
                m.PurgeOrders(mass_cancel_id="P", mass_cancel_inst="FBL", **OPERATOR),
                m.ResetRisk(risk_status_id="R", risk_reset="FSC", clearing_firm="TEST", product_name="VX"),
            ]
            (request,) = choose.choices(requests, [20, 10, 3, 10, 1, 1, 1])
            client.sequence += 1
            raw = bytearray(codec.encode(request, sequence=client.sequence))
            group_count = {m.QuoteUpdate: 80, m.PurgeOrders: 77}.get(type(request))
            if (place := choose.randrange(codec.HEADER_SIZE, len(raw))) != group_count:
                raw[place] = choose.choice([0, 1, 0x20, 0x31, 0x7F, 0x80, 0xFF, raw[place], raw[place]])
            client.socket.sendall(raw)
        assert client.ask(new_order("~", vx))[-1].cl_ord_id == "~"
        exchange.command("order", symbol=exchange.symbol("VXM"), side="buy", quantity=1, price="1")
        published += read_feed()
    assert books_from(published) == exchange.command("books")["books"]
    assert caplog.records == []
