"""The orders and quotes whose mass cancel is waiting for a port that is down."""

from collections.abc import Collection, Mapping

from cfedesk.infra.prepared import ListParam, Prepared
from orders.domain.commands import MassCancel
from orders.entry.mass_cancel import scope_of
from orders.models import Order, Quote, Request

_QUEUED = Prepared(
    Request.objects.filter(
        port__in=ListParam("ports"), outcome=Request.Outcome.QUEUED, cancels=True, kind="mass_cancel"
    )
)


def awaiting_mass_cancel(
    model: type[Order | Quote], ports: Mapping[int, int | None], ready: Collection[int]
) -> set[int]:
    """Return the ids of those that one will cancel. `ports` gives each row's port, by the row's id."""
    cut_off = {pk: port for pk, port in ports.items() if port not in ready}
    queued = _QUEUED.all(ports={port for port in cut_off.values() if port}) if cut_off else []
    tests = [scope_of(each.port, each.command) for each in queued if each.port and isinstance(each.command, MassCancel)]
    if not tests:
        return set()
    rows = model.objects.filter(pk__in=cut_off).select_related("instrument__product")
    return {row.pk for row in rows if any(reaches(row) for reaches in tests)}
