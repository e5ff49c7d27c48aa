"""Requests that leave in one message and share its outcome: the sides of a cross, and a piggybacked risk reset."""

from orders.domain.commands import NewCross
from orders.models import Request
from orders.store.unit_of_work import UnitOfWork


def sides_of(uow: UnitOfWork, request: Request) -> list[Request]:
    """Return the requests of a cross's sides, or nothing for any other request."""
    if not isinstance(request.command, NewCross):
        return []
    return uow.requests(Request.objects.filter(cl_ord_id__in=request.command.sides).order_by("id"))


def piggybacked_reset_of(uow: UnitOfWork, carrier: Request) -> Request | None:
    """The reset that left with a new order, and whose answer is that order's."""
    if carrier.kind != "new" or not carrier.orig_cl_ord_id:
        return None
    return next(iter(uow.requests(Request.objects.filter(cl_ord_id=carrier.orig_cl_ord_id, kind="reset_risk"))), None)
