"""The drop copies behind a "Sources differ" exception, as steps of a timeline."""

from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter

from django.db.models import QuerySet

from cfedesk.protocols.values import base36
from orders.domain import events
from orders.models import Execution, JournalEntry, TradeException
from orders.reports.journal import events_in
from orders.reports.timelines import formatting
from orders.reports.timelines.steps import Heard, Step


def disputed_copy_steps(fills: QuerySet[Execution], heard: Iterable[Heard], names: Mapping[str, str]) -> Iterator[Step]:
    """Yield what drop ports said of each execution whose sources have differed, unless it is among those heard."""
    raised = TradeException.objects.filter(execution__in=fills.values("pk"), kind=TradeException.Kind.SOURCES_DIFFER)
    disputed = Execution.objects.filter(pk__in=raised.values("execution")).prefetch_related("copies")
    # A copy may differ in its very client id or side.
    named = {
        (execution.exec_id, client_id, side): execution.pk
        for execution in disputed
        for client_id, side in map(attrgetter("client_id", "side"), (execution, *execution.copies.all()))
    }
    entries = JournalEntry.objects.filter(client_id__in={client_id for _, client_id, _ in named} - {""})
    shown = {entry.pk for entry, _ in heard}
    for entry in sorted(entries.select_related("port"), key=lambda each: each.pk):
        for event in events_in(entry) if entry.port.is_drop and entry.pk not in shown else ():
            if not isinstance(event, events.Filled | events.Restated | events.TradeCorrected):
                continue
            if execution := named.get((base36(event.exec_id), event.client_id, event.side or "")):
                title, detail, _ = formatting.answered(event, names)
                said = f"{title}, says {entry.port.name}. {detail}"
                yield Step(entry.at_ns, "exchange", "Drop copy", said, "warn", entry=entry, execution=execution)
