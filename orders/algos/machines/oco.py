"""One cancels other: a target and a stop on a position. With no side or quantity, it is "Protect"."""

from typing import Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from cfedesk.protocols.values import format_price
from orders.algos.machines.protection import (
    ExitPrices,
    Protection,
    ProtectionState,
    ProtectionTicket,
    exit_orders,
    position_to_protect,
    require_not_through,
)
from orders.algos.machines.tickets import AlgoPrice, Lookup, Plan, SomeTicks, Ticks
from orders.algos.machines.view import Contract
from orders.domain.algo_status import STOP
from orders.domain.refusals import Refused
from orders.domain.terms import Side

_PAIRS = {"target": "target_ticks", "stop": "stop_ticks", "stop_limit": "limit_ticks"}


class ExitsTicket(ProtectionTicket):
    """A target and a stop, each as a price or in ticks."""

    target: AlgoPrice | None = None
    stop: AlgoPrice | None = None
    stop_limit: AlgoPrice | None = None
    target_ticks: SomeTicks | None = Field(None, description="In place of `target`: ticks from the price paid.")
    stop_ticks: SomeTicks | None = Field(None, description="In place of `stop`: ticks from the price paid.")
    limit_ticks: Ticks | None = Field(None, description="In place of `stop_limit`: ticks beyond the stop.")

    @model_validator(mode="after")
    def _has_each_once(self) -> Self:
        for price, ticks in _PAIRS.items():
            if (getattr(self, price) is None) == (getattr(self, ticks) is None):
                raise ValueError(f"Give either {price} or {ticks}")
        return self

    def exit_prices(self, side: Side, tick: int, anchor: int) -> ExitPrices:
        """Return the prices of exits on that side, counting any ticks from the anchor."""
        beyond = side.sign * tick
        stop = anchor + beyond * (self.stop_ticks or 0) if self.stop is None else self.stop
        return ExitPrices(
            stop,
            stop + beyond * (self.limit_ticks or 0) if self.stop_limit is None else self.stop_limit,
            anchor - beyond * (self.target_ticks or 0) if self.target is None else self.target,
        )


class ExitsState(ProtectionState):
    """The state of a target and a stop."""

    anchor: int | None = None
    """The price from which ticks count."""
    limit_offset: int = 0
    """From the stop to its limit, which a dragged stop keeps."""


X = TypeVar("X", bound=ExitsTicket)
Y = TypeVar("Y", bound=ExitsState)


class TargetAndStop(Protection[X, Y]):
    """The base of the kinds that have both exits."""

    amendable = frozenset({"quantity", "cross_ticks", *_PAIRS, *_PAIRS.values()})
    alternatives = _PAIRS | {ticks: price for price, ticks in _PAIRS.items()}

    @property
    def prices(self) -> ExitPrices:
        return self.ticket.exit_prices(self.exit_side, self.contract.tick, self.state.anchor or 0)

    @classmethod
    def amendment_for(cls, ticket: X, state: Y, role: str, price: int | None, stop_price: int | None) -> dict[str, Any]:
        if role != STOP:
            moved = {"target": price}
        elif state.fired or state.through_since:
            moved = {"stop": stop_price, "stop_limit": price}
        else:
            # The stop and its limit move together, unless both are given.
            stop = price - state.limit_offset if stop_price is None and price is not None else stop_price
            moved = {
                "stop": stop,
                "stop_limit": stop + state.limit_offset if price is None and stop is not None else price,
            }
        return {name: format_price(each) for name, each in moved.items() if each is not None}


class OcoTicket(ExitsTicket):
    """Two exits on `side`: a limit at the target, and a stop limit."""

    kind: Literal["oco"] = "oco"


class Oco(TargetAndStop[OcoTicket, ExitsState]):
    """A fill on either exit shrinks the other."""

    kind, title = "oco", "OCO"
    ticket_type, state_type = OcoTicket, ExitsState

    @classmethod
    def plan(cls, ticket: OcoTicket, state: ExitsState, lookup: Lookup, before: OcoTicket | None) -> Plan:
        contract, side, quantity = position_to_protect(ticket, state, lookup, before)
        if state.anchor is None and (ticket.target_ticks or ticket.stop_ticks):
            state.anchor = _anchor(lookup, contract, side)
        prices = ticket.exit_prices(side, contract.tick, state.anchor or 0)
        orders = exit_orders(contract, side, quantity, prices)
        if not before or before.exit_prices(side, contract.tick, state.anchor or 0).stop != prices.stop:
            require_not_through(lookup, contract, side, prices.stop)
        state.limit_offset = prices.stop_limit - prices.stop
        ticket = ticket.model_copy(update={"symbol": contract.symbol, "side": side, "quantity": quantity})
        arrival = lookup.book(contract.symbol).middle
        return Plan(ticket, contract.symbol, side, quantity, orders, arrival, covers=quantity)


def _anchor(lookup: Lookup, contract: Contract, side: Side) -> int:
    """A spread is held as its legs and has no cost of its own, so its ticks count from the market."""
    price = lookup.book(contract.symbol).middle if contract.legs else lookup.average_price(contract.symbol)
    if price is None:
        raise Refused(f"Ticks: {contract.name} has no price to count them from. Give prices instead.")
    return contract.round(price, side)
