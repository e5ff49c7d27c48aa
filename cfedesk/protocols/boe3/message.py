"""What every BOEv3 message has in common."""

from collections.abc import Callable
from typing import ClassVar, TypeVar, dataclass_transform

from cfedesk.protocols.layout import Record, record


class Message(Record):
    """The base of every BOEv3 message."""

    __slots__ = ()
    message_type: ClassVar[int]
    sequenced: ClassVar[bool]


MESSAGE_TYPES: dict[int, type[Message]] = {}

M = TypeVar("M", bound=Message)


@dataclass_transform(kw_only_default=True)
def message(message_type: int, *, sequenced: bool) -> Callable[[type[M]], type[M]]:
    def declare(declared: type[M]) -> type[M]:
        made = record(declared)
        made.message_type = message_type
        made.sequenced = sequenced
        MESSAGE_TYPES[message_type] = made
        return made

    return declare
