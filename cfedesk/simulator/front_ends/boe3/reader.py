"""Reading BOEv3's requests, and answering those that the port's own reports do not."""

from collections.abc import Callable
from typing import Any

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.boe3.message import Message
from cfedesk.protocols.values import printable
from cfedesk.simulator.front_ends.boe3 import execution_reports
from cfedesk.simulator.matching.orders import Order, Refusal
from cfedesk.simulator.ports import controls, orders, quotes, requests, strategies
from cfedesk.simulator.ports.context import RequestContext

Handlers = dict[type[Message], Callable[[Any], None]]


class Boe3Reader:
    """Handles one connection's BOEv3 requests."""

    def __init__(self, context: RequestContext, answer: Callable[[Message], None], outbox: list[bytes]) -> None:
        self._context = context
        self._answer = answer
        self._outbox = outbox
        shared: Handlers = {
            messages.ModifyOrder: self._modify,
            messages.CancelOrder: self._cancel,
            messages.MassCancelOrder: self._mass_cancel,
            messages.PurgeOrders: self._purge,
            messages.ResetRisk: self._reset_risk,
            messages.QuoteUpdate: self._quote,
        }
        latest: Handlers = {
            messages.NewOrderV2: self._enter,
            messages.NewOrderOption: self._enter_option,
            messages.QuoteUpdateOption: self._quote,
            messages.NewComplexInstrument: self._create_strategy,
        }
        self._handlers = {"1.0": shared | {messages.NewOrderV1: self._enter}, "1.1": shared | latest}

    def handler_of(self, message: Message) -> Callable[[Any], None] | None:
        return self._handlers[self._context.port.config.revision].get(type(message))

    @property
    def _time(self) -> int:
        return self._context.venue.clock.transaction_time

    def _rejection(self, cl_ord_id: str, firm: str, refusal: Refusal) -> dict[str, Any]:
        return {
            "transaction_time": self._time,
            "cl_ord_id": printable(cl_ord_id),
            "clearing_firm": printable(self._context.efid(firm)),
            "text": refusal.text[:60],
        }

    def _enter(self, message: messages.NewOrderV1 | messages.NewOrderOption, **others: Any) -> None:
        def reject(refusal: Refusal, _: Order | None) -> None:
            shared = self._rejection(message.cl_ord_id, message.clearing_firm, refusal)
            self._answer(messages.OrderRejected(order_reject_reason=refusal.reason, **shared))

        orders.enter(self._context, requests.NewOrder.read(message, **others), reject)

    def _enter_option(self, message: messages.NewOrderOption) -> None:
        effects = "".join(leg.leg_position_effect or "N" for leg in message.legs)
        self._enter(message, for_options=True, leg_position_effects=effects)

    def _modify(self, message: messages.ModifyOrder) -> None:
        def reject(refusal: Refusal, _: Order | None) -> None:
            shared = self._rejection(message.cl_ord_id, message.clearing_firm, refusal)
            original = printable(message.orig_cl_ord_id)
            self._answer(
                messages.ModifyRejected(orig_cl_ord_id=original, modify_reject_reason=refusal.reason, **shared)
            )

        orders.modify(self._context, requests.Modify.read(message), reject)

    def _cancel(self, message: messages.CancelOrder) -> None:
        def reject(refusal: Refusal, _: Order | None) -> None:
            shared = self._rejection(message.orig_cl_ord_id, message.clearing_firm, refusal)
            self._answer(messages.CancelRejected(cancel_reject_reason=refusal.reason, **shared))

        orders.cancel(self._context, requests.Cancel.read(message), reject)

    def _mass_cancel(self, message: messages.MassCancelOrder) -> None:
        self._cancel_many(requests.MassCancel.read(message))

    def _purge(self, message: messages.PurgeOrders) -> None:
        groups = tuple(each.custom_group_id for each in message.custom_groups)
        self._cancel_many(requests.MassCancel.read(message, is_purge=True, custom_group_ids=groups))

    def _cancel_many(self, request: requests.MassCancel) -> None:
        shared: dict[str, Any] = {"transaction_time": self._time, "mass_cancel_id": printable(request.mass_cancel_id)}
        try:
            count = controls.cancel_many(self._context, request)
        except Refusal as refusal:
            self._answer(
                messages.PurgeRejected(purge_reject_reason=refusal.reason, text=refusal.text, **shared)
                if request.is_purge
                else messages.MassCancelRejected(mass_cancel_reject_reason=refusal.reason, text=refusal.text, **shared)
            )
            return
        if request.wants_summary:
            form = messages.PurgeAcknowledgement if request.is_purge else messages.MassCancelAcknowledgement
            received = self._context.port.received_time
            self._answer(form(cancelled_order_count=count, request_received_time=received, **shared))

    def _reset_risk(self, message: messages.ResetRisk) -> None:
        context = self._context
        context.within_rate()
        self._answer(
            messages.ResetRiskAcknowledgement(
                risk_status_id=printable(message.risk_status_id),
                risk_reset_result=controls.reset_risk(context, requests.RiskReset.read(message)),
                request_received_time=context.port.received_time if context.at_active_site else 0,
            )
        )

    def _quote(self, message: messages.QuoteUpdate | messages.QuoteUpdateOption) -> None:
        entries, for_options = map(requests.Quote.read, message.quotes), type(message) is messages.QuoteUpdateOption
        request = requests.QuoteUpdate.read(message, quotes=tuple(entries), for_options=for_options)
        shared: dict[str, Any] = {"transaction_time": self._time, "quote_update_id": printable(message.quote_update_id)}
        update = quotes.QuoteUpdateHandler(self._context, request)
        if reason := update.rejection():
            self._answer(messages.QuoteUpdateRejected(quote_reject_reason=reason, **shared))
            return
        # The acknowledgement goes ahead of the executions that it announces, though it is known only after them.
        place, received = len(self._outbox), self._context.port.received_time
        results = tuple(messages.QuoteResult(order_id=each.order_id, quote_result=each.code) for each in update.apply())
        self._answer(messages.QuoteUpdateAcknowledgement(request_received_time=received, quotes=results, **shared))
        self._outbox.insert(place, self._outbox.pop())

    def _create_strategy(self, message: messages.NewComplexInstrument) -> None:
        request = requests.NewStrategy.read(message, legs=tuple(map(requests.RequestedLeg.read, message.legs)))
        try:
            self._answer(
                execution_reports.strategy(message.cl_ord_id, strategies.create(self._context, request), self._time)
            )
        except Refusal as refusal:
            shared = self._rejection(message.cl_ord_id, message.clearing_firm, refusal)
            self._answer(messages.NewComplexInstrumentRejected(reject_reason=refusal.reason, **shared))
