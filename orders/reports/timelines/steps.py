"""The steps of a timeline, made from requests, messages, disputed drop copies and the acts of ops."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter
from typing import Literal

from django.db.models import Q, QuerySet

from cfedesk.protocols.values import base36, format_price, time_to_wire
from marketdata.models import Instrument
from orders.domain import events
from orders.domain.commands import UpdateQuotes
from orders.models import Correction, Execution, JournalEntry, Request, TradeException, User
from orders.reports.journal import events_in
from orders.reports.timelines import formatting
from orders.reports.timelines.formatting import Tone

Party = Literal["user", "desk", "exchange"]
Received = tuple[JournalEntry, events.Event | None]
Outcome = Request.Outcome

_OUTCOME_TONES: dict[str, Tone] = {
    Outcome.ACCEPTED: "good",
    Outcome.QUEUED: "warn",
    Outcome.SENT: "warn",
    Outcome.DEFERRED: "warn",
}


@dataclass(frozen=True)
class Step:
    """One step of a timeline."""

    at_ns: int
    party: Party
    title: str
    detail: str = ""
    tone: Tone = ""
    who: str = ""
    """A user's name."""
    request: Request | None = None
    entry: JournalEntry | None = None
    execution: int | None = None

    @property
    def outcome_tone(self) -> Tone:
        return _OUTCOME_TONES.get(self.request.outcome, "bad") if self.request else ""


def names_for(requests: Iterable[Request], received: Iterable[Received], known: Iterable[Instrument]) -> dict[str, str]:
    """Instruments' names by symbol. A symbol may have been used again, so those known to be meant come last."""
    symbols = {getattr(event, name, "") for _, event in received for name in ("symbol", "clearing_symbol")}
    symbols |= {request.payload.get("symbol", "") for request in requests}
    names = dict(Instrument.objects.filter(symbol__in=symbols | {""}).order_by("id").values_list("symbol", "name"))
    return names | {symbol: each.name for each in known for symbol in (each.wire_symbol, each.symbol)}


def of_requests(requests: Iterable[Request], names: dict[str, str]) -> Iterator[Step]:
    for request in requests:
        made = time_to_wire(request.created_at)
        who = request.user.username if request.user else ""
        yield Step(made, "user" if who else "desk", *formatting.asked(request.command, names), who=who, request=request)
        concluded = max(made, time_to_wire(request.answered_at))
        if request.outcome == Outcome.DENIED:
            yield Step(concluded, "desk", "Denied", request.reason, "bad")
        elif request.outcome == Outcome.UNANSWERED:
            yield Step(concluded, "desk", "Unanswered", request.reason, "bad")


def of_messages(received: Iterable[Received], executions: Sequence[Execution], names: dict[str, str]) -> Iterator[Step]:
    rows: dict[tuple[str, str], list[Execution]] = {}
    for each in executions:
        rows.setdefault((each.exec_id, each.cl_ord_id), []).append(each)
    said_before: set[object] = set()
    for entry, event in received:
        if event is None:
            yield Step(entry.at_ns, "desk", "Sent", f"On {entry.port.name}.", entry=entry)
            continue
        title, detail, tone = formatting.answered(event, names)
        execution = None
        if isinstance(event, events.Filled | events.Restated | events.TradeCorrected):
            same = rows.get((base36(event.exec_id), event.cl_ord_id), [])
            execution = next((each.pk for each in same if concerns(event, each)), None)
        # A replay repeats a message to the nanosecond.
        if (gist := (entry.message_name, event)) in said_before and hasattr(event, "at"):
            title, detail, tone = f"{title}, replayed", f"{detail} It was booked once.", ""
        said_before.add(gist)
        yield Step(entry.at_ns, "exchange", title, detail, tone, entry=entry, execution=execution)


def concerns(event: events.Filled | events.Restated | events.TradeCorrected, execution: Execution) -> bool:
    return (
        (base36(event.exec_id), event.cl_ord_id) == (execution.exec_id, execution.cl_ord_id)
        and event.side in (None, execution.side)
        and getattr(event, "trade_date", None) in (None, execution.trade_date)
    )


def of_copies(executions: Iterable[Execution], received: Iterable[Received]) -> Iterator[Step]:
    """The fills that only a drop port has told, where its message is not among those received."""
    told = {base36(event.exec_id) for _, event in received if isinstance(event, events.Filled)}
    for each in executions:
        if not each.on_order_port and each.exec_id not in told:
            detail = f"{each.side.capitalize()} {each.quantity:,} {each.instrument.name} at {format_price(each.price)}."
            yield Step(time_to_wire(each.booked_at), "exchange", "Filled, by a drop copy", detail, execution=each.pk)


def of_ops(executions: QuerySet[Execution]) -> Iterator[Step]:
    """Exceptions, their resolutions, and the corrections that came of them."""
    about = Q(execution__in=executions.values("pk"))
    for each in TradeException.objects.filter(about).select_related("resolved_by"):
        title = f"Exception: {each.get_kind_display().lower()}"
        yield _by(None, each.raised_at, title, each.text, "bad", each.execution_id)
        if each.resolved_at:
            yield _by(each.resolved_by, each.resolved_at, "Exception resolved", each.note, "good", each.execution_id)
    for made in Correction.objects.filter(about).exclude(made_by=None).select_related("made_by"):
        detail = f"Execution {made.exec_id} is booked at {format_price(made.price or 0)}, and not as a bust."
        yield _by(made.made_by, made.made_at, "Corrected by ops", detail, "warn", made.execution_id)


def _by(user: User | None, at: datetime, title: str, detail: str, tone: Tone, execution: int | None) -> Step:
    who = user.username if user else ""
    return Step(time_to_wire(at), "user" if who else "desk", title, detail, tone, who, execution=execution)


def narrowed_to(
    instrument: Instrument, side: str, requests: Iterable[Request], received: Iterable[Received]
) -> list[Received]:
    """A quote update holds many quotes. Cut these requests down to one of them, and return its part of the answers."""
    places, symbol = {}, instrument.symbol
    for request in requests:
        if isinstance(update := request.command, UpdateQuotes):
            place = [i for i, each in enumerate(update.changes) if (each.symbol, each.side) == (symbol, side)]
            request.command = update.model_copy(update={"changes": tuple(update.changes[i] for i in place)})
            places[request.cl_ord_id] = place
    kept: list[Received] = []
    for entry, event in received:
        if isinstance(event, events.QuotesAnswered):
            own = places.get(event.cl_ord_id, [])
            event = replace(event, outcomes=tuple(each for i, each in enumerate(event.outcomes) if i in own))
        if getattr(event, "symbol", symbol) in (symbol, instrument.wire_symbol) and getattr(event, "side", side) in (
            None,
            side,
        ):
            kept.append((entry, event))
    return kept


def disputed_copy_steps(
    fills: QuerySet[Execution], received: Iterable[Received], names: Mapping[str, str]
) -> Iterator[Step]:
    """Yield what drop ports said of each execution whose sources have differed, unless it is among those received."""
    raised = TradeException.objects.filter(execution__in=fills.values("pk"), kind=TradeException.Kind.SOURCES_DIFFER)
    disputed = Execution.objects.filter(pk__in=raised.values("execution")).prefetch_related("copies")
    # A copy may differ in its very client id or side.
    named = {
        (execution.exec_id, cl_ord_id, side): execution.pk
        for execution in disputed
        for cl_ord_id, side in map(attrgetter("cl_ord_id", "side"), (execution, *execution.copies.all()))
    }
    entries = JournalEntry.objects.filter(cl_ord_id__in={cl_ord_id for _, cl_ord_id, _ in named} - {""})
    shown = {entry.pk for entry, _ in received}
    for entry in sorted(entries.select_related("port"), key=lambda each: each.pk):
        for event in events_in(entry) if entry.port.is_drop and entry.pk not in shown else ():
            if not isinstance(event, events.Filled | events.Restated | events.TradeCorrected):
                continue
            if execution := named.get((base36(event.exec_id), event.cl_ord_id, event.side or "")):
                title, detail, _ = formatting.answered(event, names)
                said = f"{title}, says {entry.port.name}. {detail}"
                yield Step(entry.at_ns, "exchange", "Drop copy", said, "warn", entry=entry, execution=execution)
