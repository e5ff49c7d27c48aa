"""A restored desk is behind its exchange, by whatever the original did after the backup."""

from datetime import datetime

from django.utils import timezone

from backbone.alerts import tell_ops
from orders.lifecycle.ledger import Ledger, open_ledger
from orders.models import Port, Request, Session
from orders.vocabulary.commands import ModifyOrder, NewOrder
from orders.vocabulary.states import Trigger

_MAY_HAVE_LEFT = "It was waiting to leave when the backup was taken, and may have left. The next login will tell."


def hold_back(taken_at: datetime) -> list[str]:
    """Disable the ports, since the original may still be running, and see that nothing is sent a second time."""
    with open_ledger() as ledger:
        sessions = Session.objects.in_bulk()
        for request in ledger.requests(Request.objects.filter(outcome=Request.Outcome.QUEUED)):
            _take_as_sent(ledger, request, sessions.get(request.port_id) or Session())
        ports = list(Port.objects.filter(enabled=True))
        for port in ports:
            port.enabled = False
            port.save()
        when = f"{timezone.localtime(taken_at):%Y-%m-%d %H:%M:%S}"
        tell_ops("Restore", f"The desk was restored from a backup of {when}. Its ports are disabled until checked.")
    return [port.name for port in ports]


def _take_as_sent(ledger: Ledger, request: Request, session: Session) -> None:
    """The replay then settles it, like any request whose answer was lost. Only a cancel is ever sent again."""
    request.outcome, request.epoch = Request.Outcome.SENT, session.epoch
    ledger.save(request)
    if order := request.order:
        if isinstance(request.command, NewOrder):
            order.move(Trigger.SEND)
            order.move(Trigger.DOUBT, _MAY_HAVE_LEFT)
            order.epoch, order.trade_date = session.epoch, session.trade_date
        elif isinstance(request.command, ModifyOrder):
            for change in order.unanswered:
                change["sent"] |= change["client_id"] == request.client_id
        ledger.save(order)
