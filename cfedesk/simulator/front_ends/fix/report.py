"""A message with all that any port might be told. Each port's attributes choose what it does get."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from cfedesk.protocols.fix.codec import Field, group
from cfedesk.protocols.fix.messages import MsgType
from cfedesk.protocols.fix.tags import GROUPS, PRICES, TIMES, Tag
from cfedesk.protocols.fix.values import format_timestamp
from cfedesk.protocols.values import format_price, printable
from cfedesk.simulator.config import PortConfig

Values = dict[int, Any]
"""Prices and times are numbers, and a group is a list of Values. None and blanks are not sent."""

_EXEC_IDS = (Tag.ExecID, Tag.ExecRefID, Tag.SecondaryExecID)
_FORMATTED = frozenset({*GROUPS, *PRICES, *TIMES, *_EXEC_IDS, Tag.TradeLiquidityIndicator})
_SIDE_SUFFIX = re.compile(r"\.[BS]$")
_LONGEST_VALUE = 120
"""What is sent back of a client's text is cut, so that an answer always fits a message."""


@dataclass
class Report:
    """An outgoing FIX message with every field, before a port's attributes leave some out."""

    type: MsgType
    values: Values
    on_drops: Values = field(default_factory=dict)
    """What drop ports are told instead, or besides."""

    def unechoed(self, config: PortConfig) -> list[Tag]:
        """What the attributes of its order's port leave out. OrderCapacity is a choice only on an acknowledgement."""
        is_acknowledgement = self.values.get(Tag.ExecType) == "0"
        echoed = {
            Tag.OrdType: config.echo_order_type,
            Tag.OrderCapacity: config.echo_capacity or not is_acknowledgement,
        }
        return [tag for tag, is_echoed in echoed.items() if not is_echoed]

    def written(self, config: PortConfig, left_out: Collection[int] = ()) -> list[Field]:
        values = self.values | self.on_drops if config.is_drop else self.values
        return _fields(values, config, frozenset(left_out))


def _fields(values: Values, config: PortConfig, left_out: Collection[int] = ()) -> list[Field]:
    fields: list[Field] = []
    for tag, value in values.items():
        if value is None or value == "" or tag in left_out:
            continue
        if tag not in _FORMATTED:
            fields.append((tag, printable(str(value)[:_LONGEST_VALUE])))
        elif tag in GROUPS:
            fields += group(tag, [dict(_fields(entry, config)) for entry in value])
        else:
            fields.append((tag, _written(tag, value, config)))
    return fields


def _written(tag: int, value: Any, config: PortConfig) -> str:
    if isinstance(value, int) and tag in PRICES:
        return format_price(value)
    if isinstance(value, int) and tag in TIMES:
        return format_timestamp(value, 6 if config.microsecond_timestamps and tag != Tag.ExpireTime else 3)
    if tag in _EXEC_IDS and not config.unique_wash_exec_ids:
        return _SIDE_SUFFIX.sub("", value)
    if tag == Tag.TradeLiquidityIndicator and not config.second_liquidity_character:
        return str(value)[0]
    return printable(str(value)[:_LONGEST_VALUE])
