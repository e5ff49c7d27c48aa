"""How the instrument that an exchange made differs from the one that was asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from orders.domain.terms import Side

StoredLegs = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Revision:
    """The differences between a requested complex instrument and the one that the exchange defined."""

    reordered: bool
    times: int | None
    """How many of the instrument make one of what was asked: negative if they are sold, None if no number does."""

    @classmethod
    def between(cls, asked: StoredLegs, made: StoredLegs) -> Self:
        wanted, got = ({leg["symbol"]: int(leg["ratio"]) for leg in legs} for legs in (asked, made))
        first = next(iter(wanted))
        times = wanted[first] // got[first] if got.get(first) else 0
        is_same = wanted == {symbol: ratio * times for symbol, ratio in got.items()}
        return cls(reordered=list(wanted) != list(got), times=times if is_same else None)

    @property
    def side(self) -> Side | None:
        """The one that trades the legs the way that they were asked for."""
        return None if self.times is None else Side.BUY if self.times > 0 else Side.SELL

    @property
    def quantity(self) -> int | None:
        return None if self.times is None else abs(self.times)

    @property
    def changes(self) -> list[str]:
        if self.times is None:
            return ["Its legs are not the ones that were asked for. Check each before you trade it."]
        happened = {
            "The legs are in another order.": self.reordered,
            "Every side is reversed, so sell it to get what you asked for, and reverse your price's sign.": (
                self.times < 0
            ),
            f"The ratios are divided by {self.quantity}, so multiply your quantity, and divide your price, by it.": (
                self.quantity != 1
            ),
        }
        return [words for words, did in happened.items() if did]
