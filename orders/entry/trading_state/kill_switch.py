"""The kill switch. All that it asks for is stored with it, so it outlasts a restart and needs no Redis.

`progress.ports_to_clear` chooses the ports that it reaches.
"""

import time
from collections.abc import Collection, Iterator
from datetime import timedelta

from django.db.models import Q, QuerySet
from django.utils import timezone

from cfedesk.infra.alerts import raise_alert
from orders.access import require_staff
from orders.domain.causes import Cause
from orders.domain.commands import MassCancel, Sender
from orders.domain.refusals import Refused
from orders.domain.states import State
from orders.entry.batch_throttle import pause
from orders.entry.mass_cancel.piggyback_reset import disarm
from orders.entry.mass_cancel.staff_lockouts import withdraw_traders_resets
from orders.entry.orders.cancel import queue_cancels
from orders.entry.quotes.updates import pull
from orders.entry.senders import sender_of
from orders.entry.trading_state.progress import latest_requests, live_quotes, open_orders, ports_to_clear, progress_of
from orders.entry.trading_state.states import deny_queued, impose, lift
from orders.entry.trading_state.tickets import KillTicket, ReleaseTicket
from orders.models import Account, KillStep, Lockout, Order, Port, Request, Restriction, User
from orders.ports import ready_port_ids
from orders.store.restrictions import current_kill
from orders.store.unit_of_work import UnitOfWork, unit_of_work

Outcome = Request.Outcome

MASS_CANCEL_HAS = timedelta(seconds=2)
"""What is still live this long after a mass cancel was asked for is cancelled one by one."""
_ASK_AGAIN_AFTER = timedelta(seconds=30)
_MOST_AT_ONCE = 500
_LONG_BACKLOG = 10
"""Denying and cancelling more requests than this would hold up the mass cancels, so it is left until they have gone."""
_MASS_CANCEL_HEAD_START_SECONDS = 0.5
_FAILED = (Outcome.REJECTED, Outcome.DENIED, Outcome.UNANSWERED)


def engage(user: User, ticket: KillTicket) -> Restriction:
    """Engage the kill switch. While it is already on, this asks again for whatever has failed."""
    require_staff(user)
    sender = sender_of(user, manual=ticket.manual)
    with unit_of_work() as uow:
        is_deferred = sum(_backlog(outcome) for outcome in (Outcome.QUEUED, Outcome.SENT)) > _LONG_BACKLOG
        new = Restriction(state=Restriction.State.KILLED, reason=ticket.reason, set_by=user)
        kill = current_kill() or impose(uow, new, denies_queued=not is_deferred)
        kill.locks_out |= ticket.lock_out
        kill.save(update_fields=["locks_out"])
        for efid in _efids():
            disarm(uow, efid)
            withdraw_traders_resets(uow, efid)
        uow.write()
        _queue_mass_cancels(uow, kill, user, sender, again=_FAILED)
        if not is_deferred:
            _cancel_in_flight(uow, user, sender)
            return kill
    # Nothing queued can leave meanwhile: gateways deny it while the switch is on.
    _await_mass_cancels(kill)
    with unit_of_work() as uow:
        if current_kill() == kill:
            deny_queued(uow, kill)
            _cancel_in_flight(uow, user, sender)
    return kill


def _backlog(outcome: str) -> int:
    """Count the requests with this outcome that add risk, as far as it matters."""
    return Request.objects.filter(outcome=outcome, cancels=False)[: _LONG_BACKLOG + 1].count()


def _await_mass_cancels(kill: Restriction) -> None:
    deadline = time.monotonic() + _MASS_CANCEL_HEAD_START_SECONDS
    waiting = kill.steps.filter(request__outcome=Outcome.QUEUED, request__port__in=ready_port_ids())
    while waiting.exists() and time.monotonic() < deadline:
        pause()


def _cancel_in_flight(uow: UnitOfWork, user: User, sender: Sender) -> None:
    """A purge, which goes by another port, could overtake these."""
    in_flight = open_orders().filter(state__in=[State.SENT, State.IN_DOUBT])
    queue_cancels(uow, uow.load(in_flight[:_MOST_AT_ONCE]), user, sender, Cause.KILL_SWITCH)


def enforce_kill_switch() -> None:
    """Reach new ports, repeat what was lost, and cancel whatever has outlived the rest. It runs each second."""
    if (kill := current_kill()) is None:
        return
    if not (progress_of(kill).unconfirmed or any(_mass_cancels_needed(kill, []))):
        return
    with unit_of_work() as uow:
        if (kill := current_kill()) is None:
            return
        user, sender = kill.set_by, sender_of(kill.set_by, manual=False)
        _queue_mass_cancels(uow, kill, user, sender, again=[Outcome.UNANSWERED])
        waiting = {port for (port, _), request in latest_requests(kill).items() if _may_yet_work(request)}
        ports = ready_port_ids() - waiting
        queue_cancels(uow, uow.load(_remaining_orders(ports)[:_MOST_AT_ONCE]), user, sender, Cause.KILL_SWITCH)
        quotes = uow.load(live_quotes().filter(_not_lately_refused("Update"), port__in=ports, in_doubt=False))
        pull(uow, [quote for quote in quotes if quote.intended[1]], user, sender, Cause.KILL_SWITCH)


def release(user: User, ticket: ReleaseTicket) -> list[Lockout]:
    """Release the kill switch, and return the lockouts that remain at the exchanges. It resets none of them."""
    require_staff(user)
    with unit_of_work() as uow:
        if (kill := current_kill()) is None:
            raise Refused("The kill switch is not on.")
        if kill.pk != ticket.id:
            raise Refused(f"That is not the kill in force, which is number {kill.pk}. Look again.")
        if (unconfirmed := progress_of(kill).unconfirmed) and not ticket.despite_unconfirmed:
            raise Refused(f"Still unconfirmed: {unconfirmed}. Wait for them, or say that you release it despite them.")
        # A plain mass cancel goes before any new order on its port. These could strike orders sent from now on.
        for request in uow.requests(Request.objects.filter(pk__in=kill.steps.values("request"))):
            if request.outcome == Outcome.QUEUED and (request.kind == "purge" or request.payload["lockout"]):
                uow.conclude(request, Outcome.DENIED, "The kill switch was released before it could be sent.")
        lift(uow, kill, user, ticket.reason)
        raise_alert("Risk", f"{user} released the kill switch: {ticket.reason}")
        return list(Lockout.objects.filter(cleared_at=None).order_by("id"))


def _queue_mass_cancels(uow: UnitOfWork, kill: Restriction, user: User, sender: Sender, again: Collection[str]) -> None:
    requests = []
    for port, efid in _mass_cancels_needed(kill, again):
        is_purge = port.kind == Port.Kind.PURGE
        command = MassCancel(kind="purge" if is_purge else "mass_cancel", sender=sender, efid=efid, lockout=bool(efid))
        requests.append(uow.enqueue(Request.of(command, port=port, user=user, cancels=True, cause=Cause.KILL_SWITCH)))
    uow.write()
    KillStep.objects.bulk_create(KillStep(kill=kill, request=request) for request in requests)


def _mass_cancels_needed(kill: Restriction, again: Collection[str]) -> Iterator[tuple[Port, str]]:
    """Yield the port and EFID of each mass cancel that the kill switch needs.

    For each port, one that cancels for every firm, and then one that locks out each, since a lockout names one.
    """
    latest, efids = latest_requests(kill), _efids() if kill.locks_out else set()
    for port in ports_to_clear():
        for efid in ("", *sorted(filter(port.allows, efids))):
            if (last := latest.get((port.pk, efid))) is None or last.outcome in again:
                yield port, efid


def _efids() -> set[str]:
    """Return the EFIDs that the desk's orders can carry."""
    defaults = (port.default_efid for port in Port.objects.trading())
    return {*Account.objects.values_list("efid", flat=True), *defaults} - {""}


def _may_yet_work(request: Request) -> bool:
    if request.outcome == Outcome.QUEUED:
        return True
    # A time in the future is from before a step back of the clock, and must not put off the follow-up.
    return abs(timezone.now() - (request.answered_at or request.created_at)) < MASS_CANCEL_HAS


def _remaining_orders(ports: Collection[int]) -> QuerySet[Order]:
    return open_orders().filter(_not_lately_refused("Cancel"), port__in=ports, cancelling=False)


def _not_lately_refused(what: str) -> Q:
    """A closed product refuses cancels for hours."""
    refused = Q(reason__startswith=f"{what} rejected") | Q(reason__startswith=f"{what} denied")
    now = timezone.now()
    return ~refused | ~Q(updated_at__range=(now - _ASK_AGAIN_AFTER, now + _ASK_AGAIN_AFTER))
