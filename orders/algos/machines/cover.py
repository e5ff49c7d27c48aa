"""Sharing a position among the parents that protect it."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from orders.domain.terms import Side

Legs = Sequence[tuple[Hashable, int]]
"""Each future, with its signed ratio. An outright is its own one leg."""


class Cover(NamedTuple):
    """What some exits would close."""

    legs: Legs
    side: Side
    quantity: int


def room(legs: Legs, side: Side, positions: Mapping[Hashable, int], covers: Iterable[Cover]) -> int:
    """Return how many exits on that side fit the position in every leg, beside the covers. Below 0, it is reversed."""
    covered: Counter[tuple[Hashable, bool]] = Counter()
    for cover in covers:
        for leg, ratio in cover.legs:
            covered[leg, ratio * cover.side.sign > 0] += abs(ratio) * cover.quantity
    fits = []
    for leg, ratio in legs:
        buys = ratio * side.sign > 0
        held = positions.get(leg, 0) * (-1 if buys else 1)
        fits.append((held - covered[leg, buys]) // abs(ratio))
    return min(fits)
