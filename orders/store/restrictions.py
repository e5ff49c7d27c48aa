"""Looking up the kill switch, which entry and the gateway both obey."""

from cfedesk.infra.prepared import Prepared
from orders.models import Restriction

_KILL = Prepared(Restriction.objects.in_force().filter(state=Restriction.State.KILLED).with_names().order_by("pk")[:1])


def current_kill() -> Restriction | None:
    return _KILL.first()
