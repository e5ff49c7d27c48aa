"""Cboe's codes for the domain's terms, which all its order-entry protocols share."""

import re
from collections.abc import Collection

from orders.domain.commands import MassCancel
from orders.domain.terms import (
    Acknowledgement,
    FillKind,
    InstrumentFilter,
    OrderType,
    RiskLevel,
    Securities,
    Side,
    TimeInForce,
)

SIDES = {Side.BUY: "1", Side.SELL: "2"}
ORDER_TYPES = {OrderType.MARKET: "1", OrderType.LIMIT: "2", OrderType.STOP: "3", OrderType.STOP_LIMIT: "4"}
TIMES_IN_FORCE = {
    TimeInForce.DAY: "0",
    TimeInForce.GTC: "1",
    TimeInForce.IOC: "3",
    TimeInForce.FOK: "4",
    TimeInForce.GTD: "6",
    TimeInForce.OPG: "2",
    TimeInForce.CLS: "7",
}
FILL_KINDS = {FillKind.OUTRIGHT: "1", FillKind.LEG: "2", FillKind.SPREAD: "3"}
ACKNOWLEDGEMENTS = {
    Acknowledgement.EACH: "M",
    Acknowledgement.SUMMARY: "S",
    Acknowledgement.BOTH: "B",
    Acknowledgement.NOTIFY: "A",
}
INSTRUMENT_FILTERS = {InstrumentFilter.ALL: "B", InstrumentFilter.OUTRIGHTS: "S", InstrumentFilter.SPREADS: "C"}
SECURITIES = {Securities.ALL: "A", Securities.FUTURES: "F", Securities.OPTIONS: "O"}
RISK_REASONS = {"f": RiskLevel.FIRM, "s": RiskLevel.PRODUCT}
RISK_LEVELS = {RiskLevel.PRODUCT: "S", RiskLevel.FIRM: "F", RiskLevel.CUSTOM_GROUP: "C"}
OPTIONS_RISK_LEVELS = {RiskLevel.PRODUCT: "R", RiskLevel.FIRM: "I", RiskLevel.CUSTOM_GROUP: "D"}
UNKNOWN_ORDER = "O"
NOT_NOW = {UNKNOWN_ORDER: "The exchange has the order, but will not change or cancel it now"}
TEMPORARY_REASONS = frozenset("HKhyz")
"""Halted, over the rate, persisted, in replay, and at the session's end."""


def says_order_is_known(code: str, text: str) -> bool:
    """Between sessions, CFE gives the code of an unknown order for one that it is carrying. Only the text differs."""
    return (
        code == UNKNOWN_ORDER and re.search(r"\border known|cancell?ed at this time", text, re.IGNORECASE) is not None
    )


def mass_cancel_instruction(command: MassCancel) -> str:
    """Return the first five characters of MassCancelInst. The sixth is from SECURITIES."""
    letters = (
        "F" if command.efid else "A",
        ACKNOWLEDGEMENTS[command.acknowledgement],
        "L" if command.lockout else "N",
        INSTRUMENT_FILTERS[command.instruments],
        "P" if command.keep_gtc else "C",
    )
    return "".join(letters)


def is_summary_only(mass_cancel_inst: str) -> bool:
    return any(style.names_no_orders and mass_cancel_inst[1:2] == code for style, code in ACKNOWLEDGEMENTS.items())


def risk_reset(levels: Collection[RiskLevel], securities: Securities) -> str:
    tables = {Securities.FUTURES: RISK_LEVELS, Securities.OPTIONS: OPTIONS_RISK_LEVELS}
    chosen = (table for kind, table in tables.items() if securities.includes(kind))
    return "".join(code for table in chosen for level, code in table.items() if level in levels)
