"""Match trade prevention (MTP): the PreventMatch value that an order carries, and what the exchange does with it.

A value is a modifier, a level and an optional trading group. The exchange keeps two orders apart when their levels are
the same, unless both name a group and the groups differ. So the desk gives the firm's accounts one group and each
customer account another. A quote has no such field: it takes its port's default at the exchange, or has none.
"""

import string

from orders.models.accounts import Account
from orders.models.fields import NO_MATCH_PREVENTION
from orders.models.port_types import Protocol
from orders.models.ports import Port

_CANCEL_NEWEST_BY_FIRM = "NF"
_FIRM_GROUP = "0"
_CUSTOMER_GROUPS = string.digits[1:] + string.ascii_letters


def default_prevent_match(account: Account, capacity: str = "") -> str:
    """Return the desk's own value for an order of this account, in the account's capacity unless one is given."""
    if account.capacity == "F":
        return _CANCEL_NEWEST_BY_FIRM + _FIRM_GROUP
    if capacity not in ("", "C"):
        return _CANCEL_NEWEST_BY_FIRM  # With no group it meets neither its own account nor the firm's.
    # Accounts 61 apart share a group, which errs towards preventing a trade.
    return _CANCEL_NEWEST_BY_FIRM + _CUSTOMER_GROUPS[account.pk % len(_CUSTOMER_GROUPS)]


def order_prevent_match(account: Account, port: Port | None, given: str | None = None, capacity: str = "") -> str:
    """Return the value to send: the ticket's, else the account's, else the port's, else the desk's."""
    chosen = account.prevent_match if given is None else given
    chosen = chosen or (port.default_prevent_match if port else "") or default_prevent_match(account, capacity)
    return "" if port and is_opt_out(chosen) and not _has_level_none(port) else chosen


def is_opt_out(prevent_match: str) -> bool:
    return prevent_match[1:2] == NO_MATCH_PREVENTION[1]


def is_prevented(one: str, other: str, *, same_efid: bool) -> bool:
    """Return whether the exchange keeps apart two of the firm's orders that carry these values."""
    level = one[1:2]
    if level != other[1:2] or not (level == "F" or (level == "M" and same_efid)):
        return False
    return len({one[2:], other[2:]} - {""}) < 2


def must_not_match(one: Account, other: Account) -> bool:
    """Return whether a trade between them would be the firm, or a customer, trading with itself against its wish."""
    if is_opt_out(one.prevent_match) or is_opt_out(other.prevent_match):
        return False
    return one.pk == other.pk or one.capacity == other.capacity == "F"


def _has_level_none(port: Port) -> bool:
    """Return whether its protocol has level N, which CFE added in 2022. Elsewhere, opting out is sending nothing."""
    is_current_boe3 = port.protocol == Protocol.BOE3 and port.revision == Port.Revision.CURRENT
    return is_current_boe3 or port.protocol == Protocol.FIX
