"""Reading FIX's requests, and answering those that the port's own reports do not."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from cfedesk.protocols.fix.message import FieldError, Message
from cfedesk.protocols.fix.messages import MsgType
from cfedesk.protocols.fix.tags import Tag, label
from cfedesk.protocols.fix.values import parse_integer
from cfedesk.simulator.front_ends.fix import request_responses
from cfedesk.simulator.front_ends.fix.port import FixPort
from cfedesk.simulator.front_ends.fix.report import Report
from cfedesk.simulator.front_ends.fix.session import FixSession
from cfedesk.simulator.matching.orders import Order, Reason, Refusal, require
from cfedesk.simulator.ports import controls, orders, requests, strategies
from cfedesk.simulator.ports.context import RequestContext
from cfedesk.simulator.ports.fields import check_field

_SECURITY_TYPES = {"FUT": (False, False), "MLEG": (False, True), "OPT": (True, False), "MLO": (True, True)}
_LAST_TIME = 2**63
_NEVER_RESENT = (MsgType.NewOrderSingle, MsgType.SecurityDefinitionRequest)


def _text(message: Message, tag: Tag) -> str:
    return message.get(tag) or ""


def _number(message: Message, tag: Tag, read: Callable[[Message, int], int] = Message.integer) -> int:
    try:
        return read(message, tag) if message.get(tag) else 0
    except FieldError as error:
        raise Refusal(Reason.OTHER, str(error)) from None


def _require_tag(message: Message, tag: Tag) -> None:
    require(message.get(tag), f"{label(tag)} is missing")


def _operator(message: Message) -> dict[str, Any]:
    return {
        "clearing_firm": _text(message, Tag.OnBehalfOfCompID),
        "manual_order_indicator": message[Tag.ManualOrderIndicator],
        "oeoid": message[Tag.OEOID],
    }


def _terms(message: Message) -> dict[str, Any]:
    require(not message.flag(Tag.PossDupFlag), "An order that is marked PossDupFlag is not taken", Reason.ADMIN)
    return {
        "order_qty": _number(message, Tag.OrderQty),
        "price": 0 if message.get(Tag.OrdType) == "1" else _number(message, Tag.Price, Message.price),
        "frequent_trader_id": _text(message, Tag.FrequentTraderID),
        "cust_order_handling_inst": _text(message, Tag.CustOrderHandlingInst),
    }


def _maturity(message: Message) -> int:
    month, day = _text(message, Tag.MaturityMonth), _number(message, Tag.MaturityDay)
    if not month and not message.get(Tag.MaturityDay):
        return 0
    is_sound = re.fullmatch("[0-9]{6}", month) and 1 <= day <= 31
    require(is_sound, "Give MaturityMonth (200) as YYYYMM, with MaturityDay (205)", Reason.UNKNOWN_MATURITY)
    return int(month) * 100 + day


def _new_order(message: Message) -> requests.NewOrder:
    terms, order_type = _terms(message), message[Tag.OrdType]
    require(message[Tag.SecurityType] in _SECURITY_TYPES, "SecurityType (167) is FUT, OPT, MLEG or MLO")
    for_options, for_spread = _SECURITY_TYPES[message[Tag.SecurityType]]
    for tag in {"2": [Tag.Price], "4": [Tag.Price, Tag.StopPx]}.get(order_type, []):
        _require_tag(message, tag)
    time_in_force, group = _text(message, Tag.TimeInForce) or "0", _number(message, Tag.CustomGroupID)
    require(group or not message.get(Tag.CustomGroupID), "CustomGroupID (7699) is from 1 to 65535")
    check_field("time_in_force", time_in_force)
    return requests.NewOrder(
        cl_ord_id=message[Tag.ClOrdID],
        for_options=for_options,
        for_spread=for_spread,
        symbol=_text(message, Tag.Symbol),
        maturity_date=0 if for_options else _maturity(message),
        security_desc=_text(message, Tag.SecurityDesc) if for_options else "",
        side=message[Tag.Side],
        ord_type=order_type,
        time_in_force="3" if order_type == "1" and time_in_force != "4" else time_in_force,
        min_qty=_number(message, Tag.MinQty),
        stop_px=_number(message, Tag.StopPx, Message.price) if order_type == "4" else 0,
        expire_time=min(max(_number(message, Tag.ExpireTime, Message.time), 0), _LAST_TIME),
        prevent_match=_text(message, Tag.PreventMatch).rstrip("\0"),
        open_close=_text(message, Tag.OpenClose),
        leg_position_effects="".join(_position_effect(leg) for leg in message.group(Tag.NoLegs)),
        account=message[Tag.Account],
        clearing_account=_text(message, Tag.ClearingAccount),
        cmta_number=_number(message, Tag.CMTANumber),
        capacity=message[Tag.OrderCapacity],
        cti_code=message[Tag.CTICode],
        custom_group_id=group,
        country_code=message[Tag.SenderLocationID],
        on_behalf_of_sub_id=_text(message, Tag.OnBehalfOfSubID),
        risk_reset=_text(message, Tag.RiskReset),
        **terms,
        **_operator(message),
    )


def _position_effect(leg: dict[int, str]) -> str:
    effect = leg.get(Tag.LegPositionEffect) or "N"
    require(len(effect) == 1, "LegPositionEffect (564) is O, C or N")
    return effect


def _target(message: Message) -> dict[str, Any]:
    order_id = _text(message, Tag.OrderID)
    return _operator(message) | {
        "cl_ord_id": message[Tag.ClOrdID],
        "orig_cl_ord_id": _text(message, Tag.OrigClOrdID),
        "order_id": int(order_id, 36) if re.fullmatch("[0-9A-Za-z]{1,13}", order_id) else 0 if order_id else None,
    }


def _modify(message: Message) -> requests.Modify:
    given: dict[str, Any] = _target(message) | {"cancel_orig_on_reject": _text(message, Tag.CancelOrigOnReject)}
    try:
        stop_price = _number(message, Tag.StopPx, Message.price) if message.get(Tag.StopPx) else None
        given |= _terms(message) | {"stop_px": stop_price}
    except Refusal as refusal:
        given["flaw"] = refusal
    return requests.Modify(side=message.get(Tag.Side) or None, ord_type=message.get(Tag.OrdType) or None, **given)


def _new_strategy(message: Message) -> requests.NewStrategy:
    require(not message.flag(Tag.PossDupFlag), "A request that is marked PossDupFlag is not taken", Reason.ADMIN)
    require(message[Tag.SecurityType] == "MLO", "SecurityType (167) must be MLO")
    legs = message.group(Tag.NoLegs)
    for leg in legs:
        is_named = re.fullmatch("[0-9A-Za-z ]{1,5}", leg.get(Tag.LegRefID, "")) and next(iter(leg)) == Tag.LegRefID
        require(is_named, "Each leg starts with a LegRefID (654) of up to 5 letters, digits or spaces")
    wanted = (
        requests.RequestedLeg(
            leg_symbol=leg.get(Tag.LegSymbol, ""),
            leg_ratio_qty=parse_integer(leg.get(Tag.LegRatioQty) or "0"),
            leg_side=leg.get(Tag.LegSide, ""),
        )
        for leg in legs
    )
    firm = _text(message, Tag.OnBehalfOfCompID)
    return requests.NewStrategy(cl_ord_id=message[Tag.ClOrdID], clearing_firm=firm, legs=tuple(wanted))


class FixReader:
    """Handles one connection's FIX application messages."""

    def __init__(self, context: RequestContext, port: FixPort, session: FixSession) -> None:
        self._context = context
        self._venue = context.venue
        self._port = port
        self._session = session

    def read(self, message: Message) -> None:
        """Act on an application message, whose form the acceptor has checked."""
        is_repeat = self._port.note_request(self._efid(message), _text(message, Tag.ClOrdID))
        if message.flag(Tag.PossResend) and (is_repeat or message.type in _NEVER_RESENT):
            return
        match message.type:
            case MsgType.NewOrderSingle:
                self._enter(message)
            case MsgType.OrderCancelReplaceRequest:
                orders.modify(self._context, _modify(message), partial(self._reject_change, message))
            case MsgType.OrderCancelRequest if message.get(Tag.MassCancelInst):
                self._cancel_many(message)
            case MsgType.OrderCancelRequest:
                orders.cancel(self._context, requests.Cancel(**_target(message)), partial(self._reject_change, message))
            case MsgType.SecurityDefinitionRequest:
                self._create_strategy(message)

    def _efid(self, message: Message) -> str:
        return self._context.efid(_text(message, Tag.OnBehalfOfCompID))

    def _answer(self, report: Report) -> None:
        self._port.send(report, self._session)

    def _reject(self, report: Report) -> None:
        self._answer(report)
        if self._context.at_active_site:
            self._port.drop_copy.copy_rejection(self._port, report)

    def _enter(self, message: Message) -> None:
        def reject(refusal: Refusal, _: Order | None) -> None:
            self._reject(request_responses.order_reject(self._venue, message, self._efid(message), refusal))

        try:
            request = _new_order(message)
        except Refusal as refusal:
            self._context.within_rate()
            reject(refusal, None)
        else:
            orders.enter(self._context, request, reject)

    def _reject_change(self, message: Message, refusal: Refusal, order: Order | None) -> None:
        self._reject(request_responses.cancel_reject(message, self._efid(message), refusal, order))

    def _cancel_many(self, message: Message) -> None:
        is_purge = self._port.config.kind == "purge"
        groups = message.group(Tag.CustomGroupIDCnt) if is_purge else []
        request = requests.MassCancel(
            is_purge=is_purge,
            mass_cancel_id=_text(message, Tag.MassCancelID),
            mass_cancel_inst=message[Tag.MassCancelInst],
            product_name=_text(message, Tag.Symbol),
            custom_group_ids=tuple(parse_integer(each.get(Tag.CustomGroupID) or "0") for each in groups),
            **_operator(message),
        )
        try:
            require(all(0 < each < 2**16 for each in request.custom_group_ids), "A CustomGroupID is from 1 to 65535")
            if not is_purge:
                check_field("cl_ord_id", message[Tag.ClOrdID])
            count = controls.cancel_many(self._context, request)
        except Refusal as refusal:
            self._answer(request_responses.mass_cancel_reject(message, self._efid(message), refusal, is_purge=is_purge))
            return
        if request.wants_summary or (is_purge and request.mass_cancel_id):
            self._answer(request_responses.mass_cancel_summary(message, self._efid(message), count))

    def _create_strategy(self, message: Message) -> None:
        try:
            self._answer(
                request_responses.definition(message, strategies.create(self._context, _new_strategy(message)))
            )
        except Refusal as refusal:
            self._answer(request_responses.definition_reject(message, refusal))
