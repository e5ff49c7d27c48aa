"""The core's orders and trades, as BOEv3 messages."""

from datetime import date
from typing import Any

from protocols.boe3 import messages
from protocols.values import base36, date_to_wire
from simulator.boe3.fields import ORDER_TYPE_CODES, SIDE_CODES, TIME_IN_FORCE_CODES
from simulator.matching.events import Liquidity, Trade
from simulator.matching.instruments import ProductKind
from simulator.matching.orders import Order, Side

ECHOED = (
    "symbol",
    "maturity_date",
    "capacity",
    "clearing_account",
    "open_close",
    "cmta_number",
    "cti_code",
    "manual_order_indicator",
    "oeoid",
    "frequent_trader_id",
    "cust_order_handling_inst",
)
"""Fields that mean nothing to matching. They are kept in an order's details, to be sent back."""

REPORTING_TYPES = {"simple": "1", "leg": "2", "spread": "3"}


def _echoed(order: Order) -> dict[str, Any]:
    return {name: order.details[name] for name in ECHOED if name in order.details}


def fee_code(capacity: str) -> str:
    """A stand-in: P for paper, and the capacity."""
    return f"P{capacity}"


def acknowledgement(order: Order, liquidity: Liquidity, time: int, received: int) -> messages.OrderAcknowledgement:
    return messages.OrderAcknowledgement(
        transaction_time=time,
        cl_ord_id=f"~{base36(order.order_id)}" if order.is_quote else order.client_id,
        order_id=order.order_id,
        side=SIDE_CODES[order.side],
        price=order.price,
        ord_type=ORDER_TYPE_CODES[order.type],
        time_in_force=TIME_IN_FORCE_CODES[order.time_in_force],
        min_qty=order.min_quantity,
        account=order.account,
        clearing_firm=order.efid,
        order_qty=order.quantity,
        prevent_match=order.prevent_match,
        leaves_qty=order.leaves,
        base_liquidity_indicator=liquidity,
        expire_time=order.expire_time,
        stop_px=order.stop_price,
        cum_qty=order.filled,
        request_received_time=received,
        **_echoed(order),
    )


def modification(order: Order, liquidity: Liquidity, time: int, received: int) -> messages.OrderModified:
    return messages.OrderModified(
        transaction_time=time,
        cl_ord_id=order.client_id,
        orig_cl_ord_id=order.details["orig_cl_ord_id"],
        order_id=order.order_id,
        clearing_firm=order.efid,
        price=order.price,
        ord_type=ORDER_TYPE_CODES[order.type],
        order_qty=order.quantity,
        leaves_qty=order.leaves,
        base_liquidity_indicator=liquidity,
        stop_px=order.stop_price,
        frequent_trader_id=order.details["frequent_trader_id"],
        cust_order_handling_inst=order.details["cust_order_handling_inst"],
        request_received_time=received,
    )


def execution(
    order: Order, trade: Trade, side: Side, liquidity: Liquidity, time: int, trade_date: date, *, pending: bool
) -> messages.OrderExecution | messages.QuoteExecution:
    shared: dict[str, Any] = {
        "transaction_time": time,
        "exec_id": trade.exec_id,
        "last_shares": trade.quantity,
        "last_px": trade.price,
        "leaves_qty": order.leaves,
        "base_liquidity_indicator": liquidity,
        "side": SIDE_CODES[side],
        "clearing_firm": order.efid,
        "fee_code": fee_code(order.details["capacity"]),
    }
    if order.is_quote:
        return messages.QuoteExecution(
            quote_update_id=order.client_id, order_id=order.order_id, quote_symbol=order.symbol, **shared
        )
    return messages.OrderExecution(
        cl_ord_id=order.client_id,
        symbol=trade.instrument.symbol if trade.spread_exec_id else order.details["symbol"],
        maturity_date=order.details["maturity_date"],
        trade_date=date_to_wire(trade_date),
        clearing_size=0 if pending and trade.instrument.product.kind is ProductKind.VARIANCE else trade.quantity,
        pending_status="P" if pending else "N",
        multileg_reporting_type=REPORTING_TYPES[trade.kind],
        secondary_exec_id=trade.exec_id if trade.instrument.legs else trade.spread_exec_id,
        **shared,
    )


def cancellation(order: Order, time: int, received: int) -> messages.OrderCancelled | messages.QuoteCancelled:
    if order.is_quote:
        return messages.QuoteCancelled(
            transaction_time=time,
            quote_update_id=order.client_id,
            order_id=order.order_id,
            quote_symbol=order.symbol,
            side=SIDE_CODES[order.side],
            cancel_reason=order.cancel_reason,
        )
    return messages.OrderCancelled(
        transaction_time=time,
        cl_ord_id=order.client_id,
        clearing_firm=order.efid,
        cancel_reason=order.cancel_reason,
        request_received_time=received,
    )


def liquidity_restatement(quote: Order, time: int) -> messages.QuoteRestated:
    return messages.QuoteRestated(
        transaction_time=time,
        quote_update_id=quote.client_id,
        order_id=quote.order_id,
        leaves_qty=quote.leaves,
        working_price=quote.price,
        quote_symbol=quote.symbol,
        side=SIDE_CODES[quote.side],
        restatement_reason="Q",
    )
