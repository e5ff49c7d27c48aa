"""Closing what a spreader holds in one leg beyond its whole spreads. The rest of the account's position stays.

The closing order is the spreader's child, so its row counts the fill, and the same excess cannot be closed twice.
"""

import time
from typing import Any

from django.utils import timezone

from orders.algos.checks import check_plan, require_unrestricted
from orders.algos.children import ticket_for
from orders.algos.entry import act_on
from orders.algos.machines.commands import Place
from orders.algos.machines.kinds import read_ticket
from orders.algos.machines.memory import Memory
from orders.algos.machines.spreader import closing_role
from orders.algos.machines.tickets import Plan
from orders.domain.refusals import Refused
from orders.domain.terms import TimeInForce
from orders.entry import FlattenPlan, FlattenTicket, require_trader, stop_algos, tradable
from orders.entry.orders import OrderEntry
from orders.models import Algo, User
from orders.models.orders import MUST_LEAVE_WITHIN
from orders.store.algos import fills_by_role, load_algos
from orders.store.arrival import arrival_time, require_in_time
from orders.store.unit_of_work import UnitOfWork, unit_of_work


def plan_excess(user: User, algo: Algo, symbol: str) -> FlattenPlan:
    """Return a plan whose position is a leg's excess. Raises Refused if there is none."""
    require_trader(user)
    instrument = tradable(symbol)
    excess = sum(leg["exposure"] for leg in algo.details.get("legs", ()) if leg["symbol"] == instrument.symbol)
    if not excess:
        raise Refused(f"Algo {algo.pk} has no excess in {instrument.name}.")
    return FlattenPlan(user, algo.account, instrument, excess)


def close_excess(user: User, algo: Algo, ticket: FlattenTicket, key: str) -> Algo:
    """Stop a spreader, wait until its children have ended, and send one IOC order for a leg's excess.

    The order is checked first, so that a refusal leaves the hedges working.
    """
    with unit_of_work([algo.account_id]) as uow:
        [algo] = load_algos(uow, [algo.pk])
        if algo.is_open:
            _checked_order(uow, user, algo, ticket)
            stop_algos(uow, [algo], user, f"Stopped by {user}, to close its excess.", manual=True, tells=False)
    deadline = (arrival_time() or timezone.now()) + MUST_LEAVE_WITHIN
    while not _is_settled(Algo.objects.get(pk=algo.pk)) and timezone.now() < deadline:
        time.sleep(0.01)

    def close(uow: UnitOfWork, algo: Algo, memory: Memory) -> dict[str, Any]:
        if not _is_settled(algo):
            raise Refused("The spreader has stopped, but its orders are not all accounted for yet. Try again.")
        order = _checked_order(uow, user, algo, ticket)
        child = OrderEntry(uow, algo.user).place_child(
            ticket_for(order, algo.ticket["port"], algo.tag), algo, order.role, is_exit=False
        )
        if not child.is_open:
            raise Refused(child.reason)
        return {"leg": child.instrument.name, "side": order.side.value, "quantity": order.quantity}

    return act_on(user, algo, "close", ticket.model_dump(mode="json"), key, close, has_ended=True)


def _checked_order(uow: UnitOfWork, user: User, algo: Algo, ticket: FlattenTicket) -> Place:
    plan = plan_excess(user, algo, ticket.symbol)
    if plan.position != ticket.position:
        raise Refused(f"The excess is now {plan.position:+,}, and no longer {ticket.position:+,}. Look again.")
    if not algo.may_trade:  # type: ignore[attr-defined]
        raise Refused(f"Its owner, {algo.user}, may no longer trade this account. Close the excess from the ticket.")
    require_unrestricted(user, algo, only_reduces=False)
    symbol = plan.instrument.symbol
    role = closing_role([leg["symbol"] for leg in algo.details["legs"]].index(symbol) + 1, plan.side)
    order = Place(role, symbol, plan.side, plan.quantity, ticket.price, time_in_force=TimeInForce.IOC)
    for answerable in dict.fromkeys([algo.user, user]):
        alone = Plan(read_ticket(algo.ticket), symbol, plan.side, plan.quantity, [order], None)
        check_plan(uow, answerable, algo.account, alone)
    require_in_time(uow.now)
    return order


def _is_settled(algo: Algo) -> bool:
    """Return whether no child can fill, and the algo's row has counted every fill."""
    if algo.children.filter(is_open=True).exists():
        return False
    fills = {role: sums for role, sums in fills_by_role(algo).items() if any(sums)}
    return fills == Memory.model_validate_json(algo.memory).fills
