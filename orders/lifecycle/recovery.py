"""What the end of a connection, and the replay after the next login, say about whatever was open."""

from django.db.models import QuerySet

from orders.controls.answers import confirm_one_by_one
from orders.controls.queued_lockouts import send_again
from orders.lifecycle.batch import Batch
from orders.lifecycle.endings import fail
from orders.models import Order, Quote, Request
from orders.quotes.updates import pull
from orders.vocabulary.commands import CancelOrder, DeleteFloorTrade, MassCancel, NewOrder
from orders.vocabulary.states import State, Trigger

Outcome = Request.Outcome

_NEVER_LIVE = "No answer came, and the exchange's replay shows that it never became live. It was not sent again."
_NO_ANSWER = "The connection was lost before an answer came. It was not sent again."
_LOST = "The connection was lost before an answer came. The next login will tell."
_CHECK = "Check with CFE for fills that the desk has not seen."
_MOST_NAMED = 20


def connection_ended(batch: Batch) -> None:
    for order in batch.ledger.load(Order.objects.filter(port=batch.port, is_open=True, state=State.SENT)):
        order.move(Trigger.DOUBT, _LOST)
        batch.ledger.save(order)
    for quote in batch.ledger.load(Quote.objects.filter(port=batch.port, at_risk__gt=0, in_doubt=False)):
        quote.doubted_in = batch.session.epoch
        quote.in_doubt, quote.reason = True, "The connection was lost, which cancels quotes. Fills may be on their way."
        batch.ledger.save(quote)


def replay_completed(batch: Batch, last_arrived: int | None) -> None:
    """`last_arrived` is the last of our messages that the exchange had at login. FIX says it through `never_arrived`.

    BOE never replays a rejection, so there an order with no answer is not live. FIX owes every order an answer.
    """
    _settle_earlier_epochs(batch)
    if last_arrived is not None:
        never_arrived(batch, last_arrived + 1, batch.session.last_sent)
    _settle_requests(batch, silence_is_proof=last_arrived is not None)
    _settle_quotes(batch)


def _settle_quotes(batch: Batch) -> None:
    """A quote port cancels on disconnect, in messages that are not replayed."""
    quotes = batch.ledger.load(Quote.objects.filter(port=batch.port, in_doubt=True))
    unheard = [each for each in quotes if batch.session.ended_unheard and each.doubted_in < batch.session.epoch]
    for quote in quotes:
        quote.in_doubt, quote.leaves = False, 0
        quote.reason = (
            "Its session ended unheard, and it may have filled." if quote in unheard else "Cancelled on disconnect."
        )
        batch.ledger.save(quote)
    if unheard:
        names = ", ".join(sorted({quote.instrument.name for quote in unheard}))
        batch.tell_ops(f"A new session began before the desk heard what became of its quotes in {names}. {_CHECK}")
    # Over a holiday the exchange carries quotes, and without restatements it does not say which.
    if quotes and not batch.port.carried_order_restatements:
        last = Request.objects.filter(port=batch.port, kind="quotes").latest("id")
        pull(batch.ledger, quotes, last.user, last.command.sender)


def never_arrived(batch: Batch, first: int, last: int) -> None:
    """The exchange has said that it lacks our messages with these numbers, and has been told to do without them."""
    ledger = batch.ledger
    lost = Request.objects.filter(port=batch.port, epoch=batch.session.epoch, sequence__range=(first, last))
    for request in ledger.requests(lost.filter(outcome=Outcome.SENT).order_by("id")) + _taken_as_done(batch, lost):
        match request.command:
            case CancelOrder():
                ledger.enqueue(request)
            case MassCancel():
                send_again(ledger, request)
            case NewOrder() if request.order:
                request.order.move(Trigger.DOUBT)
                fail(ledger, request, Outcome.UNANSWERED, _NEVER_LIVE)
            case _:
                fail(ledger, request, Outcome.UNANSWERED, _NO_ANSWER)


def _taken_as_done(batch: Batch, requests: QuerySet[Request]) -> list[Request]:
    """A mass cancel that asks for no acknowledgement was taken as done when it left."""
    return batch.ledger.requests(requests.filter(kind__in=["mass_cancel", "purge"], outcome=Outcome.ACCEPTED))


def _settle_requests(batch: Batch, *, silence_is_proof: bool) -> None:
    """Those that may have arrived, and have had no answer."""
    ledger, epoch = batch.ledger, batch.session.epoch
    for request in ledger.requests(Request.objects.filter(port=batch.port, outcome=Outcome.SENT).order_by("id")):
        match request.command:
            case CancelOrder():
                ledger.enqueue(request)
            case MassCancel() as command:
                ledger.conclude(request, Outcome.UNANSWERED, _NO_ANSWER)
                if command.acknowledgement.names_no_orders and request.epoch == epoch:
                    confirm_one_by_one(batch, request)
            case DeleteFloorTrade(exec_id=exec_id):
                fail(ledger, request, Outcome.UNANSWERED, _NO_ANSWER)
                batch.tell_ops(f"Ask C1 whether floor trade {exec_id} was deleted. Its position still counts it.")
            case NewOrder() if request.epoch == epoch and silence_is_proof:
                fail(ledger, request, Outcome.UNANSWERED, _NEVER_LIVE)
            case NewOrder() if order := request.order:
                ledger.conclude(request, Outcome.UNANSWERED, _NO_ANSWER)
                if order.reason == _LOST:
                    order.reason = (
                        "The exchange has neither answered it nor said that it lacks it. Cancel it to be sure."
                    )
                    ledger.save(order)
            case _:
                fail(ledger, request, Outcome.UNANSWERED, _NO_ANSWER)


def _settle_earlier_epochs(batch: Batch) -> None:
    """Orders from before the sequence numbers restarted, which the exchange has not restated."""
    session, unsure = batch.session, []
    earlier = Order.objects.filter(port=batch.port, is_open=True, epoch__lt=session.epoch).exclude(state=State.QUEUED)
    for order in batch.ledger.load(earlier):
        may_be_live = order.is_gtc or order.trade_date == session.trade_date
        if may_be_live and (batch.port.carried_order_restatements or session.ended_unheard):
            order.move(Trigger.DOUBT, "The exchange did not restate it in the new session. Cancel it to be sure.")
        elif not may_be_live and session.ended_unheard:
            order.move(Trigger.DOUBT)
            order.move(Trigger.RULE_OUT, "Its day ended while the desk was away. It is not live, but may have filled.")
        elif not may_be_live:
            order.move(Trigger.EXPIRE, "Its trade date ended.")
        if order.status == "unknown":
            unsure.append(str(order.pk))
        order.epoch, order.trade_date = session.epoch, session.trade_date
        batch.ledger.save(order)
    if unsure:
        more = f" and {len(unsure) - _MOST_NAMED} more" if len(unsure) > _MOST_NAMED else ""
        batch.tell_ops(
            f"A new session began, and the exchange did not say what became of orders "
            f"{', '.join(unsure[:_MOST_NAMED])}{more}. {_CHECK}"
        )
