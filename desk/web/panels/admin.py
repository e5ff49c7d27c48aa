"""The admin pages' panels: ports, a port's state and messages, and the paper exchange."""

import re
from collections.abc import Collection
from functools import cached_property
from typing import Any

from django.conf import settings

from cfedesk.infra import bus
from desk.ops.paper_exchange import PaperExchangeError, command
from desk.web.panels.base import Panel
from desk.web.panels.message_log import LogFilter, LogTail
from orders.models import Port, PortState, Role
from orders.ports import port_status, port_statuses

WAITING_STATES = (PortState.DOWN, PortState.REFUSED, PortState.SEQUENCE_FAULT)
"""The states in which a port can be told to retry now."""
PAPER_EXCHANGE_TOPIC = "paper-exchange"
FAULTS = ("lose", "repeat", "reorder")
STATUSES = {"trading": "Open", "queuing": "Queue", "halted": "Halt", "closed": "Close"}
_EXCHANGE_WAIT_SECONDS = 0.5
"""Short, since a panel that waits holds up the rest of its page."""


class PortPanel(Panel):
    """The base of the panels about ports."""

    roles = (Role.OPS, Role.ADMIN)

    @cached_property
    def port_id(self) -> int:
        given = self.arguments.get("port", "")
        return int(given) if re.fullmatch(r"[0-9]{1,18}", given) else 0

    def topics(self) -> Collection[str]:
        return [bus.STATUS_TOPIC]


class PortList(PortPanel, name="ports"):
    """Every port and its state."""

    template = "admin/ports/list_panel.html"

    def context(self) -> dict[str, Any]:
        return {"statuses": port_statuses()}


class PortSession(PortPanel, name="port-session"):
    """The state of one port's session."""

    template = "admin/ports/session_panel.html"

    def context(self) -> dict[str, Any]:
        port = Port.objects.filter(pk=self.port_id).first()
        if port is None:
            return {}
        status = port_status(port)
        return {
            "status": status,
            "is_logged_in": status.state in (PortState.READY, PortState.REPLAYING),
            "can_retry": status.state in WAITING_STATES,
        }


class MessageLog(PortPanel, name="port-log"):
    """One port's journal, filtered."""

    template = "admin/ports/log_panel.html"

    @cached_property
    def _filter(self) -> LogFilter:
        return LogFilter(self.arguments)

    @cached_property
    def _tail(self) -> LogTail:
        return LogTail(self.port_id, self._filter)

    def topics(self) -> Collection[str]:
        return [] if "before" in self._filter.chosen else [Port(pk=self.port_id).journal_topic]

    def context(self) -> dict[str, Any]:
        logged, has_older = self._tail.look()
        return {
            "port_id": self.port_id,
            "logged": logged,
            "chosen": self._filter.chosen,
            "live_query": self._filter.query(),
            "pause_query": logged and self._filter.query(before=logged[0].entry.pk + 1),
            "older_query": has_older and self._filter.query(before=logged[-1].entry.pk),
        }


class PaperExchange(Panel, name="paper-exchange"):
    """The state of the demo's paper exchange."""

    template = "admin/paper_exchange/panel.html"
    roles = (Role.ADMIN,)
    _last_status: dict[str, Any] | None = None
    """Shown greyed while the exchange is silent, so that one slow answer does not take the buttons away."""

    def topics(self) -> Collection[str]:
        return [PAPER_EXCHANGE_TOPIC, bus.STATUS_TOPIC]

    def context(self) -> dict[str, Any]:
        if not settings.DEMO:
            return {"problem": "Only the demo has a paper exchange."}
        try:
            exchange = command("status", wait_seconds=_EXCHANGE_WAIT_SECONDS)
        except PaperExchangeError as error:
            return {"problem": str(error), **(self._last_status or {})}
        for feed in exchange["feeds"]:
            feed["percentages"] = {
                side: [faults[name] * 100 for name in FAULTS] for side, faults in feed["faults"].items()
            }
        self._last_status = {"exchange": exchange, "statuses": STATUSES}
        return self._last_status
