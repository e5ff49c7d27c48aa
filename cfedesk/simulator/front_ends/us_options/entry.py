"""New simple and complex orders, and the instruments of the latter."""

import math

from cfedesk.protocols.boe2.messages import complex_orders
from cfedesk.protocols.options_hours import NEW_YORK
from cfedesk.protocols.values import time_from_wire
from cfedesk.simulator.front_ends.boe2.values import Values, given
from cfedesk.simulator.front_ends.us_options import controls
from cfedesk.simulator.front_ends.us_options.context import OptionsContext
from cfedesk.simulator.front_ends.us_options.fields import MARKET_MAKERS, check_fields, check_party
from cfedesk.simulator.front_ends.us_options.instructions import (
    AT_THE_CLOSE,
    AT_THE_OPEN,
    DAY,
    GTC,
    GTD,
    handling_of,
    with_defaults,
)
from cfedesk.simulator.front_ends.us_options.listings import risk_root
from cfedesk.simulator.matching.instruments import Instrument, Leg, Status
from cfedesk.simulator.matching.orders import Order, OrderType, Reason, TimeInForce, require
from cfedesk.simulator.matching.rules import MAX_QUANTITY
from cfedesk.simulator.ports.fields import ORDER_TYPES, SIDES, TIMES_IN_FORCE
from cfedesk.simulator.ports.orders import check_id_is_free, check_port_takes_orders, check_size

FEWEST_LEGS, MOST_LEGS = 2, 12
MARKET, STOP, STOP_LIMIT = "1", "3", "4"
_PUT_OR_CALL = {"OP": "0", "OC": "1"}


def new_order(context: OptionsContext, instrument: Instrument, fields: Values, efid: str) -> Order:
    """The order made from sound fields that have their defaults. It raises Refusal."""
    config = context.port.config
    check_id_is_free(context, efid, fields["cl_ord_id"])
    check_size(context, instrument, fields["order_qty"])
    is_unguarded = config.reject_market_maker_without_cancel and config.cancel_on_disconnect == "none"
    is_barred = is_unguarded and fields["capacity"] in MARKET_MAKERS
    require(not is_barred, "A market maker needs cancel on disconnect", Reason.ADMIN)
    return Order(
        symbol=instrument.symbol,
        side=SIDES[fields["side"]],
        quantity=fields["order_qty"],
        price=fields.get("price", 0),
        prevent_match=fields["prevent_match"],
        port=config.name,
        efid=efid,
        account=fields["account"],
        custom_group=fields.get("custom_group_id", 0),
        client_id=fields["cl_ord_id"],
        details=fields,
    )


def enter(context: OptionsContext, asked: Values, *, is_complex: bool) -> None:
    """Check a new order and enter it, or raise Refusal."""
    port, now = context.port, context.venue.clock.now
    instrument = context.book_to_trade(asked, is_complex=is_complex).instrument
    check_fields({"capacity": ""} | asked)
    check_party(asked, len(instrument.legs))
    fields = with_defaults(asked, port.config, is_complex=is_complex)
    handling = handling_of(fields, port.config, is_complex=is_complex)
    order = new_order(
        context, instrument, fields | handling.details, context.checked_efid(asked.get("clearing_firm", ""))
    )
    _set_type_and_time(context, order, fields, is_complex=is_complex)
    if levels := fields.get("risk_reset"):
        result = controls.reset_risk(context, levels, order.efid, risk_root(instrument.product), order.custom_group)
        require(result != "C", "That RiskReset needs a CustomGroupID")
    port.duplicates.count(order, port.config, now)
    port.engine.enter(order, now)


def _set_type_and_time(context: OptionsContext, order: Order, fields: Values, *, is_complex: bool) -> None:
    config, ord_type, lasting = context.port.config, fields["ord_type"], fields["time_in_force"]
    order.type = OrderType.MARKET if ord_type == STOP else ORDER_TYPES[ord_type]
    order.time_in_force = TIMES_IN_FORCE.get(lasting, TimeInForce.DAY)
    order.min_quantity, order.stop_price = fields.get("min_qty", 0), fields.get("stop_px", 0)
    order.expire_time = fields.get("expire_time", 0)
    require(not is_complex or ord_type == MARKET or "price" in fields, "A limit order needs a Price")
    if ord_type in (STOP, STOP_LIMIT):
        require(not is_complex, "A complex order cannot be a stop")
        require(lasting in (DAY, GTC, GTD), "A stop order must be Day, GTC or GTD")
        order.trigger = "stop" if ord_type == STOP else ""
    elif lasting == AT_THE_CLOSE:
        order.trigger = "close"
    elif lasting == AT_THE_OPEN:
        require(context.port.engine.status_of(order.symbol) is not Status.TRADING, "The series has opened already")
        order.trigger = "open" if ord_type == MARKET else ""
    if config.kind == "quote" and config.exchange != "BZX":
        ends_today = (
            lasting == GTD and time_from_wire(order.expire_time).astimezone(NEW_YORK).date() <= context.venue.trade_date
        )
        require(lasting == DAY or ends_today, "A quote port takes only orders that end today")


def create_complex(
    context: OptionsContext, message: complex_orders.NewComplexInstrument
) -> tuple[Instrument, list[Leg]]:
    """The instrument, and its legs as they were asked for. It raises Refusal."""
    check_port_takes_orders(context, None)
    check_fields(given(message))
    check_id_is_free(context, context.checked_efid(message.clearing_firm or ""), message.cl_ord_id)
    require(FEWEST_LEGS <= len(message.legs) <= MOST_LEGS, f"It needs {FEWEST_LEGS} to {MOST_LEGS} legs")
    legs = [_leg(context, each) for each in message.legs]
    require(len({leg.instrument.symbol for leg in legs}) == len(legs), "A series is in more than one leg")
    require(len({leg.instrument.product for leg in legs}) == 1, "All legs must have one underlying")
    require(math.gcd(*(leg.ratio for leg in legs)) == 1, "The ratios must be in their lowest terms")
    return context.port.market.define(legs), legs


def _leg(context: OptionsContext, wanted: complex_orders.RequestedLeg) -> Leg:
    check_fields(given(wanted))
    require(wanted.leg_cfi_code != "E", "The paper exchange takes no stock legs", Reason.UNKNOWN_SYMBOL)
    require(1 <= wanted.leg_ratio_qty <= MAX_QUANTITY, f"A leg's ratio is from 1 to {MAX_QUANTITY}")
    named: Values = {"symbol": wanted.leg_symbol}
    if wanted.leg_maturity_date or wanted.leg_strike_price:
        named["maturity_date"], named["strike_price"] = wanted.leg_maturity_date or 0, wanted.leg_strike_price or 0
        named["put_or_call"] = _PUT_OR_CALL.get(wanted.leg_cfi_code or "", "")
    instrument = context.book_named(named).instrument
    require(instrument.series, "A leg cannot be a complex instrument", Reason.UNKNOWN_SYMBOL)
    return Leg(instrument, wanted.leg_ratio_qty * SIDES[wanted.leg_side].sign)
