"""Risk resets where the protocol has no message for one. The desk makes up no order: a reset waits for a real one."""

from collections.abc import Collection
from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone

from orders.domain.commands import ResetRisk
from orders.domain.terms import RiskLevel
from orders.models import Order, Port, Request
from orders.models.ports.features import Feature
from orders.store.unit_of_work import UnitOfWork, unit_of_work

Outcome = Request.Outcome

ARMED_FOR = timedelta(minutes=5)
"""Much later, it could lift a lockout that nobody meant it for."""


def arm(uow: UnitOfWork, request: Request) -> Request:
    reset = request.command
    assert isinstance(reset, ResetRisk) and request.port
    scope = f" in {reset.product}" * bool(reset.product) + f" in group {reset.custom_group}" * bool(reset.custom_group)
    request.outcome = Outcome.ARMED
    request.reason = (
        f"{request.port.lacks(Feature.STANDALONE_RISK_RESET)} It goes with the next FIX order for {reset.efid}{scope}, "
        f"if one is sent within {ARMED_FOR.seconds // 60} minutes."
    )
    uow.save(request)
    return request


def armed_for(uow: UnitOfWork, port: Port) -> list[Request]:
    """Return the armed risk resets that an order on this port could carry, oldest first."""
    if port.has(Feature.STANDALONE_RISK_RESET):
        return []
    fresh = _armed().filter(port__environment=port.environment, created_at__gte=uow.now - ARMED_FOR)
    return uow.requests(fresh.order_by("id"))


def reset_for_order(order: Order, armed: Collection[Request]) -> Request | None:
    """A reset names no product or group of its own: they are the order's."""
    handling, product = order.handling, order.instrument.product.code if order.instrument.product else ""

    def fits(reset: object) -> bool:
        return (
            isinstance(reset, ResetRisk)
            and reset.efid == handling.efid
            and (RiskLevel.PRODUCT not in reset.levels or reset.product == product)
            and (RiskLevel.CUSTOM_GROUP not in reset.levels or reset.custom_group == handling.custom_group)
        )

    return next((each for each in armed if each.outcome == Outcome.ARMED and fits(each.command)), None)


def left_with(uow: UnitOfWork, reset_request: Request, carrier: Request) -> None:
    reset_request.outcome, reset_request.reason = Outcome.SENT, f"It went with order {carrier.order_id}."
    reset_request.port_id, reset_request.epoch, reset_request.sequence = (
        carrier.port_id,
        carrier.epoch,
        carrier.sequence,
    )
    carrier.orig_cl_ord_id = reset_request.cl_ord_id
    uow.save(reset_request, carrier)


def disarm(uow: UnitOfWork, efid: str) -> None:
    """Withdraw an EFID's armed risk resets, since a reset is only for the lockouts that came before it."""
    for request in uow.requests(_armed().filter(payload__efid=efid)):
        uow.conclude(request, Outcome.DENIED, "A new lockout came before an order carried it. Reset risk again.")


def lapse() -> None:
    stale = _armed().filter(created_at__lt=timezone.now() - ARMED_FOR)
    if stale.exists():
        with unit_of_work() as uow:
            for request in uow.requests(stale):
                uow.conclude(request, Outcome.DENIED, "No order came to carry it in time. Reset risk again.")


def _armed() -> QuerySet[Request]:
    return Request.objects.filter(kind="reset_risk", outcome=Outcome.ARMED)
