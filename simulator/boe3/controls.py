"""Mass Cancel Order, Purge Orders and Reset Risk."""

from protocols.boe3 import messages
from simulator.boe3.fields import check_fields, printable
from simulator.boe3.request import Context
from simulator.listings.products import PRODUCTS
from simulator.matching.lockouts import Lockout
from simulator.matching.orders import Order, Reason, Refusal, require

MAX_CUSTOM_GROUPS = 10
IDENTICAL_REQUESTS_A_SECOND = 20
_DEFAULT_INSTRUCTION = "AMNBCF"
_OPTION_RESETS = "RID"


def mass_cancel(context: Context, request: messages.MassCancelOrder) -> None:
    time, name = context.port.transaction_time, printable(request.mass_cancel_id)
    try:
        count = _cancel_many(context, request, frozenset())
    except Refusal as refusal:
        context.answer(
            messages.MassCancelRejected(
                transaction_time=time, mass_cancel_id=name, mass_cancel_reject_reason=refusal.reason, text=refusal.text
            )
        )
        return
    if _wants_acknowledgement(request):
        received = context.port.received_time
        context.answer(
            messages.MassCancelAcknowledgement(
                transaction_time=time, mass_cancel_id=name, cancelled_order_count=count, request_received_time=received
            )
        )


def purge(context: Context, request: messages.PurgeOrders) -> None:
    time, name = context.port.transaction_time, printable(request.mass_cancel_id)
    try:
        require(len(request.custom_groups) <= MAX_CUSTOM_GROUPS, f"At most {MAX_CUSTOM_GROUPS} custom groups")
        count = _cancel_many(context, request, frozenset(each.custom_group_id for each in request.custom_groups) - {0})
    except Refusal as refusal:
        context.answer(
            messages.PurgeRejected(
                transaction_time=time, mass_cancel_id=name, purge_reject_reason=refusal.reason, text=refusal.text
            )
        )
        return
    if _wants_acknowledgement(request):
        received = context.port.received_time
        context.answer(
            messages.PurgeAcknowledgement(
                transaction_time=time, mass_cancel_id=name, cancelled_order_count=count, request_received_time=received
            )
        )


def _wants_acknowledgement(request: messages.MassCancelOrder | messages.PurgeOrders) -> bool:
    return request.mass_cancel_inst[1:2] in ("S", "B")


def _cancel_many(
    context: Context, request: messages.MassCancelOrder | messages.PurgeOrders, groups: frozenset[int]
) -> int:
    venue, port, product = context.venue, context.port, request.product_name
    is_purge = isinstance(request, messages.PurgeOrders)
    context.within_rate()
    context.check_site()
    context.check_port_kind(*(["purge"] if is_purge else ["order", "quote"]))
    check_fields(request)
    given = request.mass_cancel_inst
    firm_filter, style, lockout, shapes, lasting, securities = list(given + _DEFAULT_INSTRUCTION[len(given) :])
    efid = context.checked_efid(request.clearing_firm) if firm_filter == "F" else ""
    require(request.mass_cancel_id or style == "M", "This acknowledgement style needs a MassCancelId")
    require(efid or lockout == "N", "A lockout needs the clearing firm filter F")
    require(not (product and groups), "Give a product or custom groups, not both")
    require(not product or _is_on_unit(context, product), "No such product on this unit", Reason.UNKNOWN_PRODUCT)
    identity = (groups, product, efid, lockout, shapes, lasting)
    allowed = port.windows.allow(identity, IDENTICAL_REQUESTS_A_SECOND, venue.clock.now)
    require(allowed, "Too many identical requests in one second", Reason.RATE)
    if securities == "O":
        return 0

    def is_chosen(order: Order) -> bool:
        instrument = venue.engine.books[order.symbol].instrument
        return (
            instrument.product.unit == port.config.unit
            and (order.efid == efid if efid else not is_purge or port.allows(order.efid))
            and product in ("", instrument.product.code)
            and (not groups or order.custom_group in groups)
            and shapes in ("B", "C" if instrument.legs else "S")
            and not (lasting == "P" and order.outlives_the_day)
            and context.may_cancel(order)
        )

    ports = venue.ports.values() if is_purge else [port]
    chosen = [(owner, order) for owner in ports for order in owner.live() if is_chosen(order)]
    with venue.engine.transaction():
        for owner, order in chosen:
            owner.cancel(order, Reason.USER, received_time=None if style == "S" else 0)
    if lockout == "L":
        venue.engine.lockouts |= {Lockout(port.config.unit, efid, product, group) for group in groups or [0]}
        venue.state_changed()
    return len(chosen)


def _is_on_unit(context: Context, product: str) -> bool:
    return product in PRODUCTS and PRODUCTS[product].unit == context.port.config.unit


def reset_risk(context: Context, request: messages.ResetRisk) -> None:
    context.within_rate()
    context.answer(
        messages.ResetRiskAcknowledgement(
            risk_status_id=printable(request.risk_status_id),
            risk_reset_result=_reset(context, request),
            request_received_time=context.port.received_time if context.at_active_site else 0,
        )
    )


def _reset(context: Context, request: messages.ResetRisk) -> str:
    unit, efid, levels = context.port.config.unit, request.clearing_firm, set(request.risk_reset)
    lockouts = {
        "F": Lockout(unit, efid),
        "S": Lockout(unit, efid, product=request.product_name),
        "C": Lockout(unit, efid, custom_group=request.custom_group_id),
    }
    if not context.at_active_site:
        return "I"
    if context.client.in_replay:
        return "y"
    if not levels or not levels <= {*lockouts, *_OPTION_RESETS}:
        return "E"
    if not context.port.allows(efid):
        return "c"
    if "S" in levels and not _is_on_unit(context, request.product_name):
        return "U"
    if "C" in levels and not request.custom_group_id:
        return "C"
    released = {lockouts[level] for level in levels & lockouts.keys()}
    refused = [each for each in released if not context.venue.risk_resets.allow(each, 1, context.venue.clock.now)]
    if refused:
        return " "
    context.venue.engine.lockouts -= released
    context.venue.state_changed()
    return "Y"
