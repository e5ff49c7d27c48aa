"""The answers that both dialects have, as events."""

from typing import Any

from cfedesk.protocols.boe2.message import Entry, Message
from cfedesk.protocols.boe2.messages import cfe, common, complex_orders, options
from cfedesk.protocols.boe2.messages.returned import Returned
from cfedesk.protocols.boe2.reasons import Reasons
from cfedesk.protocols.reasons import explain
from cfedesk.protocols.values import date_from_wire, time_from_wire
from orders.domain import events
from orders.domain.commands import Terms
from orders.domain.events import Event, Reason
from orders.domain.terms import FillKind, OrderType, Side, TimeInForce
from orders.gateway import codes
from orders.gateway.boe import inbound_fields
from orders.gateway.wire import word_for

TERMS = "ord_type order_qty price stop_px"
WANTED: dict[type[Message], str] = {
    common.OrderAcknowledgment: f"""{TERMS} side symbol maturity_date time_in_force min_qty expire_time account
        clearing_firm clearing_account cmta_number capacity open_close frequent_trader_id prevent_match leaves_qty
        base_liquidity_indicator sub_liquidity_indicator""",
    common.OrderModified: f"{TERMS} orig_cl_ord_id leaves_qty",
    common.OrderExecution: "side symbol maturity_date clearing_firm fee_code multileg_reporting_type secondary_exec_id",
    common.TradeCancelOrCorrect: "symbol maturity_date corrected_size",
    common.PurgeRejected: "mass_cancel_id",
}
"""What this module reads, of the fields that both dialects return."""


def wanted_with(more: dict[type[Message], str]) -> dict[type[Message], str]:
    return {declared: f"{WANTED.get(declared, '')} {more.get(declared, '')}" for declared in WANTED | more}


def given(message: Entry, name: str) -> Any:
    """An optional field that the event would be wrong without."""
    if (value := getattr(message, name)) is None:
        raise ValueError(f"it lacks {name}, which the login asked for")
    return value


def side_in(message: Entry) -> Side:
    return word_for(codes.SIDES, given(message, "side"), "side")


def events_in(message: Message, words: Reasons) -> tuple[Event, ...]:
    if isinstance(message, common.TradeCancelOrCorrect):
        return (_corrected(message),)
    event = _order_event(message, words) or _quote_event(message, words)
    return (event,) if event else ()


def _order_event(message: Message, words: Reasons) -> Event | None:
    def reason(code: str, text: str = "") -> Reason:
        return inbound_fields.order_reason(words.order, code, text)

    match message:
        case common.OrderAcknowledgment():
            return acknowledged(message)
        case common.OrderModified():
            previous, leaves = given(message, "orig_cl_ord_id"), given(message, "leaves_qty")
            return events.Modified(message.cl_ord_id, previous, message.order_id, terms_in(message), leaves)
        case common.OrderExecution():
            return order_filled(message)
        case common.OrderCancelled():
            return events.Cancelled(message.cl_ord_id, reason(message.cancel_reason))
        case common.OrderRejected():
            return events.Rejected(message.cl_ord_id, reason(message.order_reject_reason, message.text))
        case common.UserModifyRejected():
            return events.Rejected(message.cl_ord_id, reason(message.modify_reject_reason, message.text))
        case common.CancelRejected() if message.mass_cancel_id or not message.cl_ord_id:
            return events.Rejected(message.mass_cancel_id or "", reason(message.cancel_reject_reason, message.text))
        case common.CancelRejected():
            return events.CancelRejected(message.cl_ord_id, reason(message.cancel_reject_reason, message.text))
        case common.PurgeRejected():
            return events.Rejected(given(message, "mass_cancel_id"), reason(message.purge_reject_reason, message.text))
        case common.MassCancelAcknowledgment():
            return events.MassCancelled(message.mass_cancel_id, message.cancelled_order_count)
        case common.ResetRiskAcknowledgment():
            return inbound_fields.risk_reset_answer(words.risk_reset, message.risk_status_id, message.risk_reset_result)
    return None


def _quote_event(message: Message, words: Reasons) -> Event | None:
    match message:
        case cfe.QuoteUpdateAcknowledgment() | options.QuoteUpdateAcknowledgment() if (
            not message.quote_reject_reason.strip()
        ):
            results = ((each.order_id, each.quote_result) for each in message.quotes)
            outcomes = (inbound_fields.quote_outcome(words.quote_live, words.quote_refused, *each) for each in results)
            return events.QuotesAnswered(message.quote_update_id, tuple(outcomes))
        case common.QuoteUpdateAnswer():
            return inbound_fields.quotes_rejected(
                words.quote_update, message.quote_update_id, message.quote_reject_reason
            )
        case common.QuoteRestated(quote_update_id=cl_ord_id, working_price=price, leaves_qty=leaves):
            why = Reason(explain(words.quote_restated, message.restatement_reason))
            return events.QuoteRestated(
                cl_ord_id, message.symbol, side_in(message), message.order_id, price, leaves, why
            )
        case common.QuoteCancelled():
            why = inbound_fields.order_reason(words.order, message.cancel_reason)
            return events.QuoteCancelled(message.quote_update_id, message.symbol, side_in(message), why)
        case cfe.QuoteExecution() | options.QuoteExecution():
            return events.Filled(
                cl_ord_id=message.quote_update_id, maturity=None, trade_date=None, of_quote=True, **_fill(message)
            )
    return None


def terms_in(message: Returned | common.NewOrder | complex_orders.NewComplexOrder) -> Terms:
    ord_type, quantity = given(message, "ord_type"), given(message, "order_qty")
    has_price = word_for(codes.ORDER_TYPES, ord_type, "order type", OrderType.LIMIT).has_price
    price = given(message, "price") if has_price else 0
    return inbound_fields.read_terms(ord_type, quantity, price, getattr(message, "stop_px", None) or 0)


def acknowledged(message: common.OrderAcknowledgment) -> events.Acknowledged:
    terms, lasting = terms_in(message), given(message, "time_in_force")
    usual = TimeInForce.IOC if terms.type is OrderType.MARKET else TimeInForce.DAY
    return events.Acknowledged(
        cl_ord_id=message.cl_ord_id,
        exchange_order_id=message.order_id,
        symbol=given(message, "symbol"),
        maturity=date_from_wire(message.maturity_date or 0),
        side=side_in(message),
        terms=terms,
        time_in_force=word_for(codes.TIMES_IN_FORCE, lasting, "time in force", usual),
        min_quantity=message.min_qty or 0,
        expire_time=time_from_wire(message.expire_time) if message.expire_time else None,
        instructions=inbound_fields.read_instructions(
            account=message.account or "",
            efid=message.clearing_firm or "",
            capacity=message.capacity or "",
            cti_code=message.cti_code or "",
            clearing_account=message.clearing_account or "",
            cmta_number=message.cmta_number or 0,
            open_close=message.open_close or "",
            frequent_trader_id=message.frequent_trader_id or "",
            prevent_match=message.prevent_match or "",
        ),
        leaves=given(message, "leaves_qty"),
        filled=message.cum_qty or 0,
        carried=message.sub_liquidity_indicator == inbound_fields.CARRIED,
    )


def order_filled(message: common.OrderExecution) -> events.Filled:
    return events.Filled(
        cl_ord_id=message.cl_ord_id,
        maturity=date_from_wire(message.maturity_date or 0),
        trade_date=date_from_wire(message.trade_date or 0),
        kind=word_for(codes.FILL_KINDS, message.multileg_reporting_type or "", "multileg type", FillKind.OUTRIGHT),
        spread_exec_id=message.secondary_exec_id or 0,
        pending=message.pending_status == inbound_fields.PENDING,
        clearing_quantity=message.clearing_size or 0,
        **_fill(message),
    )


def _fill(message: common.OrderExecution | cfe.QuoteExecution | options.QuoteExecution) -> dict[str, Any]:
    return {
        "exec_id": message.exec_id,
        "symbol": given(message, "symbol"),
        "side": side_in(message),
        "quantity": message.last_shares,
        "price": message.last_px,
        "leaves": message.leaves_qty,
        "at": time_from_wire(message.transaction_time),
        "efid": message.clearing_firm or "",
        "liquidity": message.base_liquidity_indicator,
        "fee_code": message.fee_code or "",
    }


def _corrected(message: common.TradeCancelOrCorrect) -> Event:
    """Return the event for a trade's cancel or correction.

    A bust has neither price nor size. With a new size, a price of zero may only mean that the price stands.
    """
    size, price = message.corrected_size, message.corrected_price
    is_resized = bool(size) and size != message.last_shares
    return events.TradeCorrected(
        cl_ord_id=message.cl_ord_id,
        exec_id=message.exec_ref_id,
        symbol=given(message, "symbol"),
        maturity=date_from_wire(message.maturity_date or 0),
        side=side_in(message),
        price=(price or message.last_px) if is_resized else price,
        traded_at=time_from_wire(message.orig_time),
        at=time_from_wire(message.transaction_time),
        is_bust=False if size else None,
        quantity=size or None,
        is_resized=is_resized,
    )
