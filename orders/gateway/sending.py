"""Taking requests off a port's queue, cancels first."""

from collections.abc import Iterator

from backbone.prepared import AnyOf, Given, Prepared
from orders.controls import riding
from orders.controls.lockouts import impose
from orders.gateway.throttle import Throttle
from orders.gateway.wire import Encoder, Wired
from orders.lifecycle.batch import Batch
from orders.lifecycle.endings import fail
from orders.lifecycle.lateness import TOO_LATE, is_late
from orders.models import Port, Request
from orders.us_options.sides import sides_of
from orders.vocabulary.commands import CancelOrder, MassCancel, ModifyOrder, NewOrder, ResetRisk
from orders.vocabulary.states import State, Trigger
from orders.vocabulary.terms import Acknowledgement
from protocols.layout import EncodeError

Outcome = Request.Outcome

MOST_AT_ONCE = 300
_LOADED_AT_ONCE = 100
"""The throttle may stop at any request, and those behind it were loaded for nothing."""

_QUEUE = Request.objects.filter(port=Given("port"), outcome=Outcome.QUEUED).order_by("-cancels", "id")
_FRONT = Prepared(_QUEUE.values_list("pk", "account")[:MOST_AT_ONCE])
_REAL_FRONT = Prepared(_QUEUE.filter(on_test_product=False).values_list("pk", "account")[:MOST_AT_ONCE])
_CHOSEN = Prepared(Request.objects.filter(pk__in=AnyOf("ids")))


def front_of_queue(port: Port) -> dict[int, int | None]:
    """The requests that are next, in their order, each with its account."""
    waiting = dict(_FRONT.rows(port=port.pk))
    if len(waiting) == MOST_AT_ONCE:
        # Test products leave so slowly that they could fill the whole view.
        waiting |= dict(_REAL_FRONT.rows(port=port.pk))
    return waiting


def number_requests(
    batch: Batch, waiting: list[int], throttle: Throttle, encode: Encoder, modifies_overlap: bool
) -> Iterator[Wired]:
    """Those that may leave now, as messages. Each is marked as sent, since its bytes may leave once this commits."""
    holds_test_products = False
    armed = riding.armed_for(batch.ledger, batch.port)
    for request in _loaded(batch, waiting):
        if request.outcome != Outcome.QUEUED or request.port_id != batch.port.pk:
            continue  # It was withdrawn meanwhile, or is a side of a cross that has just left or been denied.
        if denial := _denial(batch, request):
            fail(batch.ledger, request, Outcome.DENIED, denial)
        elif _awaits_an_answer(request, modifies_overlap):
            continue
        # Nothing passes a request that the throttle holds, except that real products do not wait for test products.
        elif (holds_test_products and request.on_test_product) or not throttle.take(request, batch.port):
            if not request.on_test_product:
                return
            holds_test_products = True
        else:
            rider = _mount(request, armed)
            if wired := _encoded(batch, request, encode, modifies_overlap):
                batch.session.last_sent += 1
                for each in (*sides_of(batch.ledger, request), request):
                    _mark_sent(batch, each)
                if rider:
                    riding.left_with(batch.ledger, rider, request)
                yield wired


def _loaded(batch: Batch, ids: list[int]) -> Iterator[Request]:
    for start in range(0, len(ids), _LOADED_AT_ONCE):
        some = ids[start : start + _LOADED_AT_ONCE]
        found = {request.pk: request for request in batch.ledger.requests(_CHOSEN, ids=some)}
        yield from map(found.__getitem__, some)


def _denial(batch: Batch, request: Request) -> str:
    if request.order and not request.order.is_open:
        return f"The order was already {request.order.status}."
    if any(side.outcome != Outcome.QUEUED for side in sides_of(batch.ledger, request)):
        return "One side of its cross was cancelled or denied before it left."
    return TOO_LATE if is_late(request, batch.ledger.now) else ""


def _awaits_an_answer(request: Request, modifies_overlap: bool) -> bool:
    """A cancel is tried at once. It waits only after the exchange has turned it away."""
    match request.command:
        case NewOrder(cross_id=cross_id):
            return bool(cross_id)  # It leaves within its cross.
        case ModifyOrder() if request.order:
            return not modifies_overlap and request.order.is_in_flight
        case CancelOrder() if request.order:
            return bool(request.named_id) and request.order.is_in_flight
    return False


def _mount(request: Request, armed: list[Request]) -> Request | None:
    """The risk reset that is to go with a new order."""
    rider = riding.rider_on(request.order, armed) if armed and request.order and request.kind == "new" else None
    if rider and isinstance(rider.command, ResetRisk):
        request.carried_reset = rider.command
    return rider


def _encoded(batch: Batch, request: Request, encode: Encoder, modifies_overlap: bool) -> Wired | None:
    if request.order and isinstance(request.command, ModifyOrder | CancelOrder):
        request.named_id = request.order.last_sent_id if modifies_overlap else request.order.client_id
    try:
        return encode(request, batch.port, batch.session.last_sent + 1)
    except EncodeError as error:
        fail(batch.ledger, request, Outcome.DENIED, f"It cannot be written in the port's protocol: {error}.")
        return None


def _mark_sent(batch: Batch, request: Request) -> None:
    ledger, session, order = batch.ledger, batch.session, request.order
    request.outcome, request.sequence, request.epoch = Outcome.SENT, session.last_sent, session.epoch
    ledger.save(request)
    match command := request.command:
        case NewOrder() if order:
            assert order.state == State.QUEUED
            order.move(Trigger.SEND)
            order.epoch, order.trade_date = session.epoch, session.trade_date
            ledger.save(order)
        case ModifyOrder() if order:
            for change in order.unanswered:
                change["sent"] |= change["client_id"] == request.client_id
            ledger.save(order)
        case MassCancel():
            if command.lockout:
                impose(batch, request, command)
            if command.acknowledgement is Acknowledgement.EACH:
                ledger.conclude(request, Outcome.ACCEPTED, "Sent. In this style only the cancels answer it.")
