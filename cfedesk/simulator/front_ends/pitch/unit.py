"""One unit's feed: its sequence, its time messages, and what it sends by the clock."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from cfedesk.protocols.calendar import CHICAGO
from cfedesk.protocols.pitch import messages
from cfedesk.protocols.pitch.codec import encode
from cfedesk.protocols.pitch.messages import Message
from cfedesk.protocols.values import NANOSECONDS, date_to_wire
from cfedesk.simulator.config import FeedConfig
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.pitch import content
from cfedesk.simulator.front_ends.pitch.channels import Channel
from cfedesk.simulator.front_ends.pitch.history import MessageHistory
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import Status
from cfedesk.simulator.matching.orders import Side

_DEFINITION_LOOP = 60 * NANOSECONDS


@dataclass(frozen=True)
class SpinImage:
    """The unit as of one sequence number. Most images are never asked for, so it is not yet encoded."""

    sequence: int
    reference: list[Message]
    orders: list[tuple[int, Side, int, str, int]]
    time: Message

    def encoded(self) -> list[bytes]:
        orders = (content.add_order(*order) for order in self.orders)
        return [encode(message) for message in (*self.reference, *orders, self.time)]


class UnitFeed:
    """The PITCH feed of one matching unit."""

    def __init__(self, venue: VenueCore, unit: int, config: FeedConfig | None, last_sequence: int) -> None:
        self._venue = venue
        self.unit = unit
        self._variance_block = bool(config and config.variance_block)
        self.channels = self._open(config.addresses if config else ())
        self._gap_channels = self._open(config.gap_addresses if config else ())
        self.history = MessageHistory(venue.store, unit, last_sequence)
        self.is_up = False
        self._unsent: list[bytes] = []
        self._second = self._midnight = 0
        self._last_sequenced = self._last_retransmitted = self._last_definition = venue.clock.now
        self._loop_place = self._definition_interval = 0
        self._gaps: set[int] = set()

    def _open(self, addresses: Iterable[str]) -> list[Channel]:
        return [Channel(address, self.unit, side) for side, address in zip("AB", addresses, strict=False)]

    @property
    def sequence(self) -> int:
        """The sequence number of the last message published."""
        return self.history.last

    def _books(self) -> list[Book]:
        futures = (book for book in self._venue.engine.books.values() if not book.instrument.is_option)
        return [book for book in futures if book.instrument.product.unit == self.unit]

    def _resting(self) -> Iterator[tuple[int, Side, int, str, int]]:
        for book in self._books():
            for side, orders in book.sides.items():
                yield from ((order.order_id, side, order.leaves, order.symbol, order.price) for order in orders)

    def publish(self, published: Iterable[Message]) -> None:
        if not self.is_up:
            return
        second, offset = divmod(self._venue.clock.now, NANOSECONDS)
        for message in published:
            if second != self._second:
                self._start_second(second)
            setattr(message, "timestamp" if isinstance(message, messages.EndOfSession) else "time_offset", offset)
            self._append(message)

    def _append(self, message: Message) -> None:
        self._unsent.append(encode(message))
        self.history.append(self._unsent[-1])

    def _start_second(self, second: int) -> None:
        local = datetime.fromtimestamp(second, CHICAGO)
        midnight = int(local.replace(hour=0, minute=0, second=0, fold=0).timestamp())
        is_new_day = midnight != self._midnight
        self._second, self._midnight = second, midnight
        for message in self._time_messages()[0 if is_new_day else 1 :]:
            self._append(message)

    def _time_messages(self) -> list[Message]:
        time, trade_date = self._second - self._midnight, date_to_wire(self._venue.trade_date)
        return [
            messages.TimeReference(midnight_reference=self._midnight, time=time, trade_date=trade_date),
            messages.Time(time=time, epoch_time=self._second),
        ]

    def _definitions(self, book: Book) -> list[Message]:
        second = self._venue.clock.now // NANOSECONDS
        return content.definitions(book, self._venue.trade_date, second, variance_block=self._variance_block)

    def _reference(self, books: list[Book]) -> list[Message]:
        """The reference messages of these books.

        An instrument with no status is taken to be suspended, so a closed one has its summary instead.
        """
        trade_date = self._venue.trade_date
        found = [message for book in books for message in self._definitions(book)]
        for book in books:
            status = self._venue.engine.status_of(book.instrument.symbol)
            found += content.settlements(book, trade_date) + content.price_limits(book)
            if status is Status.CLOSED:
                found.append(content.summary(book, trade_date))
            else:
                found.append(content.trading_status(book.instrument, status))
        return found

    def publish_reference_data(self, book: Book) -> None:
        self.publish(self._reference([book]))

    def _publish_open_interest(self) -> None:
        self.publish(each for book in self._books() for each in content.open_interest(book, self._venue.trade_date))

    def start(self, *, from_one: bool) -> None:
        """Tell listeners everything. As at CFE, a day that starts with carried orders has no Unit Clear."""
        if from_one:
            self.history = MessageHistory(self._venue.store, self.unit, 0)
            self._gaps.clear()
        self.is_up, self._second, self._midnight = True, 0, 0
        self._definition_interval = _DEFINITION_LOOP // len(self._books())
        if not (from_one and any(self._resting())):
            self.publish([messages.UnitClear()])
        self.publish(self._reference(self._books()))
        self._publish_open_interest()
        self.publish(content.add_order(*order) for order in self._resting())

    def end(self) -> None:
        self.publish(messages.DeleteOrder(order_id=order[0]) for order in self._resting())
        self.publish([messages.EndOfSession()])
        self.is_up = False

    def image(self) -> SpinImage:
        times = self._time_messages()
        return SpinImage(self.sequence, times + self._reference(self._books()), list(self._resting()), times[-1])

    def flush(self) -> None:
        if self._unsent:
            self._last_sequenced = self._venue.clock.now
            for channel in self.channels:
                channel.send(self._unsent, self.sequence - len(self._unsent) + 1)
                if not self.is_up:
                    channel.release_delayed()  # No packet of the old day may come after the new day's first.
            self._unsent.clear()

    def tick(self) -> None:
        now = self._venue.clock.now
        for channel in self.channels:
            channel.release_delayed()
        if self.is_up and abs(now - self._last_definition) >= self._definition_interval:
            self._last_definition = now
            self._continue_definition_loop(self._books())
        if not self._unsent and abs(now - self._last_sequenced) >= NANOSECONDS:
            self._last_sequenced = now
            statuses = (self._venue.engine.status_of(book.instrument.symbol) for book in self._books())
            in_hours = any(status is not Status.CLOSED for status in statuses)
            for channel in self.channels:
                channel.heartbeat(self.sequence + 1 if in_hours else 0)
        if abs(now - self._last_retransmitted) >= NANOSECONDS:
            self._last_retransmitted = now
            for channel in self._gap_channels:
                channel.heartbeat(0)

    def _continue_definition_loop(self, books: list[Book]) -> None:
        self._definition_interval = _DEFINITION_LOOP // len(books)
        definitions = [encode(message) for message in self._definitions(books[self._loop_place % len(books)])]
        for channel in self.channels:
            channel.send(definitions, 0)
        self._loop_place = (self._loop_place + 1) % len(books)
        if not self._loop_place:
            self._publish_open_interest()  # A spin has none, so a late joiner would wait all day for it.

    def ask_for(self, sequence: int, count: int) -> None:
        self._gaps.update(range(sequence, sequence + count))

    def retransmit(self) -> None:
        """Send the union of all that was asked for, once."""
        for _, run in groupby(enumerate(sorted(self._gaps)), key=lambda pair: pair[1] - pair[0]):
            sequences = [sequence for _, sequence in run]
            if self.history.holds(sequences[0], len(sequences)):
                self._last_retransmitted = self._venue.clock.now
                for channel in self._gap_channels:
                    channel.send(self.history.read(sequences[0], len(sequences)), sequences[0])
        self._gaps.clear()

    def close(self) -> None:
        for channel in self.channels + self._gap_channels:
            channel.close()
