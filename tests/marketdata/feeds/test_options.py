"""The options feeds' handlers, on real sockets and a real Redis."""

import json
import queue

import pytest
from click.testing import CliRunner

from cfedesk.infra import bus
from cfedesk.protocols.pitch import messages as pitch
from desk.cli.book import book as book_command
from marketdata.instruments.definitions import current_instrument
from marketdata.models import Instrument, Settlement
from marketdata.snapshots import await_option_books, option_subscriptions, read_market, read_markets
from marketdata.snapshots.keys import WATCHED_OPTIONS, snapshot_key
from marketdata.snapshots.subscriber import MarketSubscriber
from orders.models import Account, Position, User
from orders.posttrade.positions.option_subscriptions import HeldOptionsWatcher
from tests.support.market import SYMBOL, add, definition, live_feed
from tests.support.options_feeds import (
    CALL,
    CALL_ID,
    FAR_CALL,
    FAR_CALL_ID,
    SPREAD_ID,
    cfe_mapping,
    live_top_feed,
    mapping,
    one_side,
    quote,
    spread,
    top_trade,
)
from tests.support.trading_stack import Api
from tests.support.waiting import wait_for

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("real_redis")]

CHAIN = mapping(), mapping(FAR_CALL_ID, FAR_CALL), quote(), quote("0.60", "0.70", FAR_CALL_ID)


@pytest.fixture
def api(monkeypatch):
    for module in ("desk.web.api.market", "marketdata.snapshots.reader"):  # However busy the machine is.
        monkeypatch.setattr(f"{module}.COLD_START_SECONDS", 20)
    monkeypatch.setattr(
        "marketdata.snapshots.reader.read_queues.__kwdefaults__", {"replay": False, "exchange": "", "wait": 20}
    )
    return Api(User.objects.create(username="ops", role="ops"))


def is_published(symbol):
    return bool(bus.redis_client().exists(snapshot_key(symbol, replay=False)))


def level(price, quantity=10):
    return [{"price": price, "quantity": quantity, "orders": []}]


def test_a_series_is_published_from_its_first_reading_until_its_watch_lapses(api, monkeypatch):
    monkeypatch.setattr("marketdata.feeds.watcher._CENSUS_SECONDS", 0.05)
    with live_top_feed(*CHAIN, top_trade(7, "1.75", 3, 3), underlyings=["VIX"]) as feed:
        feed.publish(mapping("02bb00", "SPY370116C00600000", "SPY"))
        assert not is_published(CALL)
        book = api.ok("get", f"/books/{CALL}")
        assert (book["stale"], book["exchange"], book["bids"], book["asks"]) == (
            False,
            "C1",
            level("1.70"),
            level("1.80"),
        )
        assert (api.ok("get", f"/statistics/{CALL}")["last"], is_published(FAR_CALL)) == ("1.75", False)
        [status] = api.items("/feeds")
        assert (status["exchange"], status["units"][0]["instruments"], status["units"][0]["watched"]) == ("C1", 2, 1)

        bus.redis_client().zadd(WATCHED_OPTIONS, {CALL: 0})
        wait_for(lambda: not is_published(CALL), "the book to be withdrawn")
        feed.publish(one_side("B", "1.75"))
        option_subscriptions._requests.clear()
        await_option_books([current_instrument(CALL)])
        assert read_market(CALL).bids[0].price == 17_500
    assert (read_market(CALL).stale, Instrument.objects.count()) == (True, 2)


def test_feeds_of_several_venues_share_a_unit_number_and_each_says_whose_market_it_is(api):
    with (
        live_feed(definition(), add(1)),
        live_top_feed(mapping(FAR_CALL_ID), quote("1.65", "1.85", FAR_CALL_ID), exchange="EDGX"),
    ):
        with live_top_feed(*CHAIN):
            wait_for(
                lambda: read_market(CALL).exchange == "C1" and read_market(CALL, exchange="EDGX").exchange == "EDGX"
            )
            assert api.ok("get", f"/books/{CALL}?exchange=EDGX")["bids"] == level("1.65")
            assert api.ok("get", f"/books/{CALL}")["bids"] == level("1.70")
        markets = read_markets([SYMBOL, CALL]).values()
        assert [(each.stale, each.exchange, each.bids[0].price) for each in markets] == [
            (False, "CFE", 180_000),
            (False, "EDGX", 16_500),
        ]


def test_a_spread_that_comes_before_its_legs_is_stored_and_priced_after_them(api, monkeypatch):
    monkeypatch.setattr("marketdata.feeds.definitions._RETRY_SECONDS", 0)
    with live_top_feed(spread(), quote("-0.05", "1.20", SPREAD_ID), *CHAIN[:1], protocol="us-options-complex-top"):
        assert current_instrument(f"C1:{SPREAD_ID}") is None
        with live_top_feed(*CHAIN):
            wait_for(lambda: current_instrument(f"C1:{SPREAD_ID}"))
            assert api.ok("get", f"/books/C1:{SPREAD_ID}")["bids"] == level("-0.05")
            implied = api.ok("get", f"/implied/C1:{SPREAD_ID}")
            assert (implied["stale"], implied["bid"]["price"], implied["ask"]["price"]) == (False, "1.00", "1.20")


def test_cfes_options_have_queues_and_settlements_and_are_recorded(api, settings, tmp_path):
    settings.DATA_DIR = tmp_path
    settled = pitch.Settlement(symbol="00AC20", trade_date=20370105, settlement_price=17_200, issue="S")
    with live_top_feed(
        cfe_mapping(), add(5, "1.70", symbol="00AC20"), settled, protocol="cfe-options-pitch", exchange="", record=True
    ):
        book = api.ok("get", "/books/UX3B 20Jan37 20 C")
        assert (book["stale"], book["exchange"]) == (False, "CFE")
        order = {"order_id": 5, "order_id_text": "5", "exchange_id": "5", "quantity": 1}
        assert book["bids"] == [{"price": "1.70", "quantity": 1, "orders": [order]}]
        assert wait_for(Settlement.objects.first).instrument.symbol == "00AC20"
    recorded = [*map(str, tmp_path.glob("captures/*/*.pcap")), "--protocol", "cfe-options-pitch", "--json"]
    [printed] = json.loads(CliRunner().invoke(book_command, recorded).stdout)["00AC20"]["bids"]
    assert (printed["price"], printed["orders"]) == ("1.70", [{"order_id": 5, "quantity": 1}])


def test_a_held_series_is_published_with_no_reader_and_a_subscriber_gets_each_change():
    books, trades = queue.SimpleQueue(), queue.SimpleQueue()
    subscriber = MarketSubscriber(books.put, trades.put)
    with live_top_feed(*CHAIN) as feed, subscriber.in_thread():
        Position.objects.create(
            account=Account.objects.create(name="A"), instrument=current_instrument(FAR_CALL), quantity=-1
        )
        HeldOptionsWatcher().watch_held_options()
        wait_for(lambda: is_published(FAR_CALL), "the held series to be published")

        subscriber.watch({CALL})
        wait_for(lambda: not books.get(timeout=20).stale)
        for message in (one_side("B", "1.71"), one_side("B", "1.72"), top_trade(7, "1.72", 1, 1, symbol=CALL_ID)):
            feed.send(message)
        assert [books.get(timeout=20).bids[0].price for _ in range(2)] == [17_100, 17_200]
        sale = trades.get(timeout=20)
        assert (sale.symbol, sale.price) == (CALL, 17_200)
