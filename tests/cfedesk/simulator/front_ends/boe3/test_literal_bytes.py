"""Bytes laid out by hand from the specifications' tables, so that no codec of ours is the judge."""

import socket

from cfedesk.simulator.config import split_address
from tests.cfedesk.simulator.wire import PATIENCE, Tap


def number(value, size):
    return value.to_bytes(size, "little", signed=True)


def laid_out(size, fields):
    """Zeros, with each field at its offset."""
    message = bytearray(size)
    for offset, value in fields.items():
        message[offset : offset + len(value)] = value
    return bytes(message)


def answers(client, count):
    while len(found := [frame.raw for frame in client.frames[2:] if frame.name != "ServerHeartbeat"]) < count:
        client.receive()
    return found


def test_new_order_is_acknowledged_filled_published_and_cancelled(exchange, closing, clock, trader, outside, vx):
    symbol, price, time = vx.encode(), bytes.fromhex("dcf3020000000000"), number(clock.now, 8)
    outside("sell", 3, "19.35")
    tap = closing(Tap(exchange.feed().addresses[0]))
    order = {0: bytes.fromhex("b0e3 8d00 f003 00 00 01000000"), 12: b"A1", 32: b"1", 33: number(10, 4), 37: b"TEST"}
    order |= {45: price, 53: b"20", 59: symbol, 67: b"FACC1", 114: b"2YOP1", 141: b"US"}
    cancel = {0: bytes.fromhex("b0e3 3500 eb03 00 00 02000000"), 12: b"A1", 32: b"TESTYOP1"}
    trader.socket.sendall(laid_out(143, order) + laid_out(55, cancel))
    accepted, executed, cancelled = answers(trader, 3)
    order_id, exec_id = accepted[40:48], executed[40:48]
    assert accepted == laid_out(
        173,
        {0: bytes.fromhex("b0e3 ab00 dd05 01 00 01000000"), 12: time, 20: b"A1", 40: order_id, 48: b"1", 49: price}
        | {57: b"20", 63: symbol, 71: b"FACC1", 88: b"TEST", 96: number(10, 4), 108: number(10, 4), 112: b"R"}
        | {134: b"2YOP1", 164: b"Y", 165: time},
    )
    assert executed == laid_out(
        103,
        {0: bytes.fromhex("b0e3 6500 e105 01 00 02000000"), 12: time, 20: b"A1", 40: exec_id, 48: number(3, 4)}
        | {52: price, 60: number(7, 4), 64: b"R", 66: b"1", 67: symbol, 75: b"TEST", 83: b"PF"}
        | {85: number(20270105, 4), 89: number(3, 4), 93: b"N1"},
    )
    assert cancelled == laid_out(
        53, {0: bytes.fromhex("b0e3 3300 e205 01 00 03000000"), 12: time, 20: b"A1", 40: b"TESTU", 45: time}
    )
    published = []
    while len(published) < 5:
        published += tap.block(lambda block: block.sequence).messages
    begin, trade, added, end, deleted = published
    assert (begin, end) == (bytes.fromhex("06 bc 00000000"), bytes.fromhex("06 bd 00000000"))
    assert (trade[:6], trade[14:]) == (bytes.fromhex("1b 23 00000000"), number(3, 4) + exec_id + b" ")
    assert added == bytes.fromhex("19 22 00000000") + order_id + b"B\x07\x00" + symbol + bytes.fromhex("8f07")
    assert deleted == bytes.fromhex("0e 29 00000000") + order_id


def test_quote_update_is_acknowledged(exchange, clock, quoter, vx):
    update = {0: bytes.fromhex("b0e3 6300 ee03 00 00 01000000"), 12: b"Q1", 28: b"TEST", 40: b"ACC1", 58: b"F2NOP1"}
    update |= {80: b"\1", 81: vx.encode(), 87: b"2", 89: number(180000, 8), 97: number(5, 4)}
    quoter.socket.sendall(laid_out(101, update))
    (acknowledgement,) = answers(quoter, 1)
    order_id = exchange.command("books")["books"][vx]["asks"][0]["orders"][0]["order_id"]
    assert acknowledgement == laid_out(
        55,
        {0: bytes.fromhex("b0e3 3500 eb05 00 00 00000000"), 12: number(clock.now, 8), 20: b"Q1"}
        | {36: number(clock.now, 8), 44: b"\1", 45: number(order_id, 8), 53: b"A"},
    )


def test_gap_request_is_answered_and_the_message_is_sent_again(exchange, closing):
    gaps = closing(Tap(exchange.feed().gap_addresses[0]))
    login = bytes.fromhex("1e00 01 00 00000000 16 01") + b"0001TEST  TESTING   "
    request = bytes.fromhex("1100 01 00 00000000 09 03 01 03000000 0100")
    expected = bytes.fromhex("0b00 01 00 00000000 03 02 41  1200 01 00 00000000 0a 04 01 03000000 0100 41")
    with socket.create_connection(split_address(exchange.feed().gap_proxy_address), PATIENCE) as proxy:
        proxy.sendall(login + request)
        with proxy.makefile("rb") as stream:
            assert stream.read(len(expected)) == expected
    assert gaps.socket.recv(1500) == bytes.fromhex("0e00 01 01 03000000 06 97 00000000")
