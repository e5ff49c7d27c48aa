"""What both ends of a FIX session do. It has no socket and no clock: the caller passes bytes and seconds.

The seconds drive its timers, so they should be monotonic. `wall_clock` then gives the POSIX time for SendingTime.
Without one, the seconds serve for both.

One session serves connection after connection. After every call, commit the store, then write `data_to_send()`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

from cfedesk.protocols.fix.backlog import Backlog
from cfedesk.protocols.fix.codec import MAX_MESSAGE, Field, Framer, Garbled
from cfedesk.protocols.fix.events import (
    Cause,
    Ended,
    Event,
    LoggedOn,
    Ready,
    Received,
    RejectReceived,
    RejectSent,
    SequenceSkipped,
)
from cfedesk.protocols.fix.header import Header
from cfedesk.protocols.fix.message import Message
from cfedesk.protocols.fix.messages import SESSION_MESSAGES, Definition, Flaw, MsgType, RejectReason, find_flaw
from cfedesk.protocols.fix.store import Store
from cfedesk.protocols.fix.tags import Tag
from cfedesk.protocols.fix.transitions import NEXT_PHASE, Action, InvalidTransition, Phase, Step, action_for
from cfedesk.protocols.layout import EncodeError
from cfedesk.protocols.values import printable

LEAST_INTERVAL, MOST_INTERVAL = 5, 300
ANSWER_SECONDS = 10
"""The wait for a Logon, and for the answer to a Logout."""
MAX_SEQUENCE = 2**31 - 1
MAX_SENT = MAX_MESSAGE // 2
"""It leaves room for what a resend adds."""

_LONGEST_TEXT = 200


def clamp_interval(seconds: int) -> int:
    return min(max(seconds, LEAST_INTERVAL), MOST_INTERVAL)


class Session(ABC):
    """The FIX session layer: logon, sequence numbers, resends, heartbeats and logout."""

    def __init__(self, header: Header, store: Store, wall_clock: Callable[[], float] | None = None) -> None:
        self.phase = Phase.DISCONNECTED
        self.interval = LEAST_INTERVAL
        self.store = store
        self._header = header
        self._wall_clock = wall_clock
        self._framer, self._backlog = Framer(), Backlog()
        self._output = bytearray()
        self._events: list[Event] = []
        self._now = self._elapsed = self._sending_time = 0.0
        self._entered_at = self._sent_at = self._received_at = self._progress_at = 0.0
        self._tested_at: float | None = None

    @property
    def recovering(self) -> bool:
        """Whether messages from the other side are known to be missing."""
        return self._backlog.has_gap(self.store.next_in)

    def data_to_send(self) -> bytes:
        data, self._output = bytes(self._output), bytearray()
        return data

    def connect(self, now: float) -> None:
        """Note that a connection has opened. It raises InvalidTransition if the session already has one."""
        self._set_time(now)
        self._move(Step.CONNECT)
        self._framer, self._output, self._tested_at = Framer(), bytearray(), None

    def receive(self, data: bytes, now: float) -> list[Event]:
        """Take in bytes, and return the events that they cause. Empty data is the end of the connection."""
        self._set_time(now)
        if self.phase is Phase.DISCONNECTED:
            return []
        if not data:
            cut = " in the middle of a message" if self._framer.waiting else ""
            cause = Cause.LOGGED_OUT if self.phase is Phase.LOGGING_OUT else Cause.CLOSED
            self._end(cause, f"The connection closed{cut}")
        for found in self._framer.feed(data):
            if self._connected:
                self._take(found)
        return self._take_events()

    def tick(self, now: float) -> list[Event]:
        """Run the timers, and return the events that follow. Call it several times a second."""
        self._set_time(now)
        if self.phase is Phase.LOGGING_ON and self._since(self._entered_at) >= ANSWER_SECONDS:
            self._end(Cause.SILENCE, f"No Logon came in {ANSWER_SECONDS} seconds")
        elif self.phase is Phase.LOGGING_OUT and self._since(self._entered_at) >= ANSWER_SECONDS:
            self._end(Cause.LOGGED_OUT, f"The Logout had no answer in {ANSWER_SECONDS} seconds")
        elif self.phase in (Phase.SETTLING, Phase.READY):
            self._keep_alive()
        return self._take_events()

    def send(self, msg_type: str, fields: Iterable[Field], now: float) -> Message:
        """Number an application message, and return it for the journal. After an exception, nothing has changed."""
        if msg_type in SESSION_MESSAGES:
            raise EncodeError(f"messages of type {msg_type} are written by the session")
        self._set_time(now)
        raw = self._header.write(msg_type, self.store.next_out, fields, self._sending_time)
        if len(raw) > MAX_SENT:
            raise EncodeError(f"a message of {len(raw):,} bytes is over the limit of {MAX_SENT:,}")
        self._dispatch(raw)
        return Message(raw.decode())

    def logout(self, now: float, text: str = "") -> list[Event]:
        """Send a Logout.

        Messages are still received until the answer comes. Asking again changes nothing.
        """
        self._set_time(now)
        if self.phase is Phase.LOGGING_ON:
            self._end(Cause.LOGGED_OUT, text)
        elif (self.phase, Step.LOG_OUT) in NEXT_PHASE:
            self._move(Step.LOG_OUT)
            self._send_logout(text)
        return self._take_events()

    def reset_sequence(self, next_out: int, now: float) -> None:
        """Have the other side give up on all that we numbered below next_out. It is a manual last resort."""
        if not self.store.next_out <= next_out <= MAX_SEQUENCE:
            raise ValueError(f"The new number must be from {self.store.next_out:,} to {MAX_SEQUENCE:,}.")
        self._set_time(now)
        self._move(Step.RESET_SEQUENCE)
        fields = [(Tag.NewSeqNo, next_out)]
        self._write(self._header.write(MsgType.SequenceReset, self.store.next_out, fields, self._sending_time))
        self.store.next_out = next_out

    @abstractmethod
    def _take_first(self, message: Message) -> None:
        """The first message of a connection, already known to be addressed to us."""

    @abstractmethod
    def _take_application(self, message: Message) -> None: ...

    @abstractmethod
    def _take_heartbeat(self, heartbeat: Message) -> None: ...

    @abstractmethod
    def _take_passed_over(self, message: Message) -> None:
        """Handle a message that was waiting for its turn when a sequence reset went past it."""

    @abstractmethod
    def _settle(self) -> None:
        """Time has passed since Logon."""

    @abstractmethod
    def _dispatch(self, raw: bytes) -> None:
        """Give an application message the next number."""

    @abstractmethod
    def _resend(self, first: int, last: int) -> None: ...

    def _take(self, found: Message | Garbled) -> None:
        first = self.phase is Phase.LOGGING_ON
        if isinstance(found, Garbled):
            self._events.append(found)
            if first:
                self._end(Cause.VIOLATION, f"The first message was garbled: {found.cause}")
        elif mismatch := self._header.mismatch(found):
            # A stranger gets no Logout, which would use up a number of the rightful session.
            (self._end if first else self._quit)(Cause.VIOLATION, mismatch)
        else:
            self._received_at, self._tested_at = self._elapsed, None
            if first:
                self._take_first(found)
            elif found.type == MsgType.Logon and not found.flag(Tag.PossDupFlag):
                self._quit(Cause.VIOLATION, "A second Logon came")
            else:
                self._follow(found)

    def _accepts_logon(self, logon: Message) -> bool:
        if flaw := _session_flaw(logon):
            self._quit(Cause.VIOLATION, flaw.text)
        elif logon.sequence < self.store.next_in:
            self._quit_behind(logon)
        else:
            self.interval = clamp_interval(logon.integer(Tag.HeartbeatInterval))
        return self._connected

    def _log_on(self, logon: Message) -> None:
        self._move(Step.LOG_ON)
        self._events.append(LoggedOn(self.interval))
        self._follow(logon)

    def _follow(self, message: Message) -> None:
        action = action_for(message, self.store.next_in)
        if action is Action.QUIT:
            self._quit_behind(message)
        elif action is Action.RESET:
            self._take_reset(message)
        elif action is not Action.IGNORE:
            if action is Action.ANSWER:
                self._answer_resend_request(message)
            self._backlog.add(message, self.store.next_in)
        self._catch_up()

    def _catch_up(self) -> None:
        store = self.store
        while message := self._backlog.pop_due(store.next_in):
            self._progress_at = self._elapsed
            if message.sequence < store.next_in:
                self._take_passed_over(message)
            else:
                store.next_in += 1
                self._act(message)
        if last := self._backlog.ask(store.next_in):
            self._progress_at = self._elapsed
            self._send_admin(MsgType.ResendRequest, (Tag.BeginSeqNo, store.next_in), (Tag.EndSeqNo, last))

    def _act(self, message: Message) -> None:
        """Handle a message whose turn has come.

        A Logon and a Resend Request were dealt with as they came.
        """
        match message.type:
            case MsgType.Heartbeat:
                self._take_heartbeat(message)
            case MsgType.TestRequest if self._is_sound(message):
                self._send_admin(MsgType.Heartbeat, (Tag.TestReqID, message[Tag.TestReqID][:_LONGEST_TEXT]))
            case MsgType.SequenceReset if self._is_sound(message):
                self._skip_to(message)
            case MsgType.Reject:
                self._events.append(RejectReceived(message))
            case MsgType.Logout:
                asked = self.phase is Phase.LOGGING_OUT
                if not asked:
                    self._send_logout("")
                self._end(Cause.LOGGED_OUT if asked else Cause.PEER_LOGGED_OUT, message.get(Tag.Text) or "")
            case other if other not in SESSION_MESSAGES:
                self._take_application(message)

    def _deliver(self, message: Message) -> None:
        self._events.append(Received(message, early=self.phase is Phase.SETTLING))

    def _take_reset(self, message: Message) -> None:
        expected = self.store.next_in
        if self._is_sound(message):
            self._skip_to(message)
        if self.store.next_in > expected:
            self._events.append(SequenceSkipped(expected, self.store.next_in - 1))

    def _skip_to(self, message: Message) -> None:
        following = message.integer(Tag.NewSeqNo)
        if self.store.next_in <= following <= MAX_SEQUENCE:
            self.store.next_in = following
            return
        text = f"NewSeqNo (36) is {following}, but must be from {self.store.next_in} to {MAX_SEQUENCE}"
        self._refuse(message, Flaw(RejectReason.WRONG_VALUE, Tag.NewSeqNo, text))
        self._quit(Cause.VIOLATION, text)

    def _answer_resend_request(self, request: Message) -> None:
        if not self._is_sound(request):
            return
        newest = self.store.next_out - 1
        first, last = request.integer(Tag.BeginSeqNo), min(request.integer(Tag.EndSeqNo) or newest, newest)
        if 1 <= first <= last:
            self._resend(first, last)
        else:
            text = f"No message was sent in that range: the last was {newest}"
            self._refuse(request, Flaw(RejectReason.WRONG_VALUE, Tag.BeginSeqNo, text))

    def _fill_gap(self, first: int, following: int) -> None:
        if first < following:
            fields: list[Field] = [(Tag.GapFillFlag, True), (Tag.NewSeqNo, following)]
            header, now = self._header, self._sending_time
            self._write(header.write(MsgType.SequenceReset, first, fields, now, header.timestamp(now)))

    def _is_sound(self, message: Message) -> bool:
        """Whether a message is well formed. If it is not, it has been rejected."""
        if flaw := _session_flaw(message):
            self._refuse(message, flaw)
        return flaw is None

    def _refuse(self, message: Message, flaw: Flaw) -> None:
        self._events.append(RejectSent(message, flaw))
        self._send_admin(
            MsgType.Reject,
            (Tag.RefSeqNum, message.sequence),
            (Tag.RefTagID, flaw.tag),
            (Tag.RefMsgType, printable(message.type[:_LONGEST_TEXT])),
            (Tag.SessionRejectReason, flaw.reason),
            (Tag.Text, flaw.text),
        )

    def _keep_alive(self) -> None:
        patience = self.interval + 1
        if self._tested_at is not None and self._since(self._tested_at) >= patience:
            self._end(Cause.SILENCE, f"Nothing came for {2 * patience} seconds, even after a Test Request")
        elif self.recovering and self._since(self._progress_at) >= 2 * patience:
            self._quit(Cause.NOT_RESENT, f"Message {self.store.next_in} was not resent in {2 * patience} seconds")
        else:
            if self._tested_at is None and self._since(self._received_at) >= patience:
                self._test()
            if self.phase is Phase.SETTLING:
                self._settle()
            if self._since(self._sent_at) >= self.interval:
                self._send_admin(MsgType.Heartbeat)

    def _test(self) -> None:
        self._tested_at = self._elapsed
        self._send_admin(MsgType.TestRequest, (Tag.TestReqID, self.store.next_out))

    def _become_ready(self) -> None:
        self._move(Step.SETTLE)
        self._events.append(Ready())

    def _send_admin(self, msg_type: MsgType, *fields: Field) -> None:
        raw = self._header.write(msg_type, self.store.next_out, fields, self._sending_time)
        self._write(raw)
        self._count(msg_type, raw)

    def _count(self, msg_type: MsgType, raw: bytes) -> None:
        self.store.next_out += 1

    def _send_logout(self, text: str) -> None:
        self._send_admin(MsgType.Logout, *([(Tag.Text, printable(text[:_LONGEST_TEXT]))] if text else []))

    def _write(self, raw: bytes) -> None:
        self._output += raw
        self._sent_at = self._elapsed

    def _quit_behind(self, message: Message) -> None:
        self._quit(Cause.BEHIND, f"MsgSeqNum too low, expecting {self.store.next_in} but received {message.sequence}")

    def _quit(self, cause: Cause, text: str) -> None:
        self._send_logout(text)
        self._end(cause, text)

    def _end(self, cause: Cause, text: str) -> None:
        self._move(Step.END)
        self._backlog = Backlog()
        self._events.append(Ended(cause, printable(text[:_LONGEST_TEXT])))

    @property
    def _connected(self) -> bool:
        return self.phase is not Phase.DISCONNECTED

    def _move(self, step: Step) -> None:
        if (following := NEXT_PHASE.get((self.phase, step))) is None:
            raise InvalidTransition(
                f"A session cannot {step.name} while {self.phase.name}.".replace("_", " ").capitalize()
            )
        if following is not self.phase:
            self.phase, self._entered_at = following, self._elapsed

    def _set_time(self, now: float) -> None:
        """Timers run on time that has gone forward, so that setting the clock back does not stop the heartbeats."""
        self._elapsed += max(now - self._now, 0)
        self._now, self._sending_time = now, self._wall_clock() if self._wall_clock else now

    def _since(self, moment: float) -> float:
        return self._elapsed - moment

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events


def _session_flaw(message: Message) -> Flaw | None:
    return find_flaw(message, Definition(SESSION_MESSAGES[message.type].required))
