"""Operating a port: its status, hours, rates and EFIDs, and admins' actions. The tables are in `models.ports`."""

from orders.ports import actions, sequences
from orders.ports.actions import port_changed, retry_now
from orders.ports.efids import stranded_by
from orders.ports.hours import (
    is_expected_up,
    is_scheduled,
    restart_may_lie_between,
    trade_date_of,
    was_connected_at_close,
)
from orders.ports.match_prevention import is_opt_out, is_prevented, must_not_match, order_prevent_match
from orders.ports.probe import probe_port
from orders.ports.rates import ALL, mass_cancel_rate_limit, rate_limits_of
from orders.ports.sequences import apply_pending_override, next_numbers, pending_override
from orders.ports.status import (
    PortStatus,
    desk_environment,
    environment_of,
    environment_shown,
    port_status,
    port_statuses,
    ports_without_a_runner,
    ready_port_ids,
)

__all__ = [
    "ALL",
    "PortStatus",
    "actions",
    "apply_pending_override",
    "desk_environment",
    "environment_of",
    "environment_shown",
    "is_expected_up",
    "is_opt_out",
    "is_prevented",
    "is_scheduled",
    "mass_cancel_rate_limit",
    "must_not_match",
    "next_numbers",
    "order_prevent_match",
    "pending_override",
    "port_changed",
    "port_status",
    "port_statuses",
    "ports_without_a_runner",
    "probe_port",
    "rate_limits_of",
    "ready_port_ids",
    "restart_may_lie_between",
    "retry_now",
    "sequences",
    "stranded_by",
    "trade_date_of",
    "was_connected_at_close",
]
