"""The core's orders and trades, as BOEv3 messages."""

from typing import Any

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.values import base36, date_to_wire
from cfedesk.simulator.core.fills import Fill
from cfedesk.simulator.core.listings.products import PRODUCTS
from cfedesk.simulator.matching.events import Liquidity
from cfedesk.simulator.matching.instruments import Instrument
from cfedesk.simulator.matching.orders import Order, Side
from cfedesk.simulator.ports.fields import ORDER_TYPE_CODES, REPORTING_TYPES, SIDE_CODES, TIME_IN_FORCE_CODES, fee_code
from cfedesk.simulator.ports.strategies import CreatedStrategy

_ECHOED = (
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


def acknowledgement(
    order: Order, instrument: Instrument, liquidity: Liquidity, time: int, received: int
) -> messages.OrderAcknowledgement | messages.OrderAcknowledgementOption:
    details = order.details
    made: messages.OrderAcknowledgement | messages.OrderAcknowledgementOption
    if instrument.is_option:
        effects = details.get("leg_position_effects", "")
        made = messages.OrderAcknowledgementOption(
            symbol=order.symbol,
            security_desc=instrument.description,
            country_code=details["country_code"],
            legs=tuple(messages.LegPositionEffect(leg_position_effect=effect) for effect in effects),
        )
    else:
        made = messages.OrderAcknowledgement()
        made.symbol, made.maturity_date = details["symbol"], details.get("maturity_date", 0)
        made.min_qty, made.stop_px = order.min_quantity, order.stop_price
    # Field by field, since a call with thirty keywords takes several times as long.
    made.transaction_time, made.request_received_time = time, received
    made.cl_ord_id = f"~{base36(order.order_id)}" if order.is_quote else order.client_id
    made.order_id, made.account, made.clearing_firm = order.order_id, order.account, order.efid
    made.side, made.price, made.ord_type = SIDE_CODES[order.side], order.price, ORDER_TYPE_CODES[order.type]
    made.time_in_force, made.expire_time = TIME_IN_FORCE_CODES[order.time_in_force], order.expire_time
    made.order_qty, made.leaves_qty, made.cum_qty = order.quantity, order.leaves, order.filled
    made.prevent_match, made.base_liquidity_indicator = order.prevent_match, liquidity
    for name in _ECHOED:
        if name in details:
            setattr(made, name, details[name])
    return made


def modification(order: Order, liquidity: Liquidity, time: int, received: int) -> messages.OrderModified:
    return messages.OrderModified(
        transaction_time=time,
        cl_ord_id=order.client_id,
        orig_cl_ord_id=order.former_client_id,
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
    order: Order, fill: Fill
) -> messages.OrderExecution | messages.OrderExecutionOption | messages.QuoteExecution:
    shared: dict[str, Any] = {
        "transaction_time": fill.time,
        "exec_id": fill.exec_id,
        "last_shares": fill.quantity,
        "last_px": fill.price,
        "leaves_qty": order.leaves,
        "base_liquidity_indicator": fill.liquidity,
        "side": SIDE_CODES[fill.side],
        "clearing_firm": order.efid,
        "fee_code": fee_code(order.details["capacity"]),
    }
    if order.is_quote:
        return messages.QuoteExecution(
            quote_update_id=order.client_id, order_id=order.order_id, quote_symbol=order.symbol, **shared
        )
    shared |= {
        "cl_ord_id": order.client_id,
        "trade_date": date_to_wire(fill.trade_date),
        "clearing_size": 0 if fill.needs_restating and not fill.is_tas else fill.quantity,
        "pending_status": "P" if fill.needs_restating else "N",
        "multileg_reporting_type": REPORTING_TYPES[fill.kind],
        "secondary_exec_id": fill.secondary_exec_id,
    }
    if PRODUCTS[fill.product].is_option:
        return messages.OrderExecutionOption(symbol=fill.symbol, security_desc=fill.description, **shared)
    symbol = fill.symbol if fill.spread_exec_id else order.details["symbol"]
    return messages.OrderExecution(symbol=symbol, maturity_date=order.details["maturity_date"], **shared)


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


def strategy(cl_ord_id: str, created: CreatedStrategy, time: int) -> messages.NewComplexInstrumentAccepted:
    legs = tuple(
        messages.AcceptedLeg(
            leg_symbol=leg.instrument.symbol,
            security_desc=leg.instrument.description,
            leg_ratio_qty=abs(leg.ratio),
            leg_side=SIDE_CODES[leg.side_for(Side.BUY)],
        )
        for leg in created.instrument.legs
    )
    return messages.NewComplexInstrumentAccepted(
        transaction_time=time,
        cl_ord_id=cl_ord_id,
        symbol=created.instrument.symbol,
        no_of_complex_instruments=created.created_today,
        legs=legs,
    )
