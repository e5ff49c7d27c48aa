"""Playing captures into a running desk. A replay has its own snapshots, always stale, and stores no history."""

import contextlib
import time
from collections.abc import Callable

from cfedesk.infra import bus
from cfedesk.protocols.options_feeds.codec import protocol_hint
from cfedesk.protocols.pitch.messages import FuturesInstrumentDefinition
from cfedesk.protocols.sequenced_unit.playback import Playback
from cfedesk.protocols.sequenced_unit.unit import Unit
from cfedesk.protocols.values import NANOSECONDS
from marketdata.feeds.publisher import PUBLISH_EVERY_SECONDS
from marketdata.history.store import checked_definition, is_storable
from marketdata.instruments.models import Instrument
from marketdata.refdata.futures import store_definition
from marketdata.snapshots.keys import snapshot_key
from marketdata.snapshots.schemas import take_snapshot
from marketdata.snapshots.writer import write_snapshots

LONGEST_PAUSE_SECONDS = 2.0
"""A running feed is never quiet for longer, so a longer pause is time between recordings."""
_OTHER_SIDE_SECONDS = 1.0
_PLAY_FOR_EACH_SECOND_OF_PUBLISHING = 3
_KEPT_SECONDS = 12 * 3600
_COMPLETE = "This is a replayed capture, not the market."
_INCOMPLETE = "This is a replayed capture, not the market, and the capture lacks some of the day's messages."


class NotFutures(Exception):
    """Raised when a capture is of an options feed, whose symbols would be listed as futures."""


class Replay:
    """Publishes a capture's books as snapshots while it plays."""

    def __init__(self, playback: Playback) -> None:
        self.symbols: set[str] = set()
        self._playback = playback
        self._complete: dict[int, bool] = {}
        self._publish_at = 0.0

    def run(self, speed: float, on_progress: Callable[[], None]) -> None:
        """Play the capture into the desk.

        `speed` is 1 for as recorded, and may be infinite. Raises redis.RedisError if the desk goes away.
        """
        bus.redis_client().ping()
        due, recorded = time.monotonic(), None
        for datagram, side in self._playback.datagrams():
            now = datagram.time / NANOSECONDS
            due += 0 if recorded is None else min(max(now - recorded, 0), LONGEST_PAUSE_SECONDS) / speed
            recorded = max(now, recorded or now)
            while True:
                if time.monotonic() >= self._publish_at:
                    self._playback.give_up_gaps(seen_before=now - _OTHER_SIDE_SECONDS)
                    self._publish(finished=False)
                    on_progress()
                if (wait := due - time.monotonic()) <= 0:
                    break
                time.sleep(min(wait, PUBLISH_EVERY_SECONDS))
            self._playback.play(datagram, side)
        self._playback.give_up_gaps()
        self._publish(finished=True)

    def _publish(self, *, finished: bool) -> None:
        began = time.monotonic()
        for unit in self._playback.units.values():
            if finished or not unit.market.books.in_transaction:
                self._publish_unit(unit)
        ended = time.monotonic()
        self._publish_at = ended + max(PUBLISH_EVERY_SECONDS, (ended - began) * _PLAY_FOR_EACH_SECOND_OF_PUBLISHING)

    def _publish_unit(self, unit: Unit) -> None:
        market = unit.market
        if protocol_hint(market.unknown_types):
            raise NotFutures
        symbols = market.take_changed()
        if self._complete.get(unit.number) != unit.complete:
            self._complete[unit.number] = unit.complete
            symbols |= market.symbols()
        self._list_instruments(unit, symbols)
        snapshots = [take_snapshot(market, symbol, run="", time=time.time_ns(), queues=True) for symbol in symbols]
        for snapshot in snapshots:
            snapshot.market.replay = True
            snapshot.market.why_stale = _COMPLETE if unit.complete else _INCOMPLETE
        pipeline = bus.redis_client().pipeline(transaction=True)
        topics = write_snapshots(pipeline, unit.number, snapshots)
        for symbol in symbols:
            pipeline.expire(snapshot_key(symbol, replay=True), _KEPT_SECONDS)
        pipeline.execute()
        bus.publish(*topics)

    def _list_instruments(self, unit: Unit, symbols: set[str]) -> None:
        for message in unit.market.take_updates().messages.values():
            if isinstance(message, FuturesInstrumentDefinition):
                with contextlib.suppress(ValueError):
                    store_definition(checked_definition(message, unit.number), Instrument.Source.REPLAY)
        for symbol in filter(is_storable, symbols - self.symbols):
            placeholder = {"name": symbol, "unit": unit.number, "source": Instrument.Source.REPLAY}
            Instrument.objects.get_or_create(symbol=symbol, retired=False, defaults=placeholder)
        self.symbols |= symbols
