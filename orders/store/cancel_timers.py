"""Looking up the timers of cancel-after."""

from datetime import datetime

from cfedesk.infra.prepared import Param, Prepared
from orders.models import CancelTimer

_ARMED = Prepared(CancelTimer.objects.filter(due_at__isnull=False))
_FIRED = Prepared(CancelTimer.objects.filter(user=Param("user"), fired_at__gt=Param("since")).values_list("tag"))


def armed_timers() -> list[CancelTimer]:
    return _ARMED.all()


def tags_cancelled_since(user_id: int, since: datetime) -> set[str]:
    """Return the user's tags whose timers have fired since then."""
    return {tag for (tag,) in _FIRED.rows(user=user_id, since=since)}
