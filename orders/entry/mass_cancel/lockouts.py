"""The desk's record of lockouts and risk trips. The exchange never lists them, so they are inferred from answers."""

import itertools

from orders.domain.commands import MassCancel, ResetRisk
from orders.domain.events import Reason
from orders.domain.terms import RiskLevel, Securities
from orders.entry.mass_cancel.piggyback_reset import disarm
from orders.entry.mass_cancel.scope import units_reached
from orders.entry.mass_cancel.staff_lockouts import is_from_staff
from orders.models import Lockout, Request
from orders.models.orders import BaseOrder
from orders.store.prefetch import Prefetch


def impose(batch: Prefetch, request: Request, command: MassCancel) -> None:
    level = (
        RiskLevel.CUSTOM_GROUP if command.custom_groups else RiskLevel.PRODUCT if command.product else RiskLevel.FIRM
    )
    disarm(batch.uow, command.efid)
    as_wide = [each for each in batch.lockouts if Securities(each.securities).includes(command.securities)]
    if is_from_staff(request):  # One that a trader may lift does not stand for it.
        as_wide = [each for each in as_wide if is_from_staff(each.imposed_by)]
    known = {
        (each.unit, each.efid, each.level, each.product, each.custom_group)
        for each in as_wide
        if not each.may_have_lapsed
    }
    reason = f"Asked for by {command.sender.operator_id}."
    units = units_reached(batch.port, command.product, command.securities)
    for unit, group in itertools.product(units, command.custom_groups or (0,)):
        scope = {"unit": unit, "efid": command.efid, "level": level, "product": command.product, "custom_group": group}
        if tuple(scope.values()) not in known:
            _add(batch, Lockout(**scope, securities=command.securities, imposed_by=request, reason=reason))


def note_trip(batch: Prefetch, refused: BaseOrder, reason: Reason) -> None:
    if reason.risk_level is None or any(not each.may_have_lapsed for each in _covering(batch, refused)):
        return
    handling, by_product = refused.handling, reason.risk_level is RiskLevel.PRODUCT
    trip = Lockout(efid=handling.efid, level=reason.risk_level, securities=refused.securities, reason=reason.words)
    # One code stands for the firm and for a custom group, so keep the group, and a reset will name both.
    trip.product, trip.custom_group = (_product(refused), 0) if by_product else ("", handling.custom_group)
    trip.unit = batch.port.unit or refused.instrument.unit
    _add(batch, trip)
    disarm(batch.uow, handling.efid)
    batch.raise_alert(f"Risk has tripped at the exchange for {handling.efid} {trip.product}".rstrip() + ".")


def note_acceptance(batch: Prefetch, accepted: BaseOrder, request: Request) -> None:
    """Clear the lockouts that an accepted request shows to be over.

    A lockout is over once something that it would have refused gets through, as after a reset by CFE.
    """
    if batch.lockouts:
        _clear(batch, [each for each in _covering(batch, accepted) if _began_before(each, request)])


def lift_imposed_by(batch: Prefetch, request: Request) -> None:
    _clear(batch, [each for each in batch.lockouts if each.imposed_by_id == request.pk])


def lift_reset_by(batch: Prefetch, command: ResetRisk) -> None:
    for lockout in [each for each in batch.lockouts if each.is_reset_by(command)]:
        if command.securities.includes(Securities(lockout.securities)) or lockout.level == RiskLevel.PRODUCT:
            _clear(batch, [lockout])
        elif lockout.securities == Securities.ALL:
            lockout.securities = Securities.of(is_option=command.securities is Securities.FUTURES)
            batch.uow.save(lockout)


def _began_before(lockout: Lockout, request: Request) -> bool:
    """Ours is recorded as it is sent. Until it is answered, an order on another port may get there first."""
    began = lockout.imposed_by.answered_at if lockout.imposed_by else lockout.since
    return began is not None and began < request.created_at


def _covering(batch: Prefetch, exposed: BaseOrder) -> list[Lockout]:
    on_its_unit = (each for each in batch.lockouts if each.unit == (batch.port.unit or exposed.instrument.unit))
    of_its_kind = (each for each in on_its_unit if Securities(each.securities).includes(exposed.securities))
    return [each for each in of_its_kind if each.covers(exposed.handling, _product(exposed))]


def _product(exposed: BaseOrder) -> str:
    return exposed.instrument.product.code if exposed.instrument.product else ""


def _add(batch: Prefetch, lockout: Lockout) -> None:
    lockout.exchange = batch.port.exchange
    batch.lockouts.append(lockout)
    batch.uow.save(lockout)


def _clear(batch: Prefetch, lockouts: list[Lockout]) -> None:
    for lockout in lockouts:
        lockout.cleared_at = batch.uow.now
        batch.lockouts[:] = [each for each in batch.lockouts if each is not lockout]
        batch.uow.save(lockout)
