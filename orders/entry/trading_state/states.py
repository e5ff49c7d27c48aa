"""Making trading active, reducing-only or halted. The checks at entry are what enforce it."""

from typing import TypeVar

from django.db.models import Model, QuerySet

from cfedesk.infra import bus
from cfedesk.infra.alerts import raise_alert
from orders.access import require_staff
from orders.domain.causes import Cause
from orders.domain.refusals import Refused
from orders.entry.algo_stops import open_algos, stop_algos
from orders.entry.request_failure import fail
from orders.entry.trading_state.tickets import StateTicket
from orders.models import Account, Request, Restriction, User
from orders.store.unit_of_work import UnitOfWork, unit_of_work

M = TypeVar("M", bound=Model)

_ADDS_NO_RISK = ("reset_risk", "strategy")


def set_state(user: User, ticket: StateTicket) -> Restriction | None:
    """Set a trading state, and return what is then in force for that very scope. Asking twice changes nothing."""
    require_staff(user)
    scope = {
        "account": _named(Account.objects.all(), "name", ticket.account),
        "user": _named(User.objects.all(), "username", ticket.user),
    }
    with unit_of_work() as uow:
        present = Restriction.objects.in_force().filter(**scope).exclude(state=Restriction.State.KILLED).first()
        if present and present.state == ticket.state:
            return present
        if present:
            lift(uow, present, user, ticket.reason)
        if ticket.state == "active":
            return None
        return impose(uow, Restriction(state=ticket.state, reason=ticket.reason, set_by=user, **scope))


def impose(uow: UnitOfWork, restriction: Restriction, *, denies_queued: bool = True) -> Restriction:
    """Put a restriction in force. The unit of work holds every account's lock, so nothing slips between the steps."""
    restriction.save()
    if restriction.stops_everything:
        # The kill switch has quicker ways of its own to cancel their children.
        algos, reason = open_algos(uow, **_scope_of(restriction)), f"{restriction.in_words}."
        stop_algos(uow, algos, restriction.set_by, reason, spares=lambda order: restriction.is_kill)
    if denies_queued:
        deny_queued(uow, restriction)
    raise_alert("Risk", f"{restriction.in_words}.")
    uow.topics.add(bus.STATUS_TOPIC)
    return restriction


def deny_queued(uow: UnitOfWork, restriction: Restriction) -> None:
    """Deny whatever the restriction covers that has not left yet."""
    queued = Request.objects.filter(outcome=Request.Outcome.QUEUED, cancels=False)
    if not restriction.is_kill:
        queued = queued.filter(**_scope_of(restriction)).exclude(kind__in=_ADDS_NO_RISK)
    cause = Cause.KILL_SWITCH if restriction.is_kill else Cause.REFUSED
    for request in uow.requests(queued.order_by("id")):
        if request.outcome == Request.Outcome.QUEUED:
            fail(uow, request, Request.Outcome.DENIED, restriction.denial_of_queued, cause)


def _scope_of(restriction: Restriction) -> dict[str, int]:
    return {name: pk for name in ("account", "user") if (pk := getattr(restriction, f"{name}_id"))}


def lift(uow: UnitOfWork, restriction: Restriction, user: User, reason: str) -> None:
    restriction.lifted_by, restriction.lifted_at, restriction.lift_reason = user, uow.now, reason
    restriction.save()
    uow.topics.add(bus.STATUS_TOPIC)


def _named(rows: QuerySet[M], field: str, typed: str) -> M | None:
    if not typed:
        return None
    found = list(rows.filter(**{field: typed})) or list(rows.filter(**{f"{field}__iexact": typed}))
    if len(found) != 1:
        raise Refused(f"There is no {rows.model._meta.model_name} called '{typed}'.")
    return found[0]
