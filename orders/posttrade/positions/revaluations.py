"""Changes of set-up that restate the profit of positions, closed ones included."""

from marketdata.models import Instrument
from marketdata.settlements.far_prices import in_one_sentence
from orders.models import Position
from orders.posttrade.positions.units import Units, traded_units


class Revaluations:
    """Make it before a change, and ask it afterwards, in the same transaction."""

    def __init__(self) -> None:
        self._before = _held_units()

    def warnings(self) -> list[str]:
        changes = [
            f"{instrument.name}, from {_in_words(before)} to {_in_words(now)}"
            for instrument, now in _held_units().items()
            if (before := self._before.get(instrument, now)).multiplier and before != now
        ]
        return in_one_sentence(changes, "A new multiplier restates profit and loss, closed trades included")


def _held_units() -> dict[Instrument, Units]:
    held = Position.objects.filter(in_variance_units=False).values("instrument")
    return {each: traded_units(each) for each in Instrument.objects.filter(pk__in=held).select_related("product")}


def _in_words(units: Units) -> str:
    worth = f"{units.multiplier.normalize():,f}" if units.multiplier else "none"
    return f"{worth} a {units.price} point" if units.price else worth
