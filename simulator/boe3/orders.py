"""New Order, Modify Order and Cancel Order."""

from protocols.boe3 import messages
from protocols.values import date_from_wire
from simulator.boe3.answers import ECHOED
from simulator.boe3.fields import ORDER_TYPES, SIDES, TIMES_IN_FORCE, check_fields, printable
from simulator.boe3.request import Context
from simulator.matching.instruments import Instrument
from simulator.matching.orders import Change, Order, OrderType, Reason, Refusal, require

MAX_MODIFIES_A_DAY = 1_679_615
_MODIFIABLE = ("manual_order_indicator", "oeoid", "frequent_trader_id")


def new_order(context: Context, request: messages.NewOrderV1) -> None:
    try:
        context.venue.engine.enter(_order(context, request), context.venue.clock.now)
    except Refusal as refusal:
        _reject(context, request, refusal)


def new_option_order(context: Context, request: messages.NewOrderOption) -> None:
    context.within_rate()
    _reject(context, request, Refusal(Reason.UNKNOWN_SYMBOL, "No options are listed"))


def new_complex_instrument(context: Context, request: messages.NewComplexInstrument) -> None:
    context.within_rate()
    context.answer(
        messages.NewComplexInstrumentRejected(
            transaction_time=context.port.transaction_time,
            cl_ord_id=printable(request.cl_ord_id),
            clearing_firm=printable(context.efid(request.clearing_firm)),
            reject_reason=Reason.UNKNOWN_SYMBOL,
            text="No options are listed",
        )
    )


def _reject(context: Context, request: messages.NewOrderV1 | messages.NewOrderOption, refusal: Refusal) -> None:
    context.answer(
        messages.OrderRejected(
            transaction_time=context.port.transaction_time,
            cl_ord_id=printable(request.cl_ord_id),
            clearing_firm=printable(context.efid(request.clearing_firm)),
            order_reject_reason=refusal.reason,
            text=refusal.text,
        )
    )


def _order(context: Context, request: messages.NewOrderV1) -> Order:
    port, config = context.port, context.port.config
    named = _named_instrument(context, request)
    within_rate = context.within_rate([named.symbol if named else ""])
    context.check_site()
    context.check_replay_is_over()
    context.check_port_kind("order", "quote")
    require(within_rate, "Over the message rate limit", Reason.RATE)
    require(not port.lacks_drop_port, "No DROP port is connected", Reason.ADMIN)
    check_fields(request)
    require(request.cl_ord_id not in port.orders, "A live order has this ClOrdId", Reason.DUPLICATE)
    if named is None:
        raise _unknown_instrument(context, request)
    require(named.product.unit == config.unit, f"The symbol trades on unit {named.product.unit}", Reason.UNKNOWN_SYMBOL)
    _check_size(context, named, request.order_qty)
    order_type = ORDER_TYPES[request.ord_type or "2"]
    require(request.time_in_force or order_type is OrderType.MARKET, "TimeInForce is missing or invalid")
    details = {name: getattr(request, name) for name in ECHOED}
    details["cust_order_handling_inst"] = request.cust_order_handling_inst or config.default_handling_instruction
    details["country_code"] = request.country_code if isinstance(request, messages.NewOrderV2) else ""
    return Order(
        symbol=named.symbol,
        side=SIDES[request.side],
        quantity=request.order_qty,
        price=request.price,
        type=order_type,
        time_in_force=TIMES_IN_FORCE[request.time_in_force or "3"],
        min_quantity=request.min_qty,
        stop_price=request.stop_px,
        expire_time=request.expire_time,
        prevent_match=request.prevent_match or config.default_prevent_match,
        port=config.name,
        efid=context.checked_efid(request.clearing_firm),
        account=request.account,
        custom_group=request.custom_group_id,
        client_id=request.cl_ord_id,
        details=details,
    )


def _named_instrument(context: Context, request: messages.NewOrderV1) -> Instrument | None:
    books = context.venue.engine.books
    if not request.maturity_date:
        return books[request.symbol].instrument if request.symbol in books else None
    expiration = date_from_wire(request.maturity_date)
    return next((future for future in _futures_of(context, request.symbol) if future.expiration == expiration), None)


def _futures_of(context: Context, product: str) -> list[Instrument]:
    listed = (book.instrument for book in context.venue.engine.books.values())
    return [each for each in listed if not each.legs and product in (each.product.code, each.report_symbol)]


def _unknown_instrument(context: Context, request: messages.NewOrderV1) -> Refusal:
    if not request.maturity_date:
        return Refusal(Reason.UNKNOWN_SYMBOL, "No such symbol")
    if _futures_of(context, request.symbol):
        return Refusal(Reason.UNKNOWN_MATURITY, "No contract expires on that date")
    return Refusal(Reason.UNKNOWN_PRODUCT, "No such product")


def _check_size(context: Context, instrument: Instrument, quantity: int) -> None:
    limit = context.port.config.max_order_size
    require(quantity * instrument.largest_ratio <= limit, f"The maximum order size is {limit}", Reason.SIZE_LIMIT)


def _named_order(context: Context, request: messages.ModifyOrder | messages.CancelOrder) -> Order:
    context.check_site()
    context.check_port_kind("order", "quote")
    efid = context.checked_efid(request.clearing_firm)
    order = context.port.orders.get(request.orig_cl_ord_id)
    if order is None or order.efid != efid:
        raise Refusal(Reason.UNKNOWN_ORDER, "No live order has this ClOrdId and ClearingFirm")
    persisted = Reason.PERSISTED if context.port.config.revision == "1.1" else Reason.UNKNOWN_ORDER
    require(context.may_cancel(order), "The product is closed until the restart", persisted)
    return order


def _within_rate(context: Context, request: messages.ModifyOrder | messages.CancelOrder) -> bool:
    order = context.port.orders.get(request.orig_cl_ord_id)
    return context.within_rate([order.symbol if order else ""])


def modify_order(context: Context, request: messages.ModifyOrder) -> None:
    port, order = context.port, None
    within_rate = _within_rate(context, request)
    try:
        order = _named_order(context, request)
        if within_rate:
            context.venue.engine.modify(order, _change(context, request, order))
        else:
            port.cancel(order, Reason.RATE, received_time=port.received_time)
    except Refusal as refusal:
        context.answer(
            messages.ModifyRejected(
                transaction_time=port.transaction_time,
                cl_ord_id=printable(request.cl_ord_id),
                orig_cl_ord_id=printable(request.orig_cl_ord_id),
                clearing_firm=printable(context.efid(request.clearing_firm)),
                modify_reject_reason=refusal.reason,
                text=refusal.text,
            )
        )
        asked = request.cancel_orig_on_reject
        if order and (asked == "Y" or (asked != "N" and port.attribute_for(order, "cancel_on_reject"))):
            context.venue.engine.cancel(order, refusal.reason)


def _change(context: Context, request: messages.ModifyOrder, order: Order) -> Change:
    context.check_replay_is_over()
    check_fields(request)
    _check_size(context, context.venue.engine.books[order.symbol].instrument, request.order_qty)
    require(order.modifies < MAX_MODIFIES_A_DAY, "The order has been modified too often today")
    details = order.details | {name: getattr(request, name) for name in _MODIFIABLE}
    handling = request.cust_order_handling_inst or context.port.config.default_handling_instruction
    details |= {"cust_order_handling_inst": handling, "orig_cl_ord_id": order.client_id}
    order_type = ORDER_TYPES[request.ord_type or "2"]
    change = Change(request.order_qty, request.price, order_type, request.stop_px, request.cl_ord_id, details)
    holder = context.port.orders.get(request.cl_ord_id)
    may_reuse = holder is order and change.only_reduces(order)
    require(holder is None or may_reuse, "A live order has this ClOrdId", Reason.DUPLICATE)
    return change


def cancel_order(context: Context, request: messages.CancelOrder) -> None:
    _within_rate(context, request)
    try:
        order = _named_order(context, request)
        check_fields(request)
    except Refusal as refusal:
        context.answer(
            messages.CancelRejected(
                transaction_time=context.port.transaction_time,
                cl_ord_id=printable(request.orig_cl_ord_id),
                clearing_firm=printable(context.efid(request.clearing_firm)),
                cancel_reject_reason=refusal.reason,
                text=refusal.text,
            )
        )
    else:
        context.port.cancel(order, Reason.USER, received_time=context.port.received_time)
