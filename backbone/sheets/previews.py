"""What importing a file would do, row by row."""

import hashlib
from collections import Counter
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Generic, Protocol, TypeVar


class Effect(StrEnum):
    NEW = "new"
    CHANGED = "changed"
    UNCHANGED = "unchanged"


class HasEffect(Protocol):
    """As text, a line gives all that its effect rests on."""

    @property
    def effect(self) -> Effect: ...


L = TypeVar("L", bound=HasEffect)


@dataclass(frozen=True)
class Preview(Generic[L]):
    trade_date: date
    lines: list[L]
    warnings: list[str]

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
        return sorted(self.lines, key=lambda line: (Effect.CHANGED, Effect.NEW, Effect.UNCHANGED).index(line.effect))

    @property
    def edition(self) -> str:
        """It differs if the import would, so that nobody confirms what they have not seen."""
        return hashlib.sha256("\n".join(map(str, [self.trade_date, *self.lines])).encode()).hexdigest()
