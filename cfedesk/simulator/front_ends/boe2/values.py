"""The values of an order, a fill or a request, by BOEv2's field names. A message takes those that it has."""

from typing import Any, TypeVar

from cfedesk.protocols.boe2.message import Entry
from cfedesk.protocols.values import base36, date_to_wire, printable
from cfedesk.simulator.core.fills import Fill
from cfedesk.simulator.matching.events import Liquidity
from cfedesk.simulator.matching.orders import Order
from cfedesk.simulator.ports.fields import ORDER_TYPE_CODES, REPORTING_TYPES, SIDE_CODES, TIME_IN_FORCE_CODES, fee_code

E = TypeVar("E", bound=Entry)
Values = dict[str, Any]


def build(declared: type[E], values: Values) -> E:
    kinds = declared.shape.kinds
    return declared(**{name: value for name, value in values.items() if name in kinds})


def given(request: Entry) -> Values:
    """The single fields that it has."""
    return {name: value for name, value in vars(request).items() if isinstance(value, str | int)}


def echo(request: Entry) -> Values:
    return {name: printable(value) if isinstance(value, str) else value for name, value in given(request).items()}


def _terms(of: Order | Fill) -> Values:
    return {
        "time_in_force": TIME_IN_FORCE_CODES[of.time_in_force],
        **of.details,
        "cl_ord_id": of.client_id,
        "quote_update_id": of.client_id,
        "orig_cl_ord_id": of.former_client_id,
        "order_id": of.order_id,
        "side": SIDE_CODES[of.side],
        "account": of.account,
        "clearing_firm": of.efid,
        "min_qty": of.min_quantity,
        "stop_px": of.stop_price,
        "prevent_match": of.prevent_match,
    }


def of_order(order: Order) -> Values:
    values = _terms(order) | {
        "ord_type": "3" if order.trigger == "stop" else ORDER_TYPE_CODES[order.type],
        "price": order.price,
        "order_qty": order.quantity,
        "expire_time": order.expire_time,
        "leaves_qty": order.leaves,
        "cum_qty": order.filled,
        "avg_px": order.average_price,
    }
    if order.is_quote:
        values["cl_ord_id"] = f"~{base36(order.order_id)}"
    if order.leaves and not order.is_immediate:
        values["working_price"] = values["display_price"] = order.price
    if order.outlives_the_day:
        values["day_order_qty"], values["day_cum_qty"], values["day_avg_px"] = order.day_progress
    if order.prevented:
        values["secondary_order_id"], values["last_shares"], values["last_px"] = order.prevented
    return values


def of_fill(fill: Fill) -> Values:
    values = _terms(fill) | {
        "ord_type": ORDER_TYPE_CODES[fill.order_type],
        "price": fill.limit_price,
        "exec_id": fill.exec_id,
        "last_shares": fill.quantity,
        "last_px": fill.traded_price,
        "base_liquidity_indicator": fill.liquidity,
        "fee_code": fee_code(fill.details["capacity"]),
        "trade_date": date_to_wire(fill.trade_date),
        "multileg_reporting_type": REPORTING_TYPES[fill.kind],
        "secondary_exec_id": fill.secondary_exec_id,
    }
    if fill.kind == "leg" or "symbol" not in values:
        values["symbol"] = fill.symbol
    return values


def turned_market(fill: Fill) -> bool:
    return fill.turned_market and fill.liquidity is Liquidity.ADDED
