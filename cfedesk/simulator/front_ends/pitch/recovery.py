"""The Gap Request Proxy and the Spin Server."""

import asyncio
import time
from collections import deque
from collections.abc import Mapping, Sequence

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.options_feeds import messages as options
from cfedesk.protocols.options_feeds.codec import decode
from cfedesk.protocols.pitch import messages
from cfedesk.protocols.pitch.codec import Framer, encode, encode_block
from cfedesk.protocols.pitch.messages import Message
from cfedesk.protocols.values import NANOSECONDS
from cfedesk.simulator.config import FeedConfig
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.listener import Connection
from cfedesk.simulator.front_ends.pitch.channels import batches
from cfedesk.simulator.front_ends.pitch.history import MessageHistory
from cfedesk.simulator.front_ends.pitch.unit import SpinImage, UnitFeed

MAX_GAP_COUNT = 100
REQUESTS_A_SECOND, REQUESTS_A_MINUTE, REQUESTS_A_DAY = 320, 1_500, 100_000
_GAP_RESPONSE_DELAY = 0.002
_IMAGES_KEPT = 10


class RecoveryServer:
    """The state of a Gap Request Proxy or a Spin Server. One client at a time may use its one session."""

    def __init__(self, venue: VenueCore, feeds: Mapping[int, UnitFeed], config: FeedConfig) -> None:
        self.venue = venue
        self.feeds = feeds
        self.config = config
        self.client: RecoveryConnection | None = None
        self._used: dict[str, tuple[int, int]] = {}

    def spend_request(self) -> str:
        """Count a gap request against the allowances, or give the status of the one that is spent."""
        second = self.venue.clock.now // NANOSECONDS
        allowances = {
            "D": (self.venue.trade_date.toordinal(), REQUESTS_A_DAY),
            "M": (second // 60, REQUESTS_A_MINUTE),
            "S": (second, REQUESTS_A_SECOND),
        }
        after = {}
        for status, (period, limit) in allowances.items():
            counted_in, used = self._used.get(status, (period, 0))
            after[status] = period, used + 1 if counted_in == period else 1
            if after[status][1] > limit:
                return status
        self._used = after
        return "A"


class RecoveryConnection(Connection):
    """A connection to either server: its login and its framing."""

    silence_limit = 10
    heartbeat = encode_block(())

    def __init__(self, server: RecoveryServer) -> None:
        super().__init__()
        self._server = server
        self._framer = Framer()

    @property
    def is_logged_in(self) -> bool:
        return self._server.client is self

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        if self.is_logged_in:
            self._server.client = None

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        with self._server.venue.unit_of_work():
            types = self._server.feeds[self._server.config.unit].types
            try:
                for message in (decode(raw, types) for block in self._framer.feed(data) for raw in block.messages):
                    if not (self._serve(message) if self.is_logged_in else self._log_in(message)):
                        self.close()
                        return
            except DecodeError:
                self.close()

    def _send(self, message: Message) -> None:
        self._send_encoded([encode(message)])

    def _send_encoded(self, encoded: Sequence[bytes]) -> None:
        self.write(b"".join(encode_block(batch) for batch in batches(encoded)))

    def _log_in(self, message: Message | None) -> bool:
        if not isinstance(message, messages.Login):
            return False
        config = self._server.config
        if (message.username, message.password) != (config.username, config.password):
            status = "N"
        elif message.session_sub_id != config.session_sub_id:
            status = "S"
        else:
            status = "B" if self._server.client else "A"
        self._send(messages.LoginResponse(status=status))
        if status == "A":
            self._server.client = self
            self._after_login()
        return status == "A"

    def _after_login(self) -> None:
        """Send what follows a login."""

    def _serve(self, message: Message | None) -> bool:
        """Answer a request, and say whether it was one."""
        raise NotImplementedError


class GapProxyConnection(RecoveryConnection):
    """A connection to the Gap Request Proxy."""

    def _serve(self, message: Message | None) -> bool:
        if not isinstance(message, messages.GapRequest):
            return False
        status = self._status(message)
        if status == "A":
            feed = self._server.feeds[message.unit]
            feed.ask_for(message.sequence, message.count)
            asyncio.get_running_loop().call_later(_GAP_RESPONSE_DELAY, feed.retransmit)
        self._send(
            messages.GapResponse(unit=message.unit, sequence=message.sequence, count=message.count, status=status)
        )
        return True

    def _status(self, request: messages.GapRequest) -> str:
        feed = self._server.feeds.get(request.unit)
        if feed is None or not feed.channels:
            return "I"
        if not feed.is_up:
            return "U"
        if request.count > MAX_GAP_COUNT:
            return "C"
        if not request.count or not feed.history.holds(request.sequence, request.count):
            return "O"
        return self._server.spend_request()


class SpinServerConnection(RecoveryConnection):
    """A connection to the Spin Server."""

    def __init__(self, server: RecoveryServer) -> None:
        super().__init__(server)
        self._feed = server.feeds[server.config.unit]
        self._images: deque[SpinImage] = deque(maxlen=_IMAGES_KEPT)
        self._images_of: MessageHistory = self._feed.history
        self._last_offered = 0.0
        self._awaited: int | None = None

    def _after_login(self) -> None:
        self._server.venue.after_commit(self._offer_image)

    def tick(self) -> None:
        if self.is_logged_in and time.monotonic() - self._last_offered >= 1:
            self._server.venue.after_commit(self._offer_image)
        super().tick()

    def _current_images(self) -> deque[SpinImage]:
        if self._images_of is not self._feed.history or not self._feed.is_up:
            self._images_of = self._feed.history
            self._images.clear()
        return self._images

    def _offer_image(self) -> None:
        if not self._feed.is_up:
            return
        self._last_offered = time.monotonic()
        image = self._feed.image()
        self._current_images().append(image)
        self._send(messages.SpinImageAvailable(sequence=image.sequence))
        awaited, self._awaited = self._awaited, None
        if awaited is not None and awaited <= image.sequence:
            self._spin(image, awaited)
        elif awaited is not None:
            self._send(messages.SpinResponse(sequence=awaited, status="O"))

    def _serve(self, message: Message | None) -> bool:
        if isinstance(message, options.InstrumentDefinitionRequest):
            self._define(message)
        elif not isinstance(message, messages.SpinRequest):
            return False
        elif self._is_spinning:
            self._send(messages.SpinResponse(sequence=message.sequence, status="S"))
        elif image := next((each for each in self._current_images() if each.sequence >= message.sequence), None):
            self._spin(image, message.sequence)
        else:
            self._awaited = message.sequence
        return True

    @property
    def _is_spinning(self) -> bool:
        return self._awaited is not None or bool(self.transport and self.transport.get_write_buffer_size())

    def _define(self, request: options.InstrumentDefinitionRequest) -> None:
        if request.sequence or self._is_spinning:
            self._send(options.InstrumentDefinitionResponse(status="O" if request.sequence else "S"))
            return
        definitions = self._feed.every_definition()
        self._send(options.InstrumentDefinitionResponse(instrument_count=len(definitions), status="A"))
        self._send_encoded([encode(each) for each in (*definitions, options.InstrumentDefinitionFinished())])

    def _spin(self, image: SpinImage, requested: int) -> None:
        self._send(messages.SpinResponse(sequence=image.sequence, order_count=len(image.orders), status="A"))
        self._send_encoded(image.encoded())
        self._send(messages.SpinFinished(sequence=requested))
