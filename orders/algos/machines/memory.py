"""What is stored about an algo between its steps."""

from collections.abc import Collection
from enum import StrEnum, auto
from typing import Any, NamedTuple

from pydantic import BaseModel


class BlockKind(StrEnum):
    """Why a role is blocked."""

    BY_HAND = auto()
    INTERRUPTED = auto()
    """By a disconnect or a restart."""
    REFUSED = auto()


class Block(NamedTuple):
    """The reason that a role's children may only shrink or be cancelled, until the trader resumes the parent."""

    kind: BlockKind
    text: str


class Asked(BaseModel):
    """What the parent has asked of one open child, and not yet seen done."""

    was_acknowledged: bool = False
    was_in_doubt: bool = False
    terms: tuple[int, int, int | None] | None = None
    cancels: int = 0
    cancelled_at: float = 0


class Retry(NamedTuple):
    """A role's run of requests that could not be sent."""

    failures: int
    not_before: float


class Memory(BaseModel):
    """An algo's own state, and that of the rules which all algos share."""

    state: dict[str, Any] = {}
    paused: str = ""
    """Why it waits to be resumed."""
    blocks: dict[str, Block] = {}
    retries: dict[str, Retry] = {}
    open_children: dict[int, Asked] = {}
    last_child: int = 0
    fills: dict[str, tuple[int, int, int]] = {}
    """Each role's fills at the last step, against which a bust or a correction shows."""
    alarms: dict[str, str] = {}
    """By label, those whose conditions held at the last step."""
    incidents: dict[str, str] = {}
    """By label, the alarms for things that have happened, which stay."""

    was_stepped: bool = False

    @property
    def can_resume(self) -> bool:
        return bool(self.paused or self.blocks)

    def resume(self, but_for: Collection[str] = ()) -> None:
        """Let every role send again, but for these, which stay as a block or the pause left them."""
        pulled = {
            role: Block(BlockKind.INTERRUPTED, f"Its {role} order was pulled.") for role in but_for if self.paused
        }
        self.blocks = pulled | {role: block for role, block in self.blocks.items() if role in but_for}
        self.paused, self.retries = "", {}

    def forget_refusals(self, roles: Collection[str]) -> None:
        """An amended parent's exits and hedges are new requests, which may pass. What adds risk waits for Resume."""
        self.blocks = {
            role: block
            for role, block in self.blocks.items()
            if block.kind is not BlockKind.REFUSED or role not in roles
        }
