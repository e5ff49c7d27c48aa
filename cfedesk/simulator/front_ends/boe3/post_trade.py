"""Restatements, busts and corrections, as BOEv3 messages."""

from typing import Any

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.boe3.message import Message
from cfedesk.protocols.values import date_to_wire
from cfedesk.simulator.core.fills import ClearingTerms, Fill
from cfedesk.simulator.core.listings.products import PRODUCTS
from cfedesk.simulator.ports.fields import REPORTING_TYPES, SIDE_CODES, fee_code


def _trade(fill: Fill) -> dict[str, Any]:
    named: dict[str, Any] = {"maturity_date": date_to_wire(fill.expiration)}
    if PRODUCTS[fill.product].is_option:
        named = {"security_desc": fill.description}
    return {
        "cl_ord_id": fill.client_id,
        "clearing_firm": fill.efid,
        "side": SIDE_CODES[fill.side],
        "symbol": fill.symbol,
        "last_shares": fill.quantity,
    } | named


def restatement(fill: Fill, cleared: ClearingTerms, time: int) -> Message:
    shared: dict[str, Any] = {
        "transaction_time": time,
        "exec_id": fill.exec_id,
        "clearing_symbol": cleared.symbol,
        "clearing_price": cleared.price,
    }
    if not fill.is_tas:
        shared["clearing_size"] = cleared.quantity
    if fill.is_quote:
        quote_form = messages.TasQuoteRestatement if fill.is_tas else messages.VarianceQuoteRestatement
        return quote_form(quote_update_id=fill.client_id, quote_symbol=fill.symbol, **shared)
    return (messages.TasRestatement if fill.is_tas else messages.VarianceRestatement)(
        price=fill.limit_price,
        last_px=fill.price,
        fee_code=fee_code(fill.details["capacity"]),
        trade_date=date_to_wire(fill.trade_date),
        multileg_reporting_type=REPORTING_TYPES[fill.kind],
        secondary_exec_id=fill.secondary_exec_id,
        **_trade(fill),
        **shared,
    )


def cancel_or_correct(fill: Fill, corrected_price: int, time: int) -> Message:
    echoed = ("clearing_account", "capacity", "open_close", "cmta_number")
    form = messages.TradeCancelCorrectOption if PRODUCTS[fill.product].is_option else messages.TradeCancelOrCorrect
    return form(
        transaction_time=time,
        exec_ref_id=fill.exec_id,
        base_liquidity_indicator=fill.liquidity,
        last_px=fill.traded_price,
        corrected_price=corrected_price,
        orig_time=fill.time,
        **_trade(fill),
        **{name: fill.details[name] for name in echoed if name in fill.details},
    )
