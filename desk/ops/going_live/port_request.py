"""A port's attributes in the names and values of Cboe's specifications, for a request to Cboe."""

from dataclasses import dataclass
from typing import Any

from desk.ops.going_live.ports import standard_drops
from marketdata.instruments.markets import Market
from orders.models import Port
from orders.models.ports import catalog

_NAMES = {
    "allowed_efids": "Allowed Executing Firm Id(s)",
    "default_efid": "Default Executing Firm Id",
    "service_bureau": "Service Bureau (ISV) Configuration",
    "max_order_size": "Maximum Order Size",
    "message_rate": "Port Message Rate Threshold",
    "symbol_message_rate": "Symbol Message Rate Threshold",
    "max_order_value": "Maximum Order Dollar Value",
    "purge_efids": "EFID Filter for Purge Ports",
    "default_prevent_match": "Default MTP Value",
    "default_handling_instruction": "Default Customer Order Handling Instruction",
    "quote_country": "quote_country",
    "cancel_on_reject": "Cancel on Reject",
    "default_account": "Default Account",
    "default_clearing_optional_data": "Default ClearingOptionalData",
    "default_attributed_quote": "Default Attributed Quote",
    "default_client_id_attr": "Default ClientIDAttr",
    "default_equity_party_id": "Default EquityPartyID",
    "default_routing_instruction": "Default Routing Instruction: RoutingInst",
    "default_route_delivery_method": "Default Routing Instruction: RouteDeliveryMethod",
    "default_routing_strategy": "Default Routing Instruction: RoutStrategy",
    "default_price_sliding": "Default Price Sliding",
    "allow_iso": "Allow ISO",
    "allow_directed_iso": "Allow Directed ISO",
    "test_symbols_only": "Allow Test Symbols Only",
    "fat_finger_percent": "Fat Finger Protection: percentage",
    "fat_finger_dollars": "Fat Finger Protection: dollars",
    "reject_on_crossed_market": "Crossed Market Cancel / Reject",
    "duplicate_order_action": "Duplicative Order Protection Action",
    "duplicate_order_count": "Duplicative Order Protection Order Count Threshold",
    "duplicate_order_seconds": "Duplicative Order Protection Time Threshold",
    "efid_risk_reset": "EFID Risk Reset",
    "allow_mtp_decrement_override": "Allow MTP Decrement Override",
    "allow_sponsored_mtp_control": "Allow Sponsored Participant MTP Control",
    "default_floor_routing": "Default FloorRoutingInst",
    "default_floor_destination": "Default FloorDestination",
    "floor_trade_notifications": "Enable Market Maker Floor Trade Notifications",
    "floor_notification_symbology": "Market Maker Floor Trade Notification Symbology",
    "cancel_on_disconnect": "Cancel on Disconnect",
    "cancel_on_me_disconnect": "Cancel on ME Disconnect",
    "reject_market_maker_without_cancel": "Market Maker Reject if Cancel on Disconnect disabled",
    "cancel_on_regulatory_halt": "Cancel on Regulatory Halt",
    "cancel_on_forced_open": "Forced Open Cancel Instruction",
    "done_for_day_restatements": "Done For Day Restatements",
    "carried_order_restatements": "Carried Order Restatements",
    "keep_day_orders_on_holidays": "Multi-Segment Holiday Day Order Handling",
    "reject_on_drop_disconnect": "Reject Orders on DROP Port Disconnect",
    "drop_timeout": "Reject Orders on DROP Port Timeout (s)",
    "cancel_on_drop_disconnect": "Cancel Open Orders on DROP Port Disconnect",
    "send_trade_breaks": "Send Trade Breaks",
    "concatenate_comp_ids": "Concatenate CompID and SubID",
    "unique_wash_exec_ids": "Unique Wash Execution Ids",
    "second_liquidity_character": "Send 2nd Liquidity Character",
    "microsecond_timestamps": "Microsecond Timestamp Granularity",
    "echo_order_type": "Echo Tag 40 on Ack",
    "echo_capacity": "Echo Tag 47 on Ack",
    "report_mtp_fields": "Report MTP Fields",
    "send_orig_comp_ids": "Send OrigCompID / OrigSubID",
    "send_account": "Send Account",
    "send_order_type": "Send OrdType",
}
_ORDER_RATES = {"message_rate": "Port Order Rate Threshold", "symbol_message_rate": "Symbol Order Rate Threshold"}
_OTHER_NAMES: dict[str, dict[str, str]] = {
    Port.Protocol.FIX: _ORDER_RATES,
    Port.Protocol.BOE2_OPTIONS: _ORDER_RATES
    | {
        "allowed_efids": "Allowed Clearing Executing Firm ID(s)",
        "drop_timeout": "Reject Orders on DROP Port Timeout (seconds)",
    },
}
_SCOPES = {"all": "All", "day": "Day", "none": "None"}
_ENABLED = {True: "Enabled", False: "Disabled"}
_VALUES: dict[str, dict[Any, str]] = {
    "cancel_on_disconnect": _SCOPES,
    "cancel_on_me_disconnect": _SCOPES,
    "cancel_on_drop_disconnect": _SCOPES,
    "cancel_on_regulatory_halt": _SCOPES,
    "cancel_on_forced_open": {"none": "DoNotCancel", "market": "CancelMarket", "all": "CancelAll"},
    "keep_day_orders_on_holidays": {True: "None", False: "Cancel"},
    "duplicate_order_action": {"none": "1 (not enabled)", "reject": "2 (reject)", "disable": "3 (disable)"},
    "floor_notification_symbology": {"cboe": "Cboe", "osi": "OSI"},
    "efid_risk_reset": _ENABLED,
    "test_symbols_only": _ENABLED,
}
_COVER = ("covers", "allowed_efids")
"""Cboe's table for drop ports has neither, so a request gives them as what the port is to copy."""


@dataclass(frozen=True)
class Line:
    """One attribute of a request."""

    name: str
    value: str
    default: str


@dataclass(frozen=True)
class PortRequest:
    """What to ask Cboe for on one port."""

    port: Port
    lines: list[Line]
    copied: list[Port]
    """The ports that a drop port is limited to."""
    drops: list[Port]
    """The standard drop ports to associate with a port that depends on one."""


def port_requests() -> list[PortRequest]:
    """Return a request for each port at Cboe, or on a desk that has only paper ports, for each of those."""
    ports = list(Port.objects.all())
    ports = [each for each in ports if each.environment != Port.Environment.PAPER] or ports
    return [
        PortRequest(
            port,
            request_lines(port),
            [each for each in ports if port.copies(each) and port.covers],
            standard_drops(port, ports) if port.reject_on_drop_disconnect else [],
        )
        for port in ports
    ]


def request_lines(port: Port) -> list[Line]:
    names = _NAMES | _OTHER_NAMES.get(port.protocol, {})
    usual = Port(protocol=port.protocol, kind=port.kind, exchange=port.exchange)
    return [
        Line(
            names[each.key],
            _in_cboes_words(port, each.key, getattr(port, each.key)),
            _in_cboes_words(usual, each.key, each.default_on(port)),
        )
        for group in catalog.ATTRIBUTE_GROUPS.values()
        for each in group
        if port in each.ports and not (port.is_drop and each.key in _COVER)
    ]


def _in_cboes_words(port: Port, key: str, value: Any) -> str:
    if key in _VALUES:
        return _VALUES[key][value]
    if key in _ORDER_RATES:
        if not (value or port.message_rate) and port.market is Market.US and port.kind == Port.Kind.QUOTE:
            return "Unlimited"
        return f"{value or port.rate_limit:,} msgs/sec"
    if value in (None, "", []):
        return catalog.ATTRIBUTES[key].empty_means
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, list):
        return ", ".join(value)
    return f"{value:,}" if isinstance(value, int) else str(value)
