"""Making a restored desk safe to start.

A restored desk is behind its exchange, by whatever the original did after the backup.
"""

from datetime import datetime

from django.utils import timezone

from cfedesk.infra.alerts import raise_alert
from orders.domain.commands import ModifyOrder, NewOrder
from orders.domain.states import Trigger
from orders.entry import open_algos, stop_algos
from orders.models import Port, Request, Session
from orders.store.event_log import break_numbering
from orders.store.unit_of_work import UnitOfWork, unit_of_work

_MAY_HAVE_LEFT = "It was waiting to leave when the backup was taken, and may have left. The next login will tell."


def hold_back(taken_at: datetime) -> list[str]:
    """Disable the ports, since the original may still be running, and see that nothing is sent a second time."""
    with unit_of_work() as uow:
        break_numbering()
        sessions = Session.objects.in_bulk()
        for request in uow.requests(Request.objects.filter(outcome=Request.Outcome.QUEUED)):
            _take_as_sent(uow, request, sessions.get(request.port_id) or Session())
        # They may have traded on since the backup, so none can tell what is left to do.
        stop_algos(uow, open_algos(uow), None, "The desk was restored from a backup.")
        ports = list(Port.objects.filter(enabled=True))
        for port in ports:
            port.enabled = False
            port.save()
        when = f"{timezone.localtime(taken_at):%Y-%m-%d %H:%M:%S}"
        raise_alert("Restore", f"The desk was restored from a backup of {when}. Its ports are disabled until checked.")
    return [port.name for port in ports]


def _take_as_sent(uow: UnitOfWork, request: Request, session: Session) -> None:
    """The replay then settles it, like any request whose answer was lost. Only a cancel is ever sent again."""
    request.outcome, request.epoch = Request.Outcome.SENT, session.epoch
    uow.save(request)
    if order := request.order:
        if isinstance(request.command, NewOrder):
            order.move(Trigger.SEND)
            order.move(Trigger.MARK_UNKNOWN, _MAY_HAVE_LEFT)
            order.epoch, order.trade_date = session.epoch, session.trade_date
        elif isinstance(request.command, ModifyOrder):
            for change in order.pending_modifies:
                change["sent"] |= change["cl_ord_id"] == request.cl_ord_id
        uow.save(order)
