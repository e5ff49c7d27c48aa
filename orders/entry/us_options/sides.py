"""A cross leaves as one message. Each of its sides has a request of its own, which shares the cross's fate."""

from orders.domain.commands import NewCross
from orders.models import Request
from orders.store.unit_of_work import UnitOfWork


def sides_of(uow: UnitOfWork, request: Request) -> list[Request]:
    """Nothing for any other request."""
    if not isinstance(request.command, NewCross):
        return []
    return uow.requests(Request.objects.filter(client_id__in=request.command.sides).order_by("id"))
