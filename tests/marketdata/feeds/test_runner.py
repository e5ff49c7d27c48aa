"""The whole handler, on real sockets and a real Redis."""

import json
import random
import socket
import threading
import time
from datetime import date

import pytest
from click.testing import CliRunner
from django.db import transaction

from cfedesk.infra.addresses import split_address
from cfedesk.infra.models import Lease
from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.codec import encode_block
from cfedesk.protocols.pitch.display import describe_levels
from cfedesk.simulator.standard import desk_config, multicast_works
from desk.cli.book import book
from marketdata.feeds.config import apply_feed
from marketdata.feeds.runner import run_feed
from marketdata.feeds.status import feed_statuses, unleased_feed_ids
from marketdata.instruments.calendar import current_trade_date
from marketdata.models import Feed, Instrument, MinuteBar
from marketdata.snapshots import market_topic, read_market, read_queues, read_sales
from tests.support.exchange import PaperExchange
from tests.support.market import SYMBOL, HandFeed, add, definition, free_udp_address, held, live_feed, packet, trade
from tests.support.needs import skip_without
from tests.support.waiting import wait_for

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("real_redis")]


def light():
    return feed_statuses()[0]


def wait_for_state(state):
    wait_for(lambda: light().state == state, f"the feed to be {state}")


def live_bids(symbol=SYMBOL):
    market = read_market(symbol)
    return None if market.stale else [(level.price, level.quantity) for level in market.bids]


def agrees(exchange, symbol):
    market = read_queues(symbol)
    ours = {"bids": describe_levels(market.bids), "asks": describe_levels(market.asks)}
    return not market.stale and ours == exchange.command("books")["books"].get(symbol, {"bids": [], "asks": []})


def feed_of(exchange, **changes):
    return apply_feed(desk_config(exchange.config)["feeds"][0] | changes)


@pytest.fixture
def scripted_feed():
    with live_feed() as feed:
        yield feed


@pytest.mark.parametrize("multicast", [False, True])
def test_late_start_learns_both_units_instruments_and_the_resting_orders(multicast):
    if multicast and not multicast_works():
        skip_without("multicast does not work on the loopback interface")
    with PaperExchange(multicast=multicast) as exchange:
        symbol = exchange.symbol()
        exchange.command("order", symbol=symbol, side="buy", quantity=3, price="18.00")
        with held(feed_of(exchange)):
            wait_for(lambda: live_bids(symbol) == [(180_000, 3)])
            listed = {(each["symbol"], each["unit"]) for each in exchange.instruments()}
            wait_for(lambda: set(Instrument.objects.exclude(product=None).values_list("symbol", "unit")) == listed)
            wait_for_state("live")
            assert [(unit.spins, [side.hearing for side in unit.sides]) for unit in light().units] == [
                (1, [True, True])
            ] * 2


def test_loss_repeats_and_reordering_on_real_sockets_are_mended_by_the_gap_proxy():
    chance = random.Random(1)
    with PaperExchange() as exchange, held(feed_of(exchange)):
        symbol = exchange.symbol()
        wait_for_state("live")
        exchange.command("feed_faults", lose=0.4, repeat=0.2, reorder=0.2, seed=1)
        for _ in range(150):
            side, price = chance.choice(["buy", "sell"]), f"18.{chance.randint(1, 6)}"
            exchange.command("order", symbol=symbol, side=side, quantity=chance.randint(1, 9), price=price)
        exchange.command("feed_faults")
        wait_for(lambda: agrees(exchange, symbol))
        assert light().units[0].retransmitted > 0


def test_bid_deleted_during_an_outage_is_stale_until_the_spin_and_then_gone():
    with PaperExchange() as exchange, held(feed_of(exchange)):
        symbol = exchange.symbol()
        exchange.command("order", symbol=symbol, side="buy", quantity=3, price="18.00")
        wait_for(lambda: live_bids(symbol) == [(180_000, 3)])
        exchange.command("feed_faults", lose=1)
        wait_for(lambda: "Nothing is arriving" in read_market(symbol).why_stale)
        exchange.command("cancel_outside")
        exchange.command("feed_faults")
        assert wait_for(lambda: not (market := read_market(symbol)).stale and market).bids == []


def test_daily_restart_empties_the_book_and_stores_the_new_trade_date():
    with PaperExchange() as exchange, held(feed_of(exchange)):
        symbol = exchange.symbol()
        exchange.command("order", symbol=symbol, side="buy", quantity=1, price="17.95")
        wait_for(lambda: agrees(exchange, symbol))
        tomorrow = date.fromisoformat(exchange.command("restart")["trade_date"])
        exchange.command("order", symbol=symbol, side="buy", quantity=3, price="18.00")
        wait_for(lambda: read_market(symbol).trade_date == tomorrow and live_bids(symbol) == [(180_000, 3)])
        wait_for(lambda: current_trade_date(1) == tomorrow)
        assert light().units[0].restarts == 1
        wait_for(Instrument.objects.get(symbol=symbol).summaries.exists)


def test_secondary_site_fills_what_a_and_b_both_lose():
    addresses = [free_udp_address() for _ in range(3)]
    row = apply_feed({"name": "three", "units": [{"unit": 1, "addresses": addresses}]})
    with held(row), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        wait_for_state("waiting")
        sent = [(0, packet(1, add(1))), (0, packet(3, add(3))), (1, packet(3, add(3))), (2, packet(1, add(1), add(2)))]
        for side, data in sent:
            sender.sendto(data, split_address(addresses[side]))
        wait_for(lambda: [order.order_id for bid in read_queues(SYMBOL).bids for order in bid.orders] == [1, 2, 3])
        (unit,) = light().units
        assert (unit.lost, unit.sides[2].name, unit.sides[2].first > 0) == (0, "Secondary", True)


def test_recording_rotates_keeps_the_newest_files_and_gives_back_the_packets(settings, tmp_path):
    settings.DATA_DIR = tmp_path
    with live_feed(record=True, record_file_megabytes=1, record_files=2) as scripted_feed:
        filler = [b"\xfa\xee".ljust(250, b"\0")] * 30
        for _ in range(450):
            scripted_feed.send_bytes(encode_block(filler, unit=1))
            time.sleep(0.001)
        scripted_feed.publish(m.UnitClear(), add(7))
    files = sorted((tmp_path / "captures" / "hand").iterdir())
    assert len(files) == 2
    assert 1 << 20 <= files[0].stat().st_size < 1.1 * (1 << 20)
    printed = json.loads(CliRunner().invoke(book, [*map(str, files), "--json"]).stdout)
    assert printed[SYMBOL]["bids"][0]["orders"] == [{"order_id": 7, "quantity": 1}]


def test_recording_that_cannot_be_written_is_a_warning_and_the_book_stays_live(settings, tmp_path):
    settings.DATA_DIR = tmp_path
    (tmp_path / "captures").write_text("a file in the way")
    with live_feed(add(1), record=True):
        wait_for(lambda: "Cannot record to" in light().detail)
        assert live_bids() == [(180_000, 1)]


@pytest.mark.parametrize("variance_block", [False, True])
def test_variance_parameters_are_stored_from_either_form_of_definition(variance_block):
    with PaperExchange(feeds={2: {"variance_block": variance_block}}) as exchange, held(feed_of(exchange)):
        stored = Instrument.objects.filter(symbol=exchange.symbol("VA")).values_list("variance", flat=True)
        assert ("initial_strike" if variance_block else "accrued_day_variance") in wait_for(stored.first)


def test_wrong_password_is_named_in_the_light():
    with PaperExchange() as exchange, held(feed_of(exchange, password="WRONG")):
        wait_for(lambda: "spin server failed: it refused the login: wrong username or password" in light().detail)
        assert not light().good


def test_emptied_redis_is_refilled(scripted_feed, real_redis):
    scripted_feed.send(add(1))
    wait_for(live_bids)
    real_redis.flushall()
    assert wait_for(live_bids) == [(180_000, 1)]


def test_open_transaction_block_is_never_shown_and_turns_the_book_stale_if_it_lasts(scripted_feed):
    scripted_feed.send(add(1))
    wait_for(live_bids)
    scripted_feed.send(m.TransactionBegin(), m.DeleteOrder(order_id=1))
    wait_for(lambda: read_market(SYMBOL).stale)
    assert [level.price for level in read_market(SYMBOL).bids] == [180_000]
    scripted_feed.send(add(2, "17.00"), m.TransactionEnd())
    assert wait_for(live_bids) == [(170_000, 1)]


def test_flood_of_changes_wakes_viewers_at_most_ten_times_a_second(scripted_feed, real_redis):
    with real_redis.pubsub(ignore_subscribe_messages=True) as listener:
        listener.subscribe(f"asgi__group__{market_topic(SYMBOL)}")
        began = time.monotonic()
        for order_id in range(1, 301):
            scripted_feed.send(add(order_id))
            time.sleep(0.002)
        wait_for(lambda: live_bids() == [(180_000, 300)])
        wakes = sum(listener.get_message(timeout=0.002) is not None for _ in range(100))
        assert 1 <= wakes <= (time.monotonic() - began) * 10 + 1


def test_book_keeps_moving_while_the_database_is_locked(scripted_feed):
    with transaction.atomic():
        Feed.objects.update(record_files=20)
        scripted_feed.send(definition(), add(1))
        assert wait_for(live_bids) == [(180_000, 1)]
    wait_for(Instrument.objects.filter(name="VX/F7").exists)


def test_malformed_packets_are_counted_and_harm_nothing(scripted_feed):
    for junk in (b"", b"\xff" * 9, bytes.fromhex("0b00 01 01 01000000 03 21 00")):
        scripted_feed.send_bytes(junk)
    scripted_feed.send(m.Settlement(symbol=SYMBOL, trade_date=99, issue="?"), definition(), add(1))
    wait_for(lambda: live_bids() and light().units[0].sides[0].malformed == 3)
    wait_for(Instrument.objects.filter(name="VX/F7").exists)


def test_bars_are_stored_and_a_new_handler_takes_the_days_figures_from_them():
    with HandFeed() as scripted_feed:
        with held(scripted_feed.row):
            wait_for_state("live")
            scripted_feed.send(m.Time(epoch_time=1_800_000_000), trade(1, "18", 2), trade(2, "19"))
            wait_for(lambda: len(read_sales(SYMBOL)[1]) == 2)
        assert (light().state, read_market(SYMBOL).stale) == ("stopped", True)
        with held(scripted_feed.row):
            wait_for_state("incomplete")
            scripted_feed.send(m.Time(epoch_time=1_800_000_001), trade(3, "17"))
            wait_for(lambda: read_market(SYMBOL).day.volume == 4)
    stored = MinuteBar.objects.values_list("open", "high", "low", "close", "volume")
    assert list(stored) == [(180_000, 190_000, 170_000, 170_000, 4)]


def test_second_holder_returns_at_once(scripted_feed):
    assert unleased_feed_ids() == []
    run_feed(scripted_feed.row.pk, threading.Event().is_set)
    assert Lease.objects.get().epoch == 1


def test_changed_address_takes_effect_and_disabling_ends_the_holder():
    with HandFeed() as scripted_feed, held(scripted_feed.row) as thread:
        wait_for_state("live")
        scripted_feed.address = free_udp_address()
        apply_feed(scripted_feed.table | {"units": [{"unit": 1, "addresses": [scripted_feed.address]}]})
        wait_for(lambda: [side.address for side in light().units[0].sides if side.hearing] == [scripted_feed.address])
        apply_feed(scripted_feed.table | {"enabled": False})
        wait_for(lambda: not thread.is_alive())
        assert (light().state, unleased_feed_ids()) == ("disabled", [])


def test_holder_whose_lease_is_taken_stops_and_its_books_go_stale():
    with HandFeed() as scripted_feed, held(scripted_feed.row) as thread:
        wait_for_state("live")
        scripted_feed.send(add(1))
        wait_for(live_bids)
        Lease.objects.update(epoch=99)
        wait_for(lambda: not thread.is_alive() and read_market(SYMBOL).stale)
        assert (light().state, light().good) == ("stopped", False)


@pytest.mark.sqlite_only
def test_holder_with_nothing_to_store_keeps_its_lease_among_writers_that_never_pause(monkeypatch):
    monkeypatch.setattr("cfedesk.infra.leases.RENEW_EVERY_SECONDS", 0)
    silent = apply_feed({"name": "silent", "units": [{"unit": 1, "addresses": [free_udp_address()]}]})
    expiries = set()
    with held(silent):
        wait_for_state("waiting")
        for _ in range(200):
            with transaction.atomic():
                expiries.add(Lease.objects.get().expires_at)
                time.sleep(0.1)
            if len(expiries) == 5:
                break
    assert len(expiries) == 5


def test_taken_port_is_named_and_the_feed_starts_once_it_is_free():
    with HandFeed() as scripted_feed, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as squatter:
        squatter.bind(("127.0.0.1", int(scripted_feed.address.partition(":")[2])))
        with held(scripted_feed.row):
            wait_for_state("failed")
            assert light().detail == f"Cannot listen on {scripted_feed.address}: Address already in use."
            squatter.close()
            wait_for_state("live")
