"""Lockouts, and the latest mass cancels, purges and risk resets."""

from typing import Any

from desk.web.panels.status import StatusPanel
from orders.entry.mass_cancel import is_from_staff
from orders.models import Lockout, Request

_MOST_SHOWN = 30


class Lockouts(StatusPanel, name="lockouts"):
    """The lockouts in force."""

    template = "controls/lockouts.html"

    def context(self) -> dict[str, Any]:
        lockouts = Lockout.objects.filter(cleared_at=None).select_related("imposed_by__user").order_by("id")
        barred = [each for each in lockouts if self.user.is_trader and is_from_staff(each.imposed_by)]
        return {"lockouts": lockouts, "staff_only": barred}


class ControlLog(StatusPanel, name="control-log"):
    """The latest mass cancels, purges and risk resets."""

    template = "controls/log.html"

    def context(self) -> dict[str, Any]:
        requests = Request.objects.filter(kind__in=["mass_cancel", "purge", "reset_risk"])
        requests = requests.filter(user=self.user) if self.user.is_trader else requests
        return {"requests": requests.select_related("port", "user").order_by("-id")[:_MOST_SHOWN]}
