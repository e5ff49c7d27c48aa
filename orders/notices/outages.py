"""The notice of orders and quotes on a port that is down. The exchange says what became of them only afterwards."""

from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import datetime

from django.utils import timezone

from orders.domain.states import State
from orders.models import Account, Order, Port, Quote
from orders.models.ports import PortState
from orders.notices.bursts import MOST_ITEMS
from orders.notices.cursors import account_turn
from orders.notices.formatting import STOP, described, kind_of, tallied
from orders.ports import PortStatus, port_statuses
from orders.store.lookups.housekeeping import ANY_RESTING, UNRESOLVED_NOTICES
from orders.store.notices import raise_notice, resolve_notice


def watch_outages(now: datetime | None = None) -> None:
    """Tell each account once of what it has on a port that is down, and again when the port is back."""
    now, statuses = now or timezone.now(), {f"outage-{each.port.pk}": each for each in port_statuses()}
    told = defaultdict(list)
    for key, account in UNRESOLVED_NOTICES.rows(keys=statuses):
        told[key].append(account)
    for key, status in statuses.items():
        port = status.port
        if status.is_ready:
            for account in told[key]:
                text = f"{port} is back. {_still_working(_resting(port, [account]).get(account, []))}"
                with account_turn(account):
                    # Whatever the exchange did meanwhile has a notice of its own.
                    resolve_notice(account, key, text, lasting=False, now=now)
        elif _is_down(status) and ANY_RESTING.rows(port=port.pk, except_accounts=told[key]):
            untold = Account.objects.exclude(pk__in=told[key]).values_list("pk", flat=True)
            for account, rows in _resting(port, untold).items():
                text = (
                    f"{port} is {'down' if port.enabled else 'disabled'}. {tallied(Counter(map(kind_of, rows)))} "
                    f"may have been canceled by {port.venue}, or may still fill."
                )
                with account_turn(account):
                    raise_notice(account, key, text, items=list(map(described, rows[:MOST_ITEMS])), now=now)


def _is_down(status: PortStatus) -> bool:
    """Return whether a port that is not ready is out of touch, and not just starting its day or catching up."""
    if status.state is PortState.CONNECTING:
        return not (status.session and status.session.logged_out)
    return status.state not in (PortState.CLOSED, PortState.REPLAYING)


def _resting(port: Port, accounts: Collection[int]) -> dict[int, list[Order | Quote]]:
    """Return what the exchange may have of these accounts', by account and with the stops first."""
    orders = Order.objects.filter(port=port, account__in=accounts, is_open=True).exclude(state=State.QUEUED)
    quotes = Quote.objects.filter(port=port, account__in=accounts, at_risk__gt=0)
    rows: list[Order | Quote] = [*orders.select_related("instrument"), *quotes.select_related("instrument")]
    by_account = defaultdict(list)
    for row in sorted(rows, key=lambda each: (kind_of(each) != STOP, each.pk)):
        by_account[row.account_id].append(row)
    return by_account


def _still_working(rows: list[Order | Quote]) -> str:
    return f"Still open: {tallied(Counter(map(kind_of, rows)))}." if rows else "Nothing is still open on it."
