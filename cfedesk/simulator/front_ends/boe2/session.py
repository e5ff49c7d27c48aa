"""A BOEv2 session: its sequence numbers and its journal."""

from collections.abc import Collection
from functools import cache
from typing import Protocol

from cfedesk.protocols.boe2.codec import Frame
from cfedesk.protocols.boe2.message import Message
from cfedesk.protocols.boe2.venues import Venue as Profile
from cfedesk.simulator.core.store import Store
from cfedesk.simulator.ports.session import Client, Session


class Boe2Client(Client, Protocol):
    """The connection that is logged in to a BOEv2 session."""

    outbox: list[bytes]

    def send_message(self, message: Message, *, sequence: int = 0, unit: int = 0) -> None:
        """Send it with the optional fields that the login asked for."""


@cache
def _every_field(profile: Profile) -> dict[int, bytes]:
    groups = profile.ask_for({declared: profile.fields(declared) for declared in profile.dialect.answers})
    return {group.message_type: group.bitfields for group in groups}


class Boe2Session(Session):
    """A BOEv2 session, in which each unit numbers its own messages.

    The journal keeps all their fields, since each login chooses anew.
    """

    client: Boe2Client | None = None

    def __init__(self, store: Store, stream: str, profile: Profile, units: Collection[int]) -> None:
        super().__init__(store, stream)
        self._profile = profile
        self.sent_by_unit = {unit: store.last_sequence(self._journal(unit)) for unit in units}

    def _journal(self, unit: int) -> str:
        return f"unit{unit}:{self._stream}"

    def send(self, message: Message, unit: int) -> None:
        """Send a message. If the client is away, a sequenced one waits in the journal and any other is lost."""
        if not message.sequenced:
            if self.client:
                self.client.send_message(message)
            return
        sequence, bitfields = self.sent_by_unit[unit] + 1, _every_field(self._profile).get(message.message_type, b"")
        whole = self._profile.dialect.encode(message, sequence=sequence, unit=unit, bitfields=bitfields)
        self._store.append(self._journal(unit), sequence, whole)
        self.sent_by_unit[unit] = sequence
        self.sent += 1
        if self.client and not self.client.in_replay:
            self.client.send_message(message, sequence=sequence, unit=unit)

    def frames_after(self, unit: int, sequence: int, limit: int) -> list[Frame]:
        stored = self._store.messages_after(self._journal(unit), sequence, limit)
        return [self._profile.dialect.decode(raw) for raw in stored]

    def reset(self) -> None:
        super().reset()
        for unit in self.sent_by_unit:
            self._store.forget_stream(self._journal(unit))
        self.sent_by_unit = dict.fromkeys(self.sent_by_unit, 0)
