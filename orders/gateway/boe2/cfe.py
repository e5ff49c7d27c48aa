"""CFE's dialect: futures, their quotes and their restatements."""

from dataclasses import replace

from cfedesk.protocols.boe2 import reasons
from cfedesk.protocols.boe2.message import Message
from cfedesk.protocols.boe2.messages import cfe, common
from cfedesk.protocols.layout import EncodeError
from cfedesk.protocols.values import date_from_wire, time_from_wire
from orders.domain import commands
from orders.domain.events import Event, Restated
from orders.domain.terms import RestatementKind, Securities
from orders.gateway import codes
from orders.gateway.boe.outbound_fields import clearing_fields, sender_fields
from orders.gateway.boe2 import inbound, outbound
from orders.gateway.boe2.inbound import given
from orders.gateway.boe2.translator import Translator
from orders.gateway.codes import is_summary_only
from orders.gateway.reader import Sent, SentMassCancel, SentModify, SentOrder, SentQuotes
from orders.gateway.wire import word_for
from orders.models import Request

_RESTATED = "side symbol maturity_date trade_date last_shares last_px clearing_symbol clearing_price"
_Restatement = cfe.TasRestatement | cfe.VarianceRestatement | cfe.TasQuoteRestatement | cfe.VarianceQuoteRestatement


class CfeTranslator(Translator):
    """The translator for CFE's BOEv2."""

    reasons = reasons.CFE
    wanted = inbound.wanted_with(
        {
            common.OrderAcknowledgment: "cti_code cum_qty",
            common.OrderExecution: "trade_date pending_status clearing_size",
            cfe.TasRestatement: _RESTATED,
            cfe.VarianceRestatement: f"{_RESTATED} clearing_size",
        }
    )

    def message_for(self, request: Request) -> Message:
        cl_ord_id, sender = request.cl_ord_id, sender_fields(request.command.sender)
        match command := request.command:
            case commands.NewOrder(is_option=False):
                return common.NewOrder(symbol=command.symbol, **outbound.order_fields(cl_ord_id, command), **sender)
            case commands.ModifyOrder():
                return common.ModifyOrder(**outbound.modify_fields(request, command), **sender)
            case commands.CancelOrder():
                return cfe.CancelOrder(**outbound.cancel_fields(request, command), **sender)
            case commands.UpdateQuotes(is_option=False):
                return cfe.QuoteUpdate(
                    quote_update_id=cl_ord_id,
                    size_modifier="R" if command.reduce else "",
                    quotes=outbound.quote_entries(command),
                    **clearing_fields(command.instructions),
                    **sender,
                )
            case commands.MassCancel() if command.securities is not Securities.OPTIONS:
                declared = cfe.PurgeOrders if command.kind == "purge" else cfe.CancelOrder
                fields = outbound.mass_cancel_fields(cl_ord_id, command)
                return declared(product_name=command.product or None, **fields, **sender)
            case commands.ResetRisk() if command.securities is not Securities.OPTIONS:
                return cfe.ResetRisk(
                    risk_status_id=cl_ord_id,
                    risk_reset=codes.risk_reset(command.levels, Securities.FUTURES),
                    clearing_firm=command.efid,
                    product_name=command.product,
                    custom_group_id=command.custom_group,
                )
        raise EncodeError("CFE's BOEv2 has no options")

    def events_in(self, message: Message) -> tuple[Event, ...]:
        match message:
            case cfe.TasQuoteRestatement() | cfe.VarianceQuoteRestatement():
                return (_restated(message, message.quote_update_id),)
            case cfe.TasRestatement() | cfe.VarianceRestatement():
                as_traded = replace(
                    _restated(message, message.cl_ord_id),
                    maturity=date_from_wire(message.maturity_date or 0),
                    trade_date=date_from_wire(message.trade_date or 0),
                    side=inbound.side_in(message),
                    quantity=message.last_shares,
                    price=message.last_px,
                )
                return (as_traded,)
            case common.OrderExecution():
                given(message, "multileg_reporting_type")  # Or a spread would count once more for each leg.
        return super().events_in(message)

    def sent_in(self, message: Message) -> Sent | None:
        match message:
            case common.NewOrder():
                lasting = word_for(codes.TIMES_IN_FORCE, given(message, "time_in_force"), "time in force")
                account, symbol, side = given(message, "account"), given(message, "symbol"), inbound.side_in(message)
                return SentOrder(message.cl_ord_id, account, symbol, None, side, inbound.terms_in(message), lasting)
            case common.ModifyOrder():
                return SentModify(message.cl_ord_id, message.orig_cl_ord_id)
            case cfe.QuoteUpdate():
                return SentQuotes(message.quote_update_id, message.account)
            case cfe.CancelOrder() | cfe.PurgeOrders() if message.mass_cancel_inst:
                return SentMassCancel(given(message, "mass_cancel_id"), is_summary_only(message.mass_cancel_inst))
        return None


def _restated(message: _Restatement, cl_ord_id: str) -> Restated:
    is_tas = isinstance(message, cfe.TasRestatement | cfe.TasQuoteRestatement)
    return Restated(
        RestatementKind.TAS if is_tas else RestatementKind.VARIANCE,
        cl_ord_id,
        message.exec_id,
        given(message, "symbol"),
        time_from_wire(message.transaction_time),
        clearing_symbol=given(message, "clearing_symbol"),
        clearing_price=given(message, "clearing_price"),
        clearing_quantity=None if is_tas else given(message, "clearing_size"),
    )
