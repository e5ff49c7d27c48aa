"""A synthetic spread: its legs' weights, and the market that their books imply."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

from cfedesk.protocols.pitch.book import Level
from orders.algos.machines.view import NO_BOOK, Book, Contract
from orders.domain.refusals import Refused
from orders.domain.terms import Side


class Leg(NamedTuple):
    """One leg. Its ratio is negative where buying the spread sells it."""

    contract: Contract
    ratio: int
    weight: Fraction
    """What its price counts for in the spread's: its ratio, times its multiplier over the largest leg's."""

    @property
    def symbol(self) -> str:
        return self.contract.symbol

    @property
    def size(self) -> int:
        return abs(self.ratio)

    def side(self, of_spread: Side) -> Side:
        return of_spread if self.ratio > 0 else of_spread.opposite


def weighted_legs(ratios: Sequence[tuple[Contract, int]]) -> list[Leg]:
    """Return the legs of a spread. Raises Refused if they make none."""
    contracts = [contract for contract, _ in ratios]
    if len({each.symbol for each in contracts}) < len(contracts):
        raise Refused("legs: each instrument may be given only once.")
    if len({each.is_tas for each in contracts}) > 1:
        raise Refused("legs: a TAS price is a difference from the settlement, so all are TAS or none is.")
    if (unknown := [each.name for each in contracts if not each.multiplier]) and len(unknown) < len(contracts):
        raise Refused(f"legs: {unknown[0]} has no multiplier. An admin can give its product one.")
    multipliers = [Fraction(str(each.multiplier or 1)) for each in contracts]
    return [Leg(*leg, leg[1] * each / max(multipliers)) for leg, each in zip(ratios, multipliers, strict=True)]


def spread_name(legs: Sequence[Leg]) -> str:
    return " ".join(f"{leg.ratio:+} {leg.contract.name}" for leg in legs)


def spread_price(legs: Sequence[Leg], prices: Sequence[int | Fraction]) -> int:
    return round(sum(leg.weight * price for leg, price in zip(legs, prices, strict=True)))


def spread_tick(legs: Sequence[Leg]) -> int:
    """Return the step between the prices that the legs can make."""
    return math.gcd(*(round(leg.weight * leg.contract.tick) for leg in legs)) or 1


def depth_for(book: Book, side: Side, needed: int) -> tuple[int, int] | None:
    """Return the price that an order on this side needs for so many contracts, and all that is shown up to it."""
    levels = book.asks if side is Side.BUY else book.bids
    totals = accumulate(level.quantity for level in levels)
    return next(((level.price, total) for level, total in zip(levels, totals, strict=True) if total >= needed), None)


def implied_book(legs: Sequence[Leg], books: Mapping[str, Book], depth: int = 10) -> Book:
    """Return the whole spreads that could be sold and bought leg by leg. It is as stale or halted as any leg."""
    own = [books.get(leg.symbol, NO_BOOK) for leg in legs]
    return Book(
        bids=_levels(legs, own, Side.SELL, depth),
        asks=_levels(legs, own, Side.BUY, depth),
        why_stale=next((book.why_stale for book in own if book.why_stale), ""),
        is_trading=all(book.is_trading for book in own),
    )


def _levels(legs: Sequence[Leg], books: Sequence[Book], side: Side, depth: int) -> list[Level]:
    """A spread that takes two levels of a leg is priced at the worse."""
    levels, taken = list[Level](), 0
    while len(levels) < depth:
        reached = [
            depth_for(book, leg.side(side), (taken + 1) * leg.size) for leg, book in zip(legs, books, strict=True)
        ]
        if len(found := [each for each in reached if each]) < len(legs):
            break
        spreads = min(shown // leg.size for leg, (_, shown) in zip(legs, found, strict=True))
        levels.append(Level(spread_price(legs, [price for price, _ in found]), spreads - taken, 0, ()))
        taken = spreads
    return levels
