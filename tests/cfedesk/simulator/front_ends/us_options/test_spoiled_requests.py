"""Sound requests of every kind, mixed with ones that a faulty client has spoiled."""

import random
from collections import Counter

from cfedesk.protocols.boe2.codec import HEADER_SIZE
from cfedesk.protocols.boe2.dialects import OPTIONS
from cfedesk.protocols.boe2.messages import floor, options
from cfedesk.protocols.layout import DecodeError
from tests.cfedesk.simulator.front_ends.us_options.messages import (
    FIRM,
    MAKER,
    SENT,
    SPY,
    complex_order,
    cross,
    modify,
    order,
    quotes,
    series,
    strategy,
)
from tests.cfedesk.simulator.wire import BUY, SELL

INSTRUCTIONS = [
    *({"time_in_force": code} for code in "012347"),
    *({"prevent_match": code + "F"} for code in "NOBSDd"),
    {"max_floor": 2, "display_range": 1},
    {"exec_inst": "G"},
    {"routing_inst": "P"},
    {"ord_type": "4", "stop_px": 10_000},
    {"min_qty": 3},
    MAKER,
]


def request(choose, symbol, spread):
    name, other = f"O{choose.randrange(30)}", f"O{choose.randrange(30)}"
    side, size, price = choose.choice([BUY, SELL]), choose.randint(1, 9), f"1.0{choose.randrange(4)}"
    fields = choose.choice(INSTRUCTIONS) | choose.choice(INSTRUCTIONS)
    named = series("SPY", choose.choice(["20", "22"]))
    floor_terms = {"order_qty": size, "price": 10_000, "trade_time": 1, "floor_trader_acronym": "ABC"}
    requests = {
        25: [order(name, side, size, price, **named | fields)],
        12: [modify(name, other, size, price), complex_order(name, spread, side, size, "0.01", prevent_match="DF")],
        10: [
            order(name, side, size, None, **named, ord_type="3", stop_px=10_100),
            options.CancelOrder(orig_cl_ord_id=name, **FIRM | SENT),
            quotes((symbol, side, size, price), posting_instruction="B"),
            cross(),
            cross((2, 2), "0.01", spread),
            strategy(("20", 2), ("22", -3), root="SPY"),
            floor.AddFloorTrade(cl_ord_id="F", side=side, **named | floor_terms),
            floor.DeleteFloorTrade(cl_ord_id="F", side=side, **named),
            floor.FloorTradeConfirmation(cl_ord_id="F", **named),
            options.CancelOrder(mass_cancel_inst="ABNC", mass_cancel_id="M", **SENT),
            options.ResetRisk(risk_reset="SF", risk_root="SPY", **FIRM),
        ],
    }
    return choose.choice(choose.choices(list(requests.values()), list(requests))[0])


def spoiled(choose, message):
    raw = bytearray(sound := OPTIONS.encode(message))
    if choose.random() < 0.4:
        raw[choose.randrange(HEADER_SIZE, len(raw))] = choose.choice([0, 1, 0x20, 0x31, 0x7F, 0x80, 0xFF])
    try:
        return OPTIONS.decode(bytes(raw)).raw
    except DecodeError:
        return sound


def test_the_sessions_last_and_what_they_were_told_is_the_exchanges_record(boe2, exchange, clock, caplog, cboe_symbol):
    choose, clients = random.Random(1), [boe2("c1-orders"), boe2("c1-quotes")]
    symbol, spread = cboe_symbol(SPY), clients[0].ask_one(strategy(("20", 1), ("22", -1), root="SPY")).symbol
    answers = []
    for turn in range(24):
        clock.advance(1)
        exchange.command("set_status", exchange="C1", status="queuing" if turn % 6 == 4 else "trading")
        client = clients[turn % 4 == 3]
        client.socket.sendall(b"".join(spoiled(choose, request(choose, symbol, spread)) for _ in range(50)))
        answers += client.ask()
    answers += clients[0].ask() + clients[1].ask()
    record, told = exchange.command("record"), Counter()
    for each in answers:
        if type(each).__name__.endswith("Execution"):
            told[each.exec_id] += each.last_shares
    for each in record["executions"]:
        told[int(each["exec_id"], 36)] -= each["quantity"]
    assert len(told) > 100 and not any(told.values())
    assert all(0 <= each["leaves"] <= max(each["quantity"] - each["filled"], 0) for each in record["orders"])
    live = sum(each["leaves"] > 0 for each in record["orders"] + record["quotes"])
    assert live == sum(port["live_orders"] for port in exchange.command("status")["ports"])
    exchange.command("restart")
    assert caplog.records == []
