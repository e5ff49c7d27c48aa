"""Lockouts that ops, an admin or the kill switch set, which no trader may lift."""

from collections.abc import Collection

from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet

from orders.domain.commands import ResetRisk
from orders.domain.terms import RiskLevel
from orders.entry.mass_cancel.queued_lockouts import is_lifted_by, queued_lockouts
from orders.models import KillStep, Lockout, Port, Request, Role
from orders.models.port_types import EVERY_UNIT
from orders.store.unit_of_work import UnitOfWork

_STAFF_ONLY = "Ops or the kill switch locked out {efid}, so only ops or an admin may reset it."


def is_from_staff(request: Request | None) -> bool:
    if request is None or request.user is None:
        return False
    return not request.user.is_trader or KillStep.objects.filter(request=request).exists()


def require_no_staff_lockout(uow: UnitOfWork, reset: ResetRisk, ports: Collection[Port]) -> None:
    """Refuse a trader's reset that could lift one, whether it is in force or still to be sent."""
    is_wide = RiskLevel.FIRM in reset.levels or RiskLevel.EFID_GROUP in reset.levels
    for lockout in _in_force():
        # The specifications do not say that a reset of the firm spares its products, and a group spans EFIDs.
        is_reached = lockout.is_reset_by(reset) or (is_wide and lockout.efid == reset.efid)
        is_there = any(port.exchange == lockout.exchange and port.unit in (lockout.unit, EVERY_UNIT) for port in ports)
        if is_there and (is_reached or RiskLevel.EFID_GROUP in reset.levels) and is_from_staff(lockout.imposed_by):
            raise PermissionDenied(_STAFF_ONLY.format(efid=lockout.efid))
    for request in queued_lockouts(uow, reset.efid):
        is_there = any(request.port and request.port.overlaps(port) for port in ports)
        if is_there and (is_wide or is_lifted_by(request, reset)) and is_from_staff(request):
            raise PermissionDenied(_STAFF_ONLY.format(efid=reset.efid))


def withdraw_traders_resets(uow: UnitOfWork, efid: str) -> None:
    """Deny those still to be sent: a lockout goes first, and they would then lift it."""
    waiting = Request.objects.filter(kind="reset_risk", outcome__in=[Request.Outcome.QUEUED, Request.Outcome.ARMED])
    for request in uow.requests(waiting.filter(payload__efid=efid, user__role=Role.TRADER)):
        uow.conclude(request, Request.Outcome.DENIED, _STAFF_ONLY.format(efid=efid))


def _in_force() -> QuerySet[Lockout]:
    return Lockout.objects.filter(cleared_at=None).select_related("imposed_by__user")
