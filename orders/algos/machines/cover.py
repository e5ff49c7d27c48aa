"""Sharing a position among the parents that protect it."""

from collections.abc import Iterable, Mapping

from orders.domain.terms import Side

Legs = Iterable[tuple[str, int]]
"""Each future, with its signed ratio. An outright is its own one leg."""
Claims = tuple[tuple[tuple[str, bool], int], ...]
"""What one exit closes: for each future and whether that is a long, how many contracts."""


def claims_of(legs: Legs, exit_side: Side) -> Claims:
    return tuple(((leg, ratio * exit_side.sign < 0), abs(ratio)) for leg, ratio in legs)


class FreePosition:
    """An account's positions, less what the parents that have been counted so far protect."""

    def __init__(self, positions: Mapping[str, int]) -> None:
        self._free = {(leg, True): held for leg, held in positions.items()}
        self._free |= {(leg, False): -held for leg, held in positions.items()}

    def held(self, legs: Legs) -> int:
        """Return the signed position that the legs make."""
        legs = tuple(legs)
        long, short = (max(self.room(claims_of(legs, side)), 0) for side in (Side.SELL, Side.BUY))
        return long - short

    def room(self, claims: Claims) -> int:
        """Return how many such exits fit in every leg. Below 0, a leg is the other way."""
        return min([self._free.get(key, 0) // each for key, each in claims])

    def take(self, claims: Claims, quantity: int) -> bool:
        """Count this many exits if they fit, and return whether they did."""
        free = self._free
        for key, each in claims:
            if free.get(key, 0) < each * quantity:
                return False
        for key, each in claims:
            free[key] = free.get(key, 0) - each * quantity
        return True
