"""A cross leaves as one message. Each of its sides has a request of its own, which shares the cross's fate."""

from orders.lifecycle.ledger import Ledger
from orders.models import Request
from orders.vocabulary.commands import NewCross


def sides_of(ledger: Ledger, request: Request) -> list[Request]:
    """Nothing for any other request."""
    if not isinstance(request.command, NewCross):
        return []
    return ledger.requests(Request.objects.filter(client_id__in=request.command.sides).order_by("id"))
