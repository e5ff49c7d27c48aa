"""One unit's feed: its sequence, its time messages, and what it sends by the clock."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from cfedesk.protocols.calendar import CHICAGO
from cfedesk.protocols.pitch import messages
from cfedesk.protocols.pitch.codec import encode
from cfedesk.protocols.pitch.messages import Message, MessageTypes
from cfedesk.protocols.values import NANOSECONDS, date_to_wire
from cfedesk.simulator.config import FeedConfig
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.pitch import content
from cfedesk.simulator.front_ends.pitch.channels import Channel
from cfedesk.simulator.front_ends.pitch.history import MessageHistory
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.engine import Engine
from cfedesk.simulator.matching.instruments import Instrument, Status
from cfedesk.simulator.matching.orders import Side

_DEFINITION_LOOP = 60 * NANOSECONDS


def feed_key(source: str, unit: int) -> str:
    """The name under which a feed's sequence and messages are stored."""
    return f"{source} {unit}".strip()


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


class UnitFeed(ABC):
    """One matching unit's feed, of any protocol."""

    types: MessageTypes = messages.MESSAGE_TYPES
    _zone = CHICAGO
    _defined_at_once = 1
    """Instruments in each turn of the definition loop."""

    def __init__(
        self, venue: VenueCore, engine: Engine, unit: int, config: FeedConfig | None, last_sequence: int
    ) -> None:
        self._venue = venue
        self.engine = engine
        self.unit = unit
        self._config = config
        self.protocol, self.exchange = (config.protocol, config.exchange) if config else ("pitch", "")
        self.source = config.source if config else ""
        self.key = feed_key(self.source, unit)
        self.channels = self._open(config.addresses if config else ())
        self._gap_channels = self._open(config.gap_addresses if config else ())
        self.history = MessageHistory(venue.store, self.key, last_sequence)
        self.is_up = False
        self._unsent: list[bytes] = []
        self._unsent_unsequenced: list[bytes] = []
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

    @abstractmethod
    def _carries(self, instrument: Instrument) -> bool:
        """Whether an instrument of its unit is on this feed."""

    @abstractmethod
    def _definitions(self, book: Book) -> list[Message]:
        """What the definition loop says of a book."""

    @abstractmethod
    def _reference(self, books: list[Book]) -> list[Message]:
        """The sequenced messages that introduce these books."""

    @abstractmethod
    def _publish_everything(self, *, from_one: bool) -> None:
        """Publish the unit's whole state."""

    @abstractmethod
    def image(self) -> SpinImage:
        """The unit as it is now."""

    def every_definition(self) -> list[Message]:
        return [message for book in self._books() for message in self._definitions(book)]

    def _books(self) -> list[Book]:
        on_unit = (book for book in self.engine.books.values() if book.instrument.product.unit == self.unit)
        return [book for book in on_unit if self._carries(book.instrument)]

    def _status(self, book: Book) -> Status:
        return self.engine.status_of(book.instrument.symbol)

    def publish(self, published: Iterable[Message]) -> None:
        if not self.is_up:
            return
        second, offset = divmod(self._venue.clock.now, NANOSECONDS)
        for message in published:
            if second != self._second:
                self._start_second(second)
            setattr(message, "timestamp" if isinstance(message, messages.EndOfSession) else "time_offset", offset)
            self._append(message)

    def _publish_unsequenced(self, published: Iterable[Message]) -> None:
        if self.is_up:
            self._unsent_unsequenced += map(encode, published)

    def _append(self, message: Message) -> None:
        self._unsent.append(encode(message))
        self.history.append(self._unsent[-1])

    def _start_second(self, second: int) -> None:
        local = datetime.fromtimestamp(second, self._zone)
        midnight = int(local.replace(hour=0, minute=0, second=0, fold=0).timestamp())
        is_new_day = midnight != self._midnight
        self._second, self._midnight = second, midnight
        for message in self._time_messages()[0 if is_new_day else -1 :]:
            self._append(message)

    def _time_messages(self) -> list[Message]:
        time, trade_date = self._second - self._midnight, date_to_wire(self._venue.trade_date)
        return [
            messages.TimeReference(midnight_reference=self._midnight, time=time, trade_date=trade_date),
            messages.Time(time=time, epoch_time=self._second),
        ]

    def publish_reference_data(self, book: Book) -> None:
        self.publish(self._reference([book]))

    def start(self, *, from_one: bool) -> None:
        """Tell listeners everything."""
        if from_one:
            self.history = MessageHistory(self._venue.store, self.key, 0)
            self._gaps.clear()
        self.is_up, self._second, self._midnight = True, 0, 0
        self._pace_definition_loop(self._books())
        self._publish_everything(from_one=from_one)

    def end(self) -> None:
        self.publish([messages.EndOfSession()])
        self.is_up = False

    def flush(self) -> None:
        if self._unsent_unsequenced:
            for channel in self.channels:
                channel.send(self._unsent_unsequenced, 0)
            self._unsent_unsequenced.clear()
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
            statuses = (self._status(book) for book in self._books())
            in_hours = set(statuses) != {Status.CLOSED}
            for channel in self.channels:
                channel.heartbeat(self.sequence + 1 if in_hours else 0)
        if abs(now - self._last_retransmitted) >= NANOSECONDS:
            self._last_retransmitted = now
            for channel in self._gap_channels:
                channel.heartbeat(0)

    def _pace_definition_loop(self, books: list[Book]) -> None:
        self._definition_interval = _DEFINITION_LOOP // (math.ceil(len(books) / self._defined_at_once) or 1)

    def _continue_definition_loop(self, books: list[Book]) -> None:
        self._pace_definition_loop(books)
        first = self._loop_place if self._loop_place < len(books) else 0
        self._loop_place = first + self._defined_at_once
        if some := [encode(each) for book in books[first : self._loop_place] for each in self._definitions(book)]:
            for channel in self.channels:
                channel.send(some, 0)
        if self._loop_place >= len(books):
            self._after_definition_loop()

    def _after_definition_loop(self) -> None:  # noqa: B027
        """Publish whatever is repeated once in each loop."""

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


class DepthFeed(UnitFeed):
    """One of CFE's feeds, which show every order."""

    def _resting(self) -> Iterator[tuple[int, Side, int, str, int]]:
        for book in self._books():
            for side, orders in book.sides.items():
                yield from ((order.order_id, side, order.leaves, order.symbol, order.price) for order in orders)

    def _publish_everything(self, *, from_one: bool) -> None:
        """As at CFE, a day that starts with carried orders has no Unit Clear."""
        if not (from_one and any(self._resting())):
            self.publish([messages.UnitClear()])
        self.publish(self._reference(self._books()))
        self._after_definition_loop()
        self.publish(content.add_order(*order) for order in self._resting())

    def end(self) -> None:
        self.publish(messages.DeleteOrder(order_id=order[0]) for order in self._resting())
        super().end()

    def image(self) -> SpinImage:
        times = self._time_messages()
        return SpinImage(self.sequence, times + self._reference(self._books()), list(self._resting()), times[-1])


class FuturesFeed(DepthFeed):
    """The PITCH feed of one unit's futures."""

    def _carries(self, instrument: Instrument) -> bool:
        return not instrument.is_option

    def _definitions(self, book: Book) -> list[Message]:
        second = self._venue.clock.now // NANOSECONDS
        variance_block = bool(self._config and self._config.variance_block)
        return content.definitions(book, self._venue.trade_date, second, variance_block=variance_block)

    def _reference(self, books: list[Book]) -> list[Message]:
        """The reference messages of these books.

        An instrument with no status is taken to be suspended, so a closed one has its summary instead.
        """
        trade_date = self._venue.trade_date
        found = [message for book in books for message in self._definitions(book)]
        for book in books:
            status = self._status(book)
            found += content.settlements(book, trade_date) + content.price_limits(book)
            if status is Status.CLOSED:
                found.append(content.summary(book, trade_date))
            else:
                found.append(content.trading_status(book.instrument, status))
        return found

    def _after_definition_loop(self) -> None:
        """A spin has no open interest, so a late joiner would otherwise wait all day for it."""
        self.publish(each for book in self._books() for each in content.open_interest(book, self._venue.trade_date))
