"""Lockouts that have not reached the exchange. One that a risk reset has overtaken must never be sent."""

from orders.domain.commands import MassCancel, ResetRisk
from orders.domain.terms import RiskLevel, Securities
from orders.models import Port, Request
from orders.models.port_types import EVERY_UNIT
from orders.store.unit_of_work import UnitOfWork

Outcome = Request.Outcome


def queued_lockouts(uow: UnitOfWork, efid: str) -> list[Request]:
    queued = Request.objects.filter(outcome=Outcome.QUEUED, cancels=True, kind__in=["mass_cancel", "purge"])
    return uow.requests(queued.filter(payload__efid=efid, payload__lockout=True).order_by("id"))


def is_lifted_by(request: Request, reset: ResetRisk) -> bool:
    """Return whether the reset names the lockout that this request asks for."""
    command = request.command
    assert isinstance(command, MassCancel)
    securities_overlap = (
        Securities.ALL in (command.securities, reset.securities) or command.securities is reset.securities
    )
    if command.efid != reset.efid or not securities_overlap:
        return False
    if command.custom_groups:
        return RiskLevel.CUSTOM_GROUP in reset.levels and set(command.custom_groups) == {reset.custom_group}
    if command.product:
        return RiskLevel.PRODUCT in reset.levels and command.product == reset.product
    return RiskLevel.FIRM in reset.levels


def withdraw_overtaken(uow: UnitOfWork, reset: ResetRisk, exchange: str, unit: int) -> list[Request]:
    """Withdraw, and return, the queued lockouts that a reset on that exchange and unit (0 for all) would lift."""
    overtaken = [
        request
        for request in queued_lockouts(uow, reset.efid)
        if is_lifted_by(request, reset) and _reaches(request.port, exchange, unit)
    ]
    for request in overtaken:
        _withdraw(uow, request)
    return overtaken


def send_again(uow: UnitOfWork, request: Request) -> None:
    """Queue a mass cancel that never arrived, without its lockout if risk has been reset since."""
    if request.payload["lockout"] and _was_reset_since(request):
        _withdraw(uow, request)
    else:
        uow.enqueue(request)


def _was_reset_since(request: Request) -> bool:
    later = Request.objects.filter(kind="reset_risk", pk__gt=request.pk, outcome__in=[Outcome.SENT, Outcome.ACCEPTED])
    return any(
        isinstance(each.command, ResetRisk)
        and is_lifted_by(request, each.command)
        and each.port is not None
        and _reaches(request.port, each.port.exchange, each.port.unit)
        for each in later.select_related("port")
    )


def _reaches(port: Port | None, exchange: str, unit: int) -> bool:
    return port is not None and port.exchange == exchange and (EVERY_UNIT in (unit, port.unit) or unit == port.unit)


def _withdraw(uow: UnitOfWork, request: Request) -> None:
    """Replace it with the same cancel, less the lockout, since the orders that it was for may still be live."""
    uow.conclude(request, Outcome.DENIED, "Risk was reset before its lockout could be sent. Its cancel still goes.")
    cancel = request.command.model_copy(update={"lockout": False})
    uow.enqueue(Request.of(cancel, port=request.port, user=request.user, cancels=True, cause=request.cause))
