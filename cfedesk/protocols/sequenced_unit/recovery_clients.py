"""The client of a Gap Request Proxy and of a Spin Server: bytes in, bytes out, and the caller passes the time."""

from collections import deque
from dataclasses import dataclass, field

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.options_feeds import messages as options
from cfedesk.protocols.options_feeds.codec import decode
from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.codec import Block, Framer, encode, encode_block

GAP_COUNT_LIMIT = 100
GAP_REQUESTS_A_SECOND = 320
GAP_REQUESTS_A_MINUTE = 1500
GAP_REQUESTS_A_DAY = 100_000
SPIN_BYTES_LIMIT = 256 * 1024 * 1024

_HEARTBEAT_SECONDS = 1.0
_SILENCE_SECONDS = 10.0
_SPIN_STALL_SECONDS = 15.0
_IMAGES_TO_WAIT_FOR = 4
_LONGEST_IMAGE_LAG_MESSAGES = 10_000_000
"""Far more than a unit can buffer. A sequence further ahead of the server than this is a stray packet's."""
_ACCEPTED = "A"
_LOGIN_REFUSALS = {"N": "wrong username or password", "B": "the session is in use", "S": "no such session"}
_SPIN_REFUSALS = {"O": "the sequence is out of range", "S": "a spin is already running"}
_SESSION_TYPES: m.MessageTypes = {
    declared.message_type: declared
    for declared in (
        *(m.LoginResponse, m.GapResponse, m.SpinImageAvailable, m.SpinResponse, m.SpinFinished),
        *(options.InstrumentDefinitionResponse, options.InstrumentDefinitionFinished),
    )
}
_ADD_TYPES = {m.AddOrder.message_type, m.AddOrderShort.message_type}


class SessionFailed(Exception):
    """Raised when a connection is of no more use. The text says why."""


@dataclass(frozen=True)
class Credentials:
    """The login of a Gap Request Proxy or a Spin Server."""

    session_sub_id: str
    username: str
    password: str = field(repr=False)


class Session:
    """Login and heartbeats, which the two servers share."""

    def __init__(self, credentials: Credentials, now: float) -> None:
        self.logged_in = False
        self._framer = Framer()
        self._outgoing = bytearray()
        self._received_at = self._sent_at = now
        self._send(
            m.Login(
                session_sub_id=credentials.session_sub_id, username=credentials.username, password=credentials.password
            )
        )

    def receive(self, data: bytes, now: float) -> None:
        self._received_at = now
        try:
            for block in self._framer.feed(data):
                self._on_block(block, now)
        except DecodeError as error:
            raise SessionFailed(f"it sent something that is not PITCH: {error}") from None

    def data_to_send(self, now: float) -> bytes:
        if now - self._received_at > _SILENCE_SECONDS:
            raise SessionFailed(f"it has said nothing for {_SILENCE_SECONDS:.0f} seconds")
        if self.logged_in and not self._outgoing and now - self._sent_at >= _HEARTBEAT_SECONDS:
            self._outgoing += encode_block([])
        data, self._outgoing = bytes(self._outgoing), bytearray()
        if data:
            self._sent_at = now
        return data

    def _send(self, message: m.Message) -> None:
        self._outgoing += encode_block([encode(message)])

    def _on_block(self, block: Block, now: float) -> None:
        for raw in block.messages:
            message = decode(raw, _SESSION_TYPES)
            if isinstance(message, m.LoginResponse):
                if message.status != _ACCEPTED:
                    raise SessionFailed(f"it refused the login: {_reason(message.status, _LOGIN_REFUSALS)}")
                self.logged_in = True
                self._on_login()
            else:
                self._on_message(message, raw, now)

    def _on_message(self, message: m.Message | None, raw: bytes, now: float) -> None:
        raise NotImplementedError

    def _on_login(self) -> None:
        """Send what follows a login."""


class GapAllowance:
    """The proxy's limits. They renew on its clock, so we keep to them over every second and minute of ours."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=GAP_REQUESTS_A_MINUTE)
        self._paused_until = self._refused_until = 0.0
        self.used_today = 0

    def is_spent(self, now: float) -> bool:
        """Whether the wait for another request is too long to be worth it."""
        return (
            self.used_today >= GAP_REQUESTS_A_DAY
            or now < self._refused_until
            or self._reached(GAP_REQUESTS_A_MINUTE, now - 60)
        )

    def take(self, now: float) -> bool:
        if self.is_spent(now) or now < self._paused_until or self._reached(GAP_REQUESTS_A_SECOND, now - 1):
            return False
        self._times.append(now)
        self.used_today += 1
        return True

    def on_refusal(self, status: str, now: float) -> bool:
        """Take the proxy's word that an allowance is used up. False for any other kind of refusal."""
        match status:
            case "S":
                self._paused_until = now + 1
            case "M":
                self._refused_until = now + 60
            case "D":
                self.used_today = GAP_REQUESTS_A_DAY
            case _:
                return False
        return True

    def _reached(self, limit: int, since: float) -> bool:
        return len(self._times) >= limit and self._times[-limit] > since


class GapSession(Session):
    """A client session with the Gap Request Proxy."""

    def __init__(self, credentials: Credentials, allowance: GapAllowance, now: float) -> None:
        super().__init__(credentials, now)
        self.allowance = allowance
        self.refusals: deque[m.GapResponse] = deque(maxlen=GAP_REQUESTS_A_MINUTE)
        """Ranges that the proxy will never send, for the caller to take."""

    def request(self, unit: int, sequence: int, end: int, now: float) -> int:
        """Ask for as much of a range as the limits allow now. Returns the first sequence not asked for."""
        while sequence < end and self.allowance.take(now):
            count = min(end - sequence, GAP_COUNT_LIMIT)
            self._send(m.GapRequest(unit=unit, sequence=sequence, count=count))
            sequence += count
        return sequence

    def _on_message(self, message: m.Message | None, raw: bytes, now: float) -> None:
        refused = isinstance(message, m.GapResponse) and message.status != _ACCEPTED
        if isinstance(message, m.GapResponse) and refused and not self.allowance.on_refusal(message.status, now):
            self.refusals.append(message)


class TransferSession(Session):
    """A session in which a Spin Server sends one thing, within limits of size and time."""

    def __init__(self, credentials: Credentials, now: float) -> None:
        super().__init__(credentials, now)
        self._progress_at = now
        self._size = 0

    def data_to_send(self, now: float) -> bytes:
        if now - self._progress_at > _SPIN_STALL_SECONDS:
            raise SessionFailed(f"the spin has made no progress for {_SPIN_STALL_SECONDS:.0f} seconds")
        return super().data_to_send(now)

    def _count(self, raw: bytes, now: float) -> None:
        self._progress_at = now
        self._size += len(raw)
        if self._size > SPIN_BYTES_LIMIT:
            raise SessionFailed(f"the spin is larger than {SPIN_BYTES_LIMIT >> 20} MB")


class DefinitionSession(TransferSession):
    """One request for a unit's symbol mappings and complex instruments."""

    def __init__(self, credentials: Credentials, now: float) -> None:
        super().__init__(credentials, now)
        self.definitions: list[bytes] = []
        self.finished = False

    def _on_login(self) -> None:
        self._send(options.InstrumentDefinitionRequest())

    def _on_message(self, message: m.Message | None, raw: bytes, now: float) -> None:
        match message:
            case None:
                self._count(raw, now)
                self.definitions.append(raw)
            case options.InstrumentDefinitionResponse() if message.status != _ACCEPTED:
                raise SessionFailed(f"it refused to send the definitions: {_reason(message.status, _SPIN_REFUSALS)}")
            case options.InstrumentDefinitionFinished():
                self.finished = True


@dataclass(frozen=True)
class Image:
    """A whole spin: the unit's state once message `sequence` had been applied."""

    sequence: int
    packets: list[bytes]


class SpinSession(TransferSession):
    """One spin, of the first image that reaches `wanted`, however far the server runs behind the feed.

    It takes an earlier image only when `wanted` looks like the sequence of a stray packet, which no image will reach.
    """

    def __init__(self, credentials: Credentials, wanted: int, now: float, *, counts_orders: bool = True) -> None:
        super().__init__(credentials, now)
        self.wanted = wanted
        self.feed_confirms_wanted = False
        """Set by the caller while the real-time feed goes on from beyond `wanted`."""
        self.image: Image | None = None
        self._counts_orders = counts_orders
        self._images_seen = self._newest_image = 0
        self._requested = False
        self._response: m.SpinResponse | None = None
        self._messages: list[bytes] = []
        self._packets: list[bytes] = []
        self._orders = 0

    def _on_message(self, message: m.Message | None, raw: bytes, now: float) -> None:
        match message:
            case m.SpinImageAvailable() if not self._requested:
                self._images_seen += 1
                if message.sequence > self._newest_image:
                    self._newest_image, self._progress_at = message.sequence, now
                if self._should_request(message.sequence):
                    self._requested = True
                    self._send(m.SpinRequest(sequence=message.sequence))
            case m.SpinResponse() if not self._response:  # One in mid-spin refuses a second request, not ours.
                if message.status != _ACCEPTED:
                    raise SessionFailed(f"it refused the spin: {_reason(message.status, _SPIN_REFUSALS)}")
                self._response = message
            case m.SpinFinished() if self._response:
                self._finish(self._response)
            case None if self._response:
                self._count(raw, now)
                self._keep(raw)

    def _should_request(self, available: int) -> bool:
        lag = self.wanted - available
        is_catching_up = self.feed_confirms_wanted and lag <= _LONGEST_IMAGE_LAG_MESSAGES
        return lag <= 0 or (self._images_seen >= _IMAGES_TO_WAIT_FOR and not is_catching_up)

    def _keep(self, raw: bytes) -> None:
        self._orders += raw[1] in _ADD_TYPES
        self._messages.append(raw)
        if len(self._messages) == 250:  # As many as a block's count and length are sure to hold.
            self._pack()

    def _pack(self) -> None:
        self._packets.append(encode_block(self._messages))
        self._messages = []

    def _finish(self, response: m.SpinResponse) -> None:
        if self._counts_orders and self._orders != response.order_count:
            raise SessionFailed(f"the spin promised {response.order_count} orders and held {self._orders}")
        self._pack()
        self.image = Image(response.sequence, self._packets)
        self._response = None


def _reason(status: str, known: dict[str, str]) -> str:
    return known.get(status, f"status {status!r}")
