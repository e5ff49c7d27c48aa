"""The notice of cancels that are waiting for a port that is down, which changes once the wait is over."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime

from django.db.models import QuerySet
from django.utils import timezone

from orders.domain.commands import MassCancel
from orders.entry.mass_cancel import scope_of
from orders.models import Notice, Order, Port, Quote, Request, WaitingCancel
from orders.notices.bursts import MOST_ITEMS
from orders.notices.cursors import account_turn
from orders.notices.formatting import STOP, described, kind_of, tallied
from orders.ports import port_statuses
from orders.store.lookups.housekeeping import ANY_WAITING_CANCEL
from orders.store.notices import raise_notice, resolve_notice


def watch_waiting_cancels(now: datetime | None = None) -> None:
    """Tell each account whose cancels cannot leave, and again when they have been answered."""
    if not ANY_WAITING_CANCEL.rows():
        return
    now, statuses = now or timezone.now(), port_statuses()
    down = {each.port.pk: each.port for each in statuses if not each.is_ready}
    pending: dict[int | None, list[Request]] = defaultdict(list)
    for query in _unanswered(down) if down else ():
        for request in query:
            pending[request.port_id].append(request)
    for port in (each for each in down.values() if each.pk in pending):
        for account, rows in _waiting(port, pending[port.pk]).items():
            _notify(account, port, rows, now)
    for wait in WaitingCancel.objects.select_related("notice", "port"):
        _end_if_over(wait, now, port_is_ready=wait.port_id not in down)


def _unanswered(ports: Collection[int]) -> list[QuerySet[Request]]:
    """Return the ports' unanswered cancels, as a query for each index."""
    outcomes = Request.Outcome.QUEUED, Request.Outcome.SENT
    return [Request.objects.filter(port__in=ports, cancels=True, outcome=each) for each in outcomes]


def _waiting(port: Port, cancels: Sequence[Request]) -> dict[int, list[Order | Quote]]:
    """Return the orders and quotes that these cancels are for, by account."""
    mass_cancels = [each.command for each in cancels if each.kind == "mass_cancel"]
    scopes = [scope_of(port, each) for each in mass_cancels if isinstance(each, MassCancel)]
    orders = Order.objects.filter(port=port, is_open=True).select_related("instrument__product").order_by("id")
    quotes = Quote.objects.filter(port=port, at_risk__gt=0).select_related("instrument__product").order_by("id")
    by_account = defaultdict(list)
    live: list[Order | Quote] = [*(orders if scopes else orders.filter(cancelling=True)), *quotes]
    for row in live:
        is_asked = row.cancelling if isinstance(row, Order) else row.is_being_pulled
        if is_asked or any(reaches(row) for reaches in scopes):
            by_account[row.account_id].append(row)
    return by_account


def _notify(account: int, port: Port, rows: list[Order | Quote], now: datetime) -> None:
    known = WaitingCancel.objects.filter(port=port, notice__account=account)
    orders = {str(each.pk): each.filled for each in rows if isinstance(each, Order)}
    quotes = {str(each.pk): each.filled for each in rows if isinstance(each, Quote)}
    if (wait := known.first()) and orders.keys() <= wait.orders.keys() and quotes.keys() <= wait.quotes.keys():
        return
    rows = sorted(rows, key=lambda each: kind_of(each) != STOP)
    text = f"Cancel is waiting for {port}, which is down. {tallied(Counter(map(kind_of, rows)))} may still fill."
    with account_turn(account):
        notice = raise_notice(account, _key(port), text, items=list(map(described, rows[:MOST_ITEMS])), now=now)
        wait = known.first() or WaitingCancel(notice=notice, port=port)
        wait.orders, wait.quotes = orders | wait.orders, quotes | wait.quotes
        wait.save()


def _end_if_over(wait: WaitingCancel, now: datetime, *, port_is_ready: bool) -> None:
    orders, quotes = Order.objects.filter(pk__in=wait.orders), Quote.objects.filter(pk__in=wait.quotes)
    is_waiting = not port_is_ready or any(
        query.filter(created_at__lte=wait.notice.updated_at).exists() for query in _unanswered([wait.port_id])
    )
    if is_waiting and (orders.filter(is_open=True).exists() or quotes.filter(at_risk__gt=0).exists()):
        return
    outcomes: dict[str, Counter[str]] = defaultdict(Counter)
    rows: list[tuple[Order | Quote, int]] = [(each, wait.orders[str(each.pk)]) for each in orders]
    for row, filled_before in rows + [(each, wait.quotes[str(each.pk)]) for each in quotes]:
        if row.filled > filled_before:
            outcomes["traded during the wait"][kind_of(row)] += 1
        if row.at_risk or (isinstance(row, Order) and row.status == "unknown"):
            outcomes["may still be working" if row.at_risk else "may have filled unseen"][kind_of(row)] += 1
        elif row.filled == filled_before:
            outcomes["canceled"][kind_of(row)] += 1
    told = " ".join(f"{tallied(tally)} {outcome}." for outcome, tally in outcomes.items())
    level = Notice.Level.SUCCESS if set(outcomes) == {"canceled"} else Notice.Level.ERROR
    with account_turn(account := wait.notice.account_id):
        if WaitingCancel.objects.filter(pk=wait.pk).delete()[0]:
            resolve_notice(account, _key(wait.port), f"The wait for {wait.port} is over. {told}", level=level, now=now)


def _key(port: Port) -> str:
    return f"waiting-{port.pk}"
