"""The answer to a cancel, which is a warning if the cancel must wait for a port."""

from collections.abc import Iterable

from django.http import HttpResponse

from desk.web.pages.commands import sent
from desk.web.pages.notices import notice
from orders.models import Account, Order, Quote, Request
from orders.ports import port_statuses


def cancel_notice(text: str, port_ids: Iterable[int | None], consequence: str = "") -> HttpResponse:
    """Return the notice for cancels that leave by these ports. One with a consequence is a warning."""
    warning = f"{consequence} {waiting_warning(port_ids)}".strip()
    return notice(f"{text} {warning}", "warning") if warning else notice(text)


def quotes_sent(text: str, requests: Iterable[Request]) -> HttpResponse:
    """Return the notice for quote updates, some of which may be pulls."""
    warning = waiting_warning(queued_cancel_ports(requests))
    return sent(f"{text} {warning}", "warning") if warning else sent(text)


def in_accounts(rows: Iterable[Order | Quote | Request]) -> str:
    """Return words such as " in ACC1, ACC2" for the rows' accounts, or nothing if there are none."""
    names = Account.objects.filter(pk__in={each.account_id for each in rows}).values_list("name", flat=True)
    return f" in {', '.join(names)}" if names else ""


def queued_cancel_ports(requests: Iterable[Request]) -> list[int | None]:
    return [each.port_id for each in requests if each.cancels and each.outcome == Request.Outcome.QUEUED]


def waiting_warning(port_ids: Iterable[int | None]) -> str:
    """Return a sentence that names those of the ports that are not ready, if any."""
    used = set(port_ids)
    down = sorted(each.port.name for each in port_statuses() if each.port.pk in used and not each.is_ready)
    if not down:
        return ""
    which = "which is" if len(down) == 1 else "which are"
    return f"The cancel is waiting for {', '.join(down)}, {which} down. What is working there may still fill."
