"""What decoding finds: messages, and faults that it can go on after."""

from typing import Any, NamedTuple

from cfedesk.protocols.capture.packets import Address, Packet
from cfedesk.protocols.values import format_time


class Origin(NamedTuple):
    """Where some bytes were found. A raw stream has neither packets nor lines."""

    packet: Packet | None = None
    line: int | None = None
    logged: str = ""
    """The time before a message in a log, as written there: its zone is not known."""


class Content(NamedTuple):
    """One message's header and fields, in a form that all protocols share."""

    unit: int
    sequence: int
    type: str
    fields: dict[str, Any]
    meanings: dict[str, Any] | None = None
    """Words for the codes among the fields, in the same shape. Only FIX has them."""
    warning: str = ""
    """Why some of the fields are missing."""


class Decoded(NamedTuple):
    """A message, with its protocol and where it was found."""

    protocol: str
    content: Content
    origin: Origin

    def describe(self) -> dict[str, Any]:
        shown = {"protocol": self.protocol, **self.content._asdict()}
        if self.content.meanings is None:
            del shown["meanings"]
        if not self.content.warning:
            del shown["warning"]
        if self.origin.logged:
            shown["logged"] = self.origin.logged
        if packet := self.origin.packet:
            shown["packet"] = packet.number
            if self.origin.line is None:
                shown["time"] = format_time(packet.time)
            shown["source"], shown["destination"] = _show(packet.source), _show(packet.destination)
        return shown


class Fault(NamedTuple):
    """Bytes that could not be decoded: why, and where."""

    cause: str
    origin: Origin
    offset: int = 0
    """The place in its stream."""

    def __str__(self) -> str:
        packet, line, _ = self.origin
        place = f"line {line}" if line else f"byte {packet.offset if packet else self.offset}"
        if packet:
            place += f" (packet {packet.number}, {_show(packet.source)} > {_show(packet.destination)})"
        return f"{place}: {self.cause}"


def _show(address: Address) -> str:
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
