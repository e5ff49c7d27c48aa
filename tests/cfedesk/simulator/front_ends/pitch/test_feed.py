import pytest

from cfedesk.protocols.pitch import codec
from cfedesk.protocols.pitch import messages as p
from cfedesk.protocols.values import parse_price
from cfedesk.simulator.core.store import Store
from cfedesk.simulator.front_ends.pitch.history import MessageHistory
from cfedesk.simulator.standard import multicast_works
from tests.cfedesk.simulator.wire import GTC, Recovery, Tap, books_from, cancel, last_sequence, modify, names, new_order
from tests.support.needs import skip_without
from tests.support.waiting import wait_for


@pytest.mark.parametrize("multicast", [False, True])
def test_a_and_b_carry_the_days_start_in_different_packets(make_exchange, closing, clock, multicast):
    if multicast and not multicast_works():
        skip_without("multicast does not work on the loopback interface")
    exchange = make_exchange(multicast=multicast)
    a, b = (closing(Tap(address)) for address in exchange.feed().addresses)
    exchange.start()
    start = a.through(last_sequence(exchange))
    assert start == b.through(last_sequence(exchange))
    assert [block.sequence for block in a.blocks] != [block.sequence for block in b.blocks]
    assert start[1] == p.TimeReference(midnight_reference=1799128800, time=34200, trade_date=20270105)
    assert (start[2], start[3]) == (p.Time(time=34200, epoch_time=1799163000), p.UnitClear())
    assert (start[4].report_symbol, start[4].expiration_date, start[4].price_increment) == ("VX", 20270120, 500)
    assert {"Settlement", "PriceLimits", "OpenInterest", "TradingStatus"} < set(names(start.values()))


def test_an_orders_life_is_published_under_its_boe_order_id(read_feed, trader, outside, vx):
    order_id = trader.ask_one(new_order("A", vx)).order_id
    trader.ask(modify("B", "A", 8), modify("C", "B", 8, "400.00"))
    outside("sell", 3, "18")
    execution, _ = trader.ask(cancel("C"))
    assert read_feed() == [
        p.AddOrderShort(order_id=order_id, side_indicator="B", quantity=10, symbol=vx, price=180000),
        p.ReduceSizeShort(order_id=order_id, canceled_quantity=2),
        p.ModifyOrder(order_id=order_id, quantity=8, price=4000000),
        p.OrderExecuted(order_id=order_id, executed_quantity=3, execution_id=execution.exec_id, trade_condition=" "),
        p.DeleteOrder(order_id=order_id),
    ]


def test_spread_trade_is_one_block_with_a_trade_for_each_leg(exchange, read_feed, outside):
    for side in ("buy", "sell"):
        outside(side, 70_000, "-0.35", exchange.symbol(legs=2))
    published = read_feed()
    assert names(published) == ["AddOrder", "TransactionBegin", "OrderExecuted", "Trade", "Trade", "TransactionEnd"]
    near, far = published[3:5]
    assert (near.trade_condition, far.price - near.price) == ("S", -3500)


def test_opening_and_close_publish_their_trade_status_and_summary(exchange, read_feed, outside, vx):
    exchange.command("set_status", product="VX", status="queuing")
    outside("buy", 5, "18.10")
    outside("sell", 3, "18.00")
    exchange.command("set_status", product="VX", status="trading")
    outside("buy", 1, "18.50")
    exchange.command("set_status", product="VX", status="closed")
    published = read_feed()
    ours = [each for each in published if getattr(each, "symbol", "") == vx]
    assert [each.trading_status for each in ours if isinstance(each, p.TradingStatus)] == ["Q", "T", "S"]
    assert [each.trade_condition for each in published if isinstance(each, p.OrderExecuted)] == ["O"]
    summary = ours[-1]
    assert (summary.total_volume, summary.open_price, summary.high_price) == (3, 180000, 185000)
    assert (summary.summary_flags, books_from(published)) == (0b10111, {})


def test_midnight_brings_a_new_time_reference(exchange, closing, clock, outside):
    clock.advance(14 * 3600)
    wait_for(lambda: exchange.command("status")["trade_date"] == "2027-01-06")
    tap = closing(Tap(exchange.feed().addresses[0]))
    clock.advance(1800.25)
    outside("buy", 1, "18")
    reference, time, added = tap.through(last_sequence(exchange)).values()
    assert (reference.time, reference.trade_date, time.time, added.time_offset) == (0, 20270106, 0, 250_000_000)


def test_idle_feed_sends_definitions_and_heartbeats_with_the_next_sequence(exchange, closing, clock):
    tap, gaps = closing(Tap(exchange.feed().addresses[0])), closing(Tap(exchange.feed().gap_addresses[0]))
    clock.advance(2)
    definition, heartbeat = tap.block(), tap.block()
    assert (definition.sequence, codec.decode(definition.messages[0]).report_symbol) == (0, "VX")
    assert (heartbeat.sequence, heartbeat.messages) == (last_sequence(exchange) + 1, ())
    assert gaps.block() == codec.Block(1, 0, ())


def test_daily_restart_clears_the_book_ends_the_session_and_starts_at_one(exchange, closing, trader, vx):
    order_id = trader.ask_one(new_order("A", vx, time_in_force=GTC)).order_id
    tap = closing(Tap(exchange.feed().addresses[0]))
    exchange.command("restart")
    ending = tap.block(lambda block: block.messages and block.messages[-1][1] == p.EndOfSession.message_type)
    assert codec.decode(ending.messages[-2]) == p.DeleteOrder(order_id=order_id)
    new_day = tap.through(last_sequence(exchange))
    assert (new_day[1].trade_date, "UnitClear" in names(new_day.values())) == (20270106, False)
    assert books_from(new_day.values()) == exchange.command("books")["books"] != {}


def test_process_restart_continues_the_sequence_with_a_unit_clear(exchange, read_feed, outside):
    outside("buy", 1, "18")
    before, sequence = read_feed(), last_sequence(exchange)
    exchange.stop()
    exchange.start()
    after = read_feed()
    assert (last_sequence(exchange), books_from(before + after)) == (sequence + len(after), {})


def test_spin_and_later_messages_build_the_exchanges_book_in_a_busy_market(make_exchange, closing, clock):
    clock.run()
    exchange = make_exchange(quiet=False).__enter__()
    tap, spinner = closing(Tap(exchange.feed().addresses[1])), closing(Recovery(exchange.feed().spin_address))
    spinner.log_in()
    sequence, image = spinner.spin()
    wait_for(lambda: last_sequence(exchange) > sequence + 60)
    truth = exchange.command("books", unit=1)
    later = [message for number, message in tap.through(truth["sequences"]["1"]).items() if number > sequence]
    assert books_from(image + later) == truth["books"]
    legs = [len(each.legs) > 0 for each in image if isinstance(each, p.FuturesInstrumentDefinition)]
    assert legs == sorted(legs)


def test_background_market_is_deep_uncrossed_in_contango_and_free_of_arbitrage(make_exchange):
    exchange = make_exchange(quiet=False).__enter__()
    books = exchange.command("books")["books"]
    bid, ask = ({key: parse_price(book[side][0]["price"]) for key, book in books.items()} for side in ("bids", "asks"))
    curve = [bid[exchange.symbol("VX", month)] for month in range(8)]
    assert curve == sorted(set(curve))
    assert len(books[exchange.symbol("VX")]["bids"]) == 10
    for each in exchange.instruments():
        symbol, legs = each["symbol"], each["legs"]
        assert bid[symbol] < ask[symbol]
        if legs:
            assert bid[symbol] <= sum(leg["ratio"] * (ask if leg["ratio"] > 0 else bid)[leg["symbol"]] for leg in legs)
            assert ask[symbol] >= sum(leg["ratio"] * (bid if leg["ratio"] > 0 else ask)[leg["symbol"]] for leg in legs)


def test_spin_is_of_the_image_asked_for_and_one_too_far_ahead_is_refused(spinner, outside):
    sequence = spinner.receive().sequence
    outside("buy", 1, "18")
    spinner.send(p.SpinRequest(sequence=sequence - 1))
    assert spinner.until(p.SpinResponse)[-1] == p.SpinResponse(sequence=sequence, order_count=0, status="A")
    *_, time, finished = spinner.until(p.SpinFinished)
    assert (time, finished.sequence) == (p.Time(time=34200, epoch_time=1799163000), sequence - 1)
    spinner.send(p.SpinRequest(sequence=sequence + 50), p.SpinRequest(sequence=sequence))
    assert [spinner.until(p.SpinResponse)[-1].status for _ in range(2)] == ["S", "O"]


def test_spin_gives_a_closed_instrument_its_summary_and_no_status(exchange, spinner, vx):
    exchange.command("set_status", product="VX", status="closed")
    spinner.send(p.SpinRequest(sequence=last_sequence(exchange)))
    ours = [each for each in spinner.until(p.SpinFinished) if getattr(each, "symbol", "") == vx]
    assert names(ours) == ["FuturesInstrumentDefinition", "Settlement", "Settlement", "PriceLimits", "EndOfDaySummary"]


def test_block_ecrp_and_derived_trades_count_in_volume_and_set_no_price(exchange, read_feed, vx):
    for kind, quantity in (("block", 200), ("ecrp", 30), ("derived", 4)):
        exchange.command("block_trade", symbol=vx, quantity=quantity, price="18.02", kind=kind)
    published = read_feed()
    assert (names(published), [each.trade_condition for each in published]) == (
        ["TradeShort", "Trade", "TradeShort"],
        list("BED"),
    )
    exchange.command("set_status", product="VX", status="closed")
    summary = next(each for each in read_feed() if isinstance(each, p.EndOfDaySummary))
    assert (summary.total_volume, summary.block_volume, summary.ecrp_volume, summary.summary_flags) == (234, 204, 30, 0)


@pytest.mark.parametrize("old_form", [False, True])
def test_variance_figures_come_in_the_form_configured(make_exchange, closing, old_form):
    exchange = make_exchange(feeds={2: {"variance_block": old_form}}).__enter__()
    spinner = closing(Recovery(exchange.feed(2).spin_address))
    spinner.log_in()
    _, image = spinner.spin()
    mapped = [each.futures_symbol for each in image if isinstance(each, p.FuturesVarianceSymbolMapping)]
    assert mapped[:1] == ([] if old_form else ["VA    270115"])
    assert any(getattr(each, "variance", None) for each in image) == old_form


@pytest.mark.parametrize(("fields", "status"), [({"password": "X"}, "N"), ({"session_sub_id": "9"}, "S"), ({}, "B")])
def test_recovery_login_is_refused_and_closed(exchange, proxy, closing, fields, status):
    client = closing(Recovery(exchange.feed().gap_proxy_address))
    assert (client.log_in(**fields), client.until_closed()) == (status, [])


def test_request_before_login_drops_the_connection(exchange, closing):
    client = closing(Recovery(exchange.feed().spin_address))
    client.send(p.SpinRequest(sequence=1))
    assert client.until_closed() == []


def test_lost_packet_comes_again_on_the_gap_channel(exchange, closing, proxy, outside):
    (a, b), gaps = map(closing, map(Tap, exchange.feed().addresses)), closing(Tap(exchange.feed().gap_addresses[0]))
    exchange.command("feed_faults", side="A", lose=1)
    outside("buy", 1, "18")
    lost = last_sequence(exchange)
    exchange.command("feed_faults")
    outside("buy", 1, "18")
    assert list(a.through(lost + 1)) == [lost + 1]
    proxy.send(p.GapRequest(unit=1, sequence=lost, count=1), p.GapRequest(unit=1, sequence=lost, count=2))
    assert proxy.receive() == p.GapResponse(unit=1, sequence=lost, count=1, status="A")
    assert gaps.through(lost + 1) == b.through(lost + 1)


def test_faults_repeat_and_reorder_packets(exchange, closing, trader, vx):
    tap, first = closing(Tap(exchange.feed().addresses[1])), last_sequence(exchange) + 1
    exchange.command("feed_faults", side="B", repeat=0.5, reorder=0.5, seed=3)
    trader.ask(*(new_order(f"O{number}", vx) for number in range(300)))
    seen = set()
    while len(seen) < 300:
        block = tap.block()
        seen.update(range(block.sequence, block.sequence + len(block.messages)))
    sequences = [block.sequence for block in tap.blocks]
    assert (min(seen), len(set(sequences)) < len(sequences), sequences != sorted(sequences)) == (first, True, True)


def test_gap_requests_are_held_to_the_specifications_limits(exchange, proxy, clock):
    def statuses(*requests):
        proxy.send(*(p.GapRequest(unit=unit, sequence=sequence, count=count) for unit, sequence, count in requests))
        return "".join(proxy.receive().status for _ in requests)

    assert statuses((9, 1, 1), (1, 1, 101), (1, last_sequence(exchange), 2), (1, 0, 1), (1, 1, 0)) == "ICOOO"
    assert statuses(*[(1, 1, 100)] * 321) == "A" * 320 + "S"
    for expected in ["A" * 300] * 3 + ["A" * 280 + "M" * 20]:
        clock.advance(1)
        assert statuses(*[(2, 1, 1)] * 300) == expected


def test_history_serves_across_pages_and_forgets_the_oldest():
    store = Store(None)
    history = MessageHistory(store, 1, 0, keep=1000)
    for number in range(1, 2601):
        history.append(b"\4\0" + number.to_bytes(2))
    assert (history.holds(1599, 1), history.holds(1600, 1), history.holds(2600, 2)) == (False, True, False)
    assert [int.from_bytes(raw[2:]) for raw in history.read(1999, 4)] == [1999, 2000, 2001, 2002]
    assert [int.from_bytes(raw[2:]) for raw in history.read(1600, 1001)] == list(range(1600, 2601))
    assert [int.from_bytes(raw[2:]) for raw in history.read(2599, 2)] == [2599, 2600]
    assert len(store.feed_pages(1, 0, 9)) == 3
    store.close()
