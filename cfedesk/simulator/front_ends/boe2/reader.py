"""The request handling that both BOEv2 dialects share."""

from collections.abc import Callable
from typing import Any, TypeVar

from cfedesk.protocols.boe2.codec import Frame
from cfedesk.protocols.boe2.message import Entry, Message
from cfedesk.protocols.boe2.messages import common
from cfedesk.protocols.boe2.venues import Venue as Profile
from cfedesk.simulator.front_ends.boe2.session import Boe2Client
from cfedesk.simulator.front_ends.boe2.values import Values, build, echo, given, of_order
from cfedesk.simulator.front_ends.boe_connection import TEXT_LENGTH
from cfedesk.simulator.matching.orders import Order, Reason, Refusal
from cfedesk.simulator.ports import orders, quotes, requests
from cfedesk.simulator.ports.context import RequestContext

R = TypeVar("R", bound=requests.Request)
Handlers = dict[type[Message], Callable[[Any, Refusal | None], None]]
"""Each is told what is wrong with the form of its message, if anything is."""

_REASON_FIELDS = ("order_reject_reason", "modify_reject_reason", "cancel_reject_reason", "purge_reject_reason")


def read(form: type[R], message: Entry, **others: Any) -> R:
    return form.pick(given(message), **others)


def check(flaw: Refusal | None) -> None:
    if flaw:
        raise flaw


class Boe2Reader:
    """Passes each request to its handler, and writes rejects. A dialect's subclass sets `handlers`."""

    handlers: Handlers

    def __init__(self, context: RequestContext, client: Boe2Client, profile: Profile) -> None:
        self._context = context
        self._client = client
        self._profile = profile

    def takes(self, message: Message) -> bool:
        """Whether a request is answered at all, as opposed to ending the session.

        A request that is out of place is rejected, unless there is no message to reject it with.
        """
        resets_on_purge_port = self._context.port.config.kind == "purge" and hasattr(message, "risk_status_id")
        return type(message) in self.handlers and self._profile.has(type(message)) and not resets_on_purge_port

    def handle(self, frame: Frame, message: Message) -> None:
        fault = f"{frame.unknown_bits[0]} is not allowed" if frame.unknown_bits else self._profile.objection(message)
        self.handlers[type(message)](message, Refusal(Reason.OTHER, fault) if fault else None)

    def _answer(self, declared: type[Message], values: Values) -> None:
        """Answer with an unsequenced message."""
        self._client.send_message(
            build(declared, {"transaction_time": self._context.venue.clock.transaction_time} | values)
        )

    def _reject(self, declared: type[Message], request: Message, refusal: Refusal, **more: Any) -> None:
        why = dict.fromkeys(("text", "reject_text"), refusal.text[:TEXT_LENGTH])
        why |= dict.fromkeys(_REASON_FIELDS, refusal.reason) | {"subreason": refusal.subreason}
        self._answer(declared, more | echo(request) | why)

    def _modify_order(self, message: common.ModifyOrder, request: requests.Modify) -> None:
        def reject(refusal: Refusal, _: Order | None) -> None:
            self._reject(common.UserModifyRejected, message, refusal)

        orders.modify(self._context, request, reject)

    def _cancel_order(self, message: Message, request: requests.Cancel, flaw: Refusal | None) -> None:
        def reject(refusal: Refusal, order: Order | None) -> None:
            named = {"cl_ord_id": echo(message)["orig_cl_ord_id"]}
            self._reject(common.CancelRejected, message, refusal, **(of_order(order) if order else {}) | named)

        if flaw:
            reject(flaw, None)
        else:
            orders.cancel(self._context, request, reject)

    def _cancel_many(self, message: Message, request: requests.MassCancel, cancel: Callable[[], int]) -> None:
        try:
            count = cancel()
        except Refusal as refusal:
            self._reject(common.PurgeRejected if request.is_purge else common.CancelRejected, message, refusal)
            return
        if request.wants_summary:
            self._answer(common.MassCancelAcknowledgment, echo(message) | {"cancelled_order_count": count})

    def _answer_reset(self, message: Message, result: str) -> None:
        self._context.within_rate()
        self._answer(common.ResetRiskAcknowledgment, echo(message) | {"risk_reset_result": result})

    def _update_quotes(
        self,
        message: Message,
        update: quotes.QuoteUpdateHandler,
        rejected: type[Message],
        acknowledgment: type[Message],
        entry: Callable[[quotes.QuoteOutcome], Entry],
    ) -> None:
        if reason := update.rejection():
            self._answer(rejected, echo(message) | {"quote_reject_reason": reason})
            return
        # The acknowledgment goes ahead of the executions that it announces, though it is known only after them.
        outbox = self._client.outbox
        place, results = len(outbox), tuple(map(entry, update.apply()))
        self._answer(acknowledgment, echo(message) | {"quote_reject_reason": " ", "quotes": results})
        outbox.insert(place, outbox.pop())


def read_quotes(message: Message) -> tuple[requests.Quote, ...]:
    return tuple(read(requests.Quote, entry, quote_symbol=given(entry)["symbol"]) for entry in message.entries())


def custom_groups(message: Message) -> tuple[int, ...]:
    return tuple(given(entry)["custom_group_id"] for entry in message.entries())
