"""Recovery: what a lost connection, and the replay after the next login, do to whatever was open."""

from django.db.models import QuerySet

from orders.domain.causes import Cause
from orders.domain.commands import CancelOrder, DeleteFloorTrade, MassCancel, NewOrder
from orders.domain.states import State, Trigger
from orders.entry import fail
from orders.entry.mass_cancel import send_again
from orders.execution.cancel_reasons import note_quote_disconnect
from orders.execution.carried_orders import AWAITED, CHECK_FILLS, pull_to_be_sure, report_unknown
from orders.execution.mass_cancel_handlers import confirm_one_by_one
from orders.models import Order, Quote, Request
from orders.models.orders import NOT_RESTATED, CarryState
from orders.store.deferred_cancels import repeat_now
from orders.store.market_state import MarketState
from orders.store.prefetch import Prefetch

Outcome = Request.Outcome

NEVER_LIVE = "No answer came, and the exchange's replay shows that it never became live. It was not sent again."
NO_ANSWER = "The connection was lost before an answer came. It was not sent again."
_LOST = "The connection was lost before an answer came. The next login will tell."


def connection_ended(batch: Prefetch) -> None:
    for order in batch.uow.load(Order.objects.filter(port=batch.port, is_open=True, state=State.SENT)):
        order.move(Trigger.MARK_UNKNOWN, _LOST)
        batch.uow.save(order)
    for quote in batch.uow.load(Quote.objects.filter(port=batch.port, at_risk__gt=0, in_doubt=False)):
        quote.doubted_in, quote.trade_date = batch.session.epoch, batch.session.trade_date
        quote.in_doubt, quote.reason = True, "The connection was lost, which cancels quotes. Fills may be on their way."
        batch.uow.save(quote)


def replay_completed(batch: Prefetch, last_arrived: int | None) -> None:
    """Decide each unanswered request, now that the exchange has replayed all that it will.

    `last_arrived` is the last of our messages that the exchange had at login. FIX says it through `never_arrived`. BOE
    never replays a rejection, so there an order with no answer is not live. FIX owes every order an answer.
    """
    _settle_earlier_epochs(batch)
    if last_arrived is not None:
        never_arrived(batch, last_arrived + 1, batch.session.last_sent)
    _settle_requests(batch, silence_is_proof=last_arrived is not None)
    _settle_quotes(batch)
    repeat_now(batch.uow, port=batch.port)


def _settle_quotes(batch: Prefetch) -> None:
    """A quote port cancels on disconnect, in messages that are not replayed. It spares those that it is carrying."""
    doubted = batch.uow.load(Quote.objects.filter(port=batch.port, in_doubt=True))
    quotes = [quote for quote in doubted if not _keep_if_carried(batch, quote)]
    unheard = [each for each in quotes if batch.session.ended_unheard and each.doubted_in < batch.session.epoch]
    for quote in quotes:
        words = note_quote_disconnect(batch, quote)
        quote.in_doubt, quote.leaves, quote.carry_state = False, 0, ""
        quote.cancel_deferred &= quote.is_being_pulled
        quote.reason = "Its session ended unheard, and it may have filled." if quote in unheard else words
        batch.uow.save(quote)
    if unheard:
        names = ", ".join(sorted({quote.instrument.name for quote in unheard}))
        batch.raise_alert(
            f"A new session began before the desk heard what became of its quotes in {names}. {CHECK_FILLS}"
        )
    # Over a holiday the exchange carries quotes, and without restatements it does not say which.
    if not batch.port.carried_order_restatements:
        pull_to_be_sure(batch, doubted)
    else:
        pull_to_be_sure(batch, [each for each in doubted if each.leaves and each.carry_state != CarryState.EXPECTED])
    # The pull of a quote that has just been restated may have been lost with the last connection.
    pull_to_be_sure(batch, batch.uow.load(Quote.objects.filter(port=batch.port, cancel_deferred=True, leaves__gt=0)))


def _keep_if_carried(batch: Prefetch, quote: Quote) -> bool:
    """Keep a quote working if it may be off the book between a holiday's segments, and return whether it was kept."""
    port, session = batch.port, batch.session
    if not port.venue.suspends_orders or not quote.leaves or quote.trade_date != session.trade_date:
        return False
    if (state := batch.market_state(quote.instrument)) is MarketState.OPEN:
        return False
    is_suspended = state is MarketState.SUSPENDED
    if quote.doubted_in < session.epoch:
        is_expected = port.keep_day_orders_on_holidays and (is_suspended or not session.ended_unheard)
    else:
        is_expected = is_suspended or quote.carry_state == CarryState.EXPECTED
    if is_expected:
        quote.carry_state, quote.reason = CarryState.EXPECTED, AWAITED
    elif quote.cancel_deferred or quote.carry_state == CarryState.RESTATED:
        quote.reason = "Cancel on disconnect may have spared it, so the desk is pulling it."
    else:
        return False
    quote.in_doubt = False
    batch.uow.save(quote)
    return True


def never_arrived(batch: Prefetch, first: int, last: int, reason: str = "") -> None:
    """End the requests that did not reach the exchange.

    The exchange has said that it lacks our messages with these numbers, and has been told to do without them. Or the
    desk has withheld them, for the reason given.
    """
    uow = batch.uow
    lost = Request.objects.filter(port=batch.port, epoch=batch.session.epoch, sequence__range=(first, last))
    for request in uow.requests(lost.filter(outcome=Outcome.SENT).order_by("id")) + _taken_as_done(batch, lost):
        match request.command:
            case CancelOrder():
                uow.enqueue(request)
            case MassCancel():
                send_again(uow, request)
            case NewOrder() if request.order:
                request.order.move(Trigger.MARK_UNKNOWN)
                fail(uow, request, Outcome.UNANSWERED, reason or NEVER_LIVE)
            case _:
                fail(uow, request, Outcome.UNANSWERED, reason or NO_ANSWER)


def _taken_as_done(batch: Prefetch, requests: QuerySet[Request]) -> list[Request]:
    """A mass cancel that asks for no acknowledgement was taken as done when it left."""
    return batch.uow.requests(requests.filter(kind__in=["mass_cancel", "purge"], outcome=Outcome.ACCEPTED))


def _settle_requests(batch: Prefetch, *, silence_is_proof: bool) -> None:
    """Conclude the requests that may have arrived, and have had no answer."""
    uow, epoch = batch.uow, batch.session.epoch
    for request in uow.requests(Request.objects.filter(port=batch.port, outcome=Outcome.SENT).order_by("id")):
        match request.command:
            case CancelOrder():
                uow.enqueue(request)
            case MassCancel() as command:
                uow.conclude(request, Outcome.UNANSWERED, NO_ANSWER)
                if command.acknowledgement.names_no_orders and request.epoch == epoch:
                    confirm_one_by_one(batch, request)
            case DeleteFloorTrade(exec_id=exec_id):
                fail(uow, request, Outcome.UNANSWERED, NO_ANSWER)
                batch.raise_alert(f"Ask C1 whether floor trade {exec_id} was deleted. Its position still counts it.")
            case NewOrder() if request.epoch == epoch and silence_is_proof:
                fail(uow, request, Outcome.UNANSWERED, NEVER_LIVE)
            case NewOrder() if order := request.order:
                uow.conclude(request, Outcome.UNANSWERED, NO_ANSWER)
                if order.reason == _LOST:
                    order.reason = (
                        "The exchange has neither answered it nor said that it lacks it. Cancel it to be sure."
                    )
                    uow.save(order)
            case _:
                fail(uow, request, Outcome.UNANSWERED, NO_ANSWER)


def _settle_earlier_epochs(batch: Prefetch) -> None:
    """Orders from before the sequence numbers restarted, which the exchange has not restated."""
    session, unsure = batch.session, []
    earlier = Order.objects.filter(port=batch.port, is_open=True, epoch__lt=session.epoch).exclude(state=State.QUEUED)
    for order in batch.uow.load(earlier):
        may_be_live = order.is_gtc or order.trade_date == session.trade_date
        restates = batch.port.carried_order_restatements
        if may_be_live and restates and _may_be_restated_later(batch, order):
            order.carry_state = CarryState.EXPECTED
            if order.state == State.WORKING and not order.cancel_deferred:
                order.reason = AWAITED
        elif may_be_live and (restates or session.ended_unheard or order.state == State.IN_DOUBT):
            order.move(Trigger.MARK_UNKNOWN, NOT_RESTATED)
            order.carry_state = CarryState.MISSING
        elif not may_be_live and session.ended_unheard:
            order.move(Trigger.MARK_UNKNOWN)
            order.move(
                Trigger.CONFIRM_NOT_LIVE, "Its day ended while the desk was away. It is not live, but may have filled."
            )
        elif not may_be_live:
            order.move(Trigger.EXPIRE, "Its trade date ended.")
            batch.uow.log.explain(order, Cause.EXPIRED)
        if order.status == "unknown" and not (order.is_open and order.carry_state == CarryState.EXPECTED):
            unsure.append(order)
        order.epoch, order.trade_date = session.epoch, session.trade_date
        batch.uow.save(order)
    report_unknown(batch, unsure)


def _may_be_restated_later(batch: Prefetch, order: Order) -> bool:
    """Return whether the order's restatement may be waiting for the reload."""
    today, expiration = batch.session.trade_date, order.instrument.expiration
    has_expired = (today and expiration and expiration < today) or (
        order.expire_time and order.expire_time <= batch.uow.now
    )
    if not batch.port.venue.suspends_orders or has_expired:
        return False
    if (state := batch.market_state(order.instrument)) is MarketState.UNKNOWN:
        return not batch.session.ended_unheard
    return state is MarketState.SUSPENDED
