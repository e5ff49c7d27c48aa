"""PITCH packets made by hand, and a feed held in a thread of the test."""

import contextlib
import socket
import threading

from django.db import connection

from cfedesk.protocols.capture import PcapWriter
from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.codec import encode, encode_block
from cfedesk.protocols.values import parse_price
from marketdata.feeds.config import apply_feed
from marketdata.feeds.runner import run_feed
from marketdata.feeds.status import feed_statuses
from marketdata.models import Instrument
from tests.support.waiting import wait_for

SYMBOL, FAR, SPREAD = "0003i4", "0003i5", "0003i6"


def add(order_id, price="18.00", quantity=1, side="B", symbol=SYMBOL):
    return m.AddOrder(
        order_id=order_id, side_indicator=side, quantity=quantity, symbol=symbol, price=parse_price(price)
    )


def trade(execution_id, price, quantity=1, condition=" ", symbol=SYMBOL):
    return m.Trade(
        side_indicator="B",
        quantity=quantity,
        symbol=symbol,
        price=parse_price(price),
        execution_id=execution_id,
        trade_condition=condition,
    )


def definition(symbol=SYMBOL, report_symbol="VX", expiration=20370121, legs=()):
    return m.FuturesInstrumentDefinition(
        symbol=symbol,
        report_symbol=report_symbol,
        expiration_date=expiration,
        contract_size=1000,
        listing_state="A",
        price_increment=100 if legs else 500,
        legs=tuple(m.Leg(leg_symbol=leg, leg_ratio=ratio) for leg, ratio in legs),
    )


def curve():
    """VX/F7, VX/G7 and the spread between them."""
    return [definition(), definition(FAR, expiration=20370218), definition(SPREAD, legs=[(SYMBOL, -1), (FAR, 1)])]


def packet(sequence, *messages, unit=1):
    return encode_block([encode(message) for message in messages], unit=unit, sequence=sequence)


def write_capture(path, packets, *, port=30001, start=1_700_000_000, step=0.001):
    with path.open("wb") as file:
        writer = PcapWriter(file)
        for index, payload in enumerate(packets):
            writer.write(int((start + index * step) * 1e9), ("127.0.0.1", 9), ("239.255.0.1", port), payload)
    return str(path)


def free_udp_address():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


@contextlib.contextmanager
def held(feed):
    stop, failures = threading.Event(), []

    def hold():
        try:
            run_feed(feed.pk, stop.is_set)
        except Exception as error:
            failures.append(error)
        finally:
            connection.close()

    thread = threading.Thread(target=hold)
    thread.start()
    try:
        yield thread
    finally:
        stop.set()
        thread.join()
    if failures:
        raise failures[0]


class HandFeed:
    """A one-sided feed with no recovery, whose messages the test writes. It sends heartbeats by itself."""

    def __init__(self, **settings):
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))  # Now, or it might later be given the port that it sends to.
        self.address = free_udp_address()
        self.table = {"name": "hand", "units": [{"unit": 1, "addresses": [self.address]}], **settings}
        self.row = apply_feed(self.table)
        self.sequence = 1
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._beat)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._socket.close()

    def send(self, *messages):
        with self._lock:
            self.send_bytes(packet(self.sequence, *messages))
            self.sequence += len(messages)

    def publish(self, *messages):
        """Send, and wait until the handler has published the messages and stored the definitions among them."""
        self.send(*messages)
        wait_for(lambda: self.status().units[0].sequence == self.sequence - 1, "the handler to publish")
        defined = {each.symbol for each in messages if isinstance(each, m.FuturesInstrumentDefinition)}
        wait_for(lambda: Instrument.objects.filter(symbol__in=defined, source="feed").count() == len(defined))

    def status(self):
        return next(each for each in feed_statuses() if each.feed_id == self.row.pk)

    def send_bytes(self, data):
        self._socket.sendto(data, ("127.0.0.1", int(self.address.partition(":")[2])))

    def _beat(self):
        while not self._stop.wait(0.1):
            self.send()


@contextlib.contextmanager
def live_feed(*messages, **settings):
    """A HandFeed with its handler running, once it has published these messages."""
    with HandFeed(**settings) as feed, held(feed.row):
        wait_for(lambda: feed.status().state == "live", "the feed to be live")
        feed.publish(*messages)
        yield feed
