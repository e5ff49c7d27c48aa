from cfedesk.protocols.pitch import messages as p
from tests.cfedesk.simulator.wire import Tap, last_sequence


def settlements(published, symbol):
    ours = (each for each in published if isinstance(each, p.Settlement) and each.symbol == symbol)
    return [(each.trade_date, each.issue, each.settlement_price) for each in ours]


def test_close_settles_at_the_middle_which_the_next_day_starts_from(exchange, read_feed, outside, vx):
    outside("buy", 1, "19.00")
    outside("sell", 1, "19.05")
    exchange.command("set_status", status="closed")
    assert settlements(read_feed(), vx) == [(20270105, "I", 190250), (20270105, "S", 190250)]
    exchange.command("restart")
    assert exchange.instruments()[0]["settlement"] == "19.025"


def test_reissued_settlement_outlives_a_stop_and_the_close_leaves_it(exchange, read_feed, vx):
    assert exchange.command("settle", symbol=vx, price="18.1234", issue="R")["settlements"] == {vx: "18.1234"}
    read_feed()
    exchange.stop()
    exchange.start()
    exchange.command("set_status", status="closed")
    assert settlements(read_feed(), vx)[1:] == [(20270105, "R", 181234)]


def test_moving_market_indicates_vx_and_vxm_from_14_59_05_and_settles_all_at_three(make_exchange, closing, clock):
    exchange = make_exchange(quiet=False).__enter__()
    taps = {unit: closing(Tap(exchange.feed(unit).addresses[0])) for unit in (1, 2)}
    symbols = [exchange.symbol(product).encode() for product in ("VX", "VXM", "IBHY")]

    def issues_after(seconds):
        clock.advance(seconds)
        taps[1].block(lambda block: any(raw[1] == p.Settlement.message_type for raw in block.messages))
        for symbol in symbols:
            exchange.command("order", symbol=symbol.decode(), side="buy", quantity=1, price="1")
        heard = []
        for unit, tap in taps.items():
            tap.through(last_sequence(exchange, unit))
            heard += [raw for block in tap.blocks for raw in block.messages if raw[1] == 0xB9]
            tap.blocks = []
        return ["".join(chr(raw[24]) for raw in heard if raw[6:12] == symbol) for symbol in symbols]

    assert issues_after(5.5 * 3600 - 55) == issues_after(5) == ["i", "i", ""]
    assert issues_after(50) == ["IS", "IS", "IS"]
