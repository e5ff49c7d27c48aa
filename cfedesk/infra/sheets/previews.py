"""What importing a file would do, row by row."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import Generic, Protocol, TypeVar

_MOST_SHOWN = 2000


class Effect(StrEnum):
    """What importing a row would do to the stored data."""

    NEW = "new"
    CHANGED = "changed"
    UNCHANGED = "unchanged"


class HasEffect(Protocol):
    """A line of a preview. As text, it gives all that its effect rests on."""

    @property
    def effect(self) -> Effect: ...


L = TypeVar("L", bound=HasEffect)


@dataclass(frozen=True)
class ColumnMapping:
    """Which of a file's columns became which field, and which were ignored."""

    fields: dict[str, str] = field(default_factory=dict)
    """By heading."""
    ignored: list[str] = field(default_factory=list)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The mapping as a list, since in a template a column headed "items" would hide the dictionary's own."""
        return list(self.fields.items())


@dataclass(frozen=True)
class Preview(Generic[L]):
    """The lines, warnings and questions of an import that has not been applied yet."""

    trade_date: date
    lines: list[L]
    warnings: list[str]
    questions: list[str] = field(default_factory=list)
    """Warnings that someone must confirm before anything is stored."""
    columns: ColumnMapping = field(default_factory=ColumnMapping)

    @property
    def counts(self) -> dict[str, int]:
        counted = Counter(line.effect for line in self.lines)
        return {effect.value: counted[effect] for effect in Effect}

    @property
    def summary(self) -> str:
        return ", ".join(f"{count:,} {effect}" for effect, count in self.counts.items())

    @property
    def changes_something(self) -> bool:
        return any(line.effect is not Effect.UNCHANGED for line in self.lines)

    @property
    def changes_first(self) -> list[L]:
        """The lines that a page shows."""
        order = (Effect.CHANGED, Effect.NEW, Effect.UNCHANGED)
        return sorted(self.lines, key=lambda line: order.index(line.effect))[:_MOST_SHOWN]

    @property
    def not_shown(self) -> int:
        return max(len(self.lines) - _MOST_SHOWN, 0)

    @property
    def edition(self) -> str:
        """A digest of what the import would do.

        It differs if the import would, so that nobody confirms what they have not seen.
        """
        return hashlib.sha256("\n".join(map(str, [self.trade_date, *self.lines, *self.questions])).encode()).hexdigest()
