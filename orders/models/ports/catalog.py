"""Every setting of a port, in the groups and the order in which pages and the configuration file give them."""

from typing import Any

from django.db import models

from orders.models import fields
from orders.models.port_types import DROP_KINDS, ENTRY_KINDS, KINDS_OF, Exchange, Kind, Protocol
from orders.models.ports import options_attributes as options
from orders.models.ports.attribute import Attribute, Ports
from orders.models.ports.attribute_fields import choice, flag, number, text
from orders.models.ports.base import BasePort

EVERY_PORT = Ports()
_ENTRY = Ports(kinds=ENTRY_KINDS)
_BOE3 = Ports((Protocol.BOE3,))
_FIX = Ports((Protocol.FIX,))
_FIX_ORDER = Ports((Protocol.FIX,), (Kind.ORDER,))
_FIX_REPORTING = Ports((Protocol.FIX,), (Kind.ORDER, *DROP_KINDS))
_DROP = Ports((Protocol.FIX,), DROP_KINDS)
_NOT_BOE3 = (Protocol.FIX, Protocol.BOE2_CFE, Protocol.BOE2_OPTIONS)


def _system_of(port: BasePort) -> str:
    return "PROD" if port.environment == "live" else "TEST"


def _is_at_cfe(port: BasePort) -> bool:
    return port.protocol != Protocol.BOE2_OPTIONS


CONNECTION_GROUPS = {
    "Port": (
        Attribute("name", EVERY_PORT),
        Attribute("protocol", EVERY_PORT),
        Attribute("kind", EVERY_PORT),
        Attribute("exchange", Ports((Protocol.BOE2_OPTIONS,))),
        Attribute("unit", _BOE3),
        Attribute("revision", _BOE3),
        Attribute("environment", EVERY_PORT),
        Attribute("schedule", EVERY_PORT),
        Attribute("enabled", EVERY_PORT),
    ),
    "Connection": (
        Attribute("addresses", EVERY_PORT),
        Attribute("dr_address", EVERY_PORT),
        Attribute("session_id", EVERY_PORT),
        Attribute("session_sub_id", EVERY_PORT),
        Attribute(
            "target_comp_id",
            _FIX,
            text("TargetCompID", "The exchange's name in each message.", fields.validate_comp_id, "CFE"),
        ),
        Attribute(
            "target_sub_id",
            _FIX,
            choice("TargetSubID", "PROD on a live port, and TEST on any other.", {"TEST": "TEST", "PROD": "PROD"}),
            default_by_port=_system_of,
        ),
        Attribute(
            "heartbeat_interval",
            _FIX,
            number("heartbeat interval", "Seconds, from 5 to 300. A dead line shows sooner if it is low.", 5, 300, 10),
        ),
        Attribute(
            "symbology",
            Ports((Protocol.FIX,), ENTRY_KINDS),
            choice(
                "symbology",
                "How the desk names a future. A spread always goes by its symbol id.",
                {"mapped": "Mapped: the feed's symbol id", "expiration": "Expiration: product and date"},
            ),
        ),
    ),
}

ATTRIBUTE_GROUPS = {
    "Firms and limits": (
        Attribute("allowed_efids", EVERY_PORT, enforced=_ENTRY, empty_means="All"),
        Attribute("default_efid", _ENTRY, enforced=True),
        Attribute(
            "service_bureau",
            Ports((Protocol.FIX,), ENTRY_KINDS),
            flag("service bureau", "The port serves several firms, so cancels and modifies name their EFID too."),
            enforced=True,
        ),
        Attribute(
            "covers",
            _DROP,
            models.JSONField(
                "ports covered",
                default=list,
                blank=True,
                help_text="The order and quote ports whose activity it copies. With none chosen, it copies all.",
            ),
            empty_means="All",
        ),
        Attribute("max_order_size", _ENTRY, enforced=Ports((Protocol.BOE3, Protocol.FIX, Protocol.BOE2_CFE))),
        Attribute("message_rate", _ENTRY, enforced=True, empty_means="The exchange's highest"),
        Attribute(
            "symbol_message_rate",
            Ports(_NOT_BOE3, ENTRY_KINDS),
            number("message rate for one symbol", "Messages a second, up to the port's own rate.", 1, 100_000),
            enforced=True,
            empty_means="The port's rate",
        ),
        *options.LIMITS,
    ),
    "Order defaults": (
        Attribute("default_prevent_match", _ENTRY, enforced=True),
        Attribute("default_handling_instruction", Ports((Protocol.BOE3, Protocol.FIX), ENTRY_KINDS), enforced=True),
        Attribute("quote_country", _BOE3),
        Attribute("cancel_on_reject", _ENTRY, enforced=True),
        *options.ORDER_DEFAULTS,
    ),
    **options.GROUPS,
    "Disconnects and new days": (
        Attribute("cancel_on_disconnect", _ENTRY),
        Attribute("cancel_on_me_disconnect", _ENTRY),
        *options.DISCONNECTS,
        Attribute("carried_order_restatements", _ENTRY, default_by_port=_is_at_cfe),
        Attribute(
            "keep_day_orders_on_holidays", Ports((Protocol.BOE3, Protocol.BOE2_OPTIONS), exchanges=(Exchange.C1,))
        ),
    ),
    "Drop ports": (
        Attribute("reject_on_drop_disconnect", _ENTRY),
        Attribute("drop_timeout", _ENTRY),
        Attribute("cancel_on_drop_disconnect", _ENTRY),
    ),
    "Messages": (
        Attribute(
            "send_trade_breaks",
            Ports(_NOT_BOE3, (Kind.ORDER, Kind.QUOTE, *DROP_KINDS)),
            flag("send trade breaks", "Without it the port never hears of a bust or a correction."),
        ),
        Attribute(
            "concatenate_comp_ids",
            _FIX,
            flag("concatenate CompID and SubID", "Each CompID and its SubID travel as one value."),
            enforced=True,
        ),
        Attribute(
            "unique_wash_exec_ids",
            _FIX_REPORTING,
            flag("unique wash execution ids", "Every ExecID (17) ends in .B or .S, by its side."),
        ),
        Attribute(
            "second_liquidity_character",
            _FIX_REPORTING,
            flag("send the second liquidity character", "TradeLiquidityIndicator (9730) has two characters."),
        ),
        Attribute(
            "microsecond_timestamps",
            Ports((Protocol.FIX,), ENTRY_KINDS),
            flag("microsecond timestamps", "For SendingTime (52), TransactTime (60) and OrigTime (42)."),
        ),
        Attribute(
            "echo_order_type",
            _FIX_ORDER,
            flag("echo OrdType", "Acknowledgements carry tag 40, here and on order-by-order drops."),
        ),
        Attribute(
            "echo_capacity",
            _FIX_ORDER,
            flag("echo OrderCapacity", "Acknowledgements carry tag 47, here and on order-by-order drops."),
        ),
        Attribute(
            "report_mtp_fields",
            _FIX_ORDER,
            flag("report MTP fields", "A prevented match is reported with its price, its size and the other order."),
        ),
        Attribute(
            "send_orig_comp_ids",
            _DROP,
            flag("send OrigCompID and OrigSubID", "Tags 9688 and 9689 name the port that the order came through."),
        ),
        Attribute("send_account", _DROP, flag("send Account", "Without tag 1, a copy does not say whose fill it is.")),
        Attribute(
            "send_order_type", Ports((Protocol.FIX,), (Kind.DROP,)), flag("send OrdType", "Copies carry tag 40.")
        ),
    ),
}

GROUPS = CONNECTION_GROUPS | ATTRIBUTE_GROUPS
ATTRIBUTES = {attribute.key: attribute for group in GROUPS.values() for attribute in group}


def attributes_of(port: BasePort) -> list[Attribute]:
    return [attribute for attribute in ATTRIBUTES.values() if port in attribute.ports]


def values_of(port: BasePort) -> dict[str, Any]:
    """Return every attribute that the port has, by its key."""
    return {each.key: getattr(port, each.key) for each in attributes_of(port)}


def offers(port: BasePort, key: str, value: object) -> bool:
    """Whether one of an attribute's choices exists on this port's protocol and exchange."""
    if key == "kind":
        return value in KINDS_OF.get(port.protocol, Kind)
    exchanges = options.CHOICES_ONLY_ON.get((key, str(value)))
    return exchanges is None or port.exchange in exchanges
