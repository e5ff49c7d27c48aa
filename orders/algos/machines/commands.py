"""What an algorithm asks for: changes to its children."""

from typing import NamedTuple

from orders.domain.terms import Side, TimeInForce


class Place(NamedTuple):
    """A new child: a limit order, or a stop limit if it has a stop price."""

    role: str
    symbol: str
    side: Side
    quantity: int
    price: int
    stop_price: int | None = None
    time_in_force: TimeInForce = TimeInForce.DAY


class Modify(NamedTuple):
    """New terms for a child. The quantity is the total, fills included."""

    child_id: int
    quantity: int
    price: int
    stop_price: int | None


class Cancel(NamedTuple):
    """The cancel of a child."""

    child_id: int


ChildCommand = Place | Modify | Cancel
