"""Prometheus metrics. Each is read from the database or Redis when asked for, so every web process gives the same."""

import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

from django.db.models import Count, Min
from django.utils import timezone
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from cfedesk.infra import leases, presence
from cfedesk.infra.models import UNCLEARED, Alert, Delivery, Lease
from desk.ops.monitoring.readiness import parts
from marketdata.feeds.status import DISABLED, feed_statuses
from orders.models import Algo, Execution, Order, Request, TradeException
from orders.ports import port_statuses

_RECENT = timedelta(minutes=1)
_MOST_RECENT = 5000
_Row = tuple[Sequence[object], float]


class DeskCollector(Collector):
    """The Prometheus collector of the desk's metrics."""

    def collect(self) -> Iterator[Metric]:
        found = parts()
        yield _gauge("part_up", "1 while that part of the desk works.", ["part"], (([k], v) for k, v in found.items()))
        if found["redis"]:
            groups = (presence.PORT_WORKERS, presence.FEED_WORKERS, presence.SCHEDULERS)
            counts = [([group], len(presence.present(group))) for group in groups]
            yield _gauge("processes", "Workers and schedulers that are running.", ["role"], counts)
        if found["database"]:
            for subject in (_ports, _orders, _algos, _feeds, _alerts):
                yield from subject()


def _ports() -> Iterator[Metric]:
    statuses, held = port_statuses(), leases.holders()
    ready = (([each.port.name], each.is_ready) for each in statuses if not each.is_resting)
    yield _gauge("port_ready", "1 while a port that should be connected is.", ["port"], ready)
    states = (([s.port.name, s.state.value, leases.worker_of(held.get(s.port.lease_name, ""))], 1) for s in statuses)
    yield _gauge("port_info", "Each port's state, and the worker that holds it.", ["port", "state", "worker"], states)
    numbers = [
        ([each.port.name, direction], number)
        for each in statuses
        if each.session
        for direction, number in (("out", each.session.last_sent), ("in", each.session.last_received))
    ]
    yield _counter("port_messages", "Sequenced messages since the numbers restarted.", ["port", "direction"], numbers)
    epochs = dict(Lease.objects.values_list("name", "epoch"))
    holders = (([each.port.name], epochs.get(each.port.lease_name, 0)) for each in statuses)
    yield _counter("port_holders", "Times that a worker has taken the port up.", ["port"], holders)


def _orders() -> Iterator[Metric]:
    now = timezone.now()
    open_orders = Order.objects.filter(is_open=True).values_list("state").annotate(count=Count("pk"))
    yield _gauge("open_orders", "in_doubt ones are shown as unknown.", ["state"], (([s], n) for s, n in open_orders))
    yield _counter("orders", "Orders entered.", [], [([], _ever_stored(Order))])
    yield _counter("executions", "Executions booked.", [], [([], _ever_stored(Execution))])
    queue = Request.objects.filter(outcome=Request.Outcome.QUEUED).aggregate(size=Count("pk"), since=Min("created_at"))
    yield _gauge("queued_requests", "Requests that have not left yet.", [], [([], queue["size"])])
    waited = (now - (queue["since"] or now)).total_seconds()
    yield _gauge("queue_wait_seconds", "How long the oldest of them has waited.", [], [([], waited)])
    newest = Request.objects.order_by("-pk").values_list("outcome", "created_at", "answered_at")[:_MOST_RECENT]
    recent = [(outcome, began, ended) for outcome, began, ended in newest if now - began < _RECENT]
    outcomes = Counter(outcome for outcome, _, _ in recent)
    each = (([outcome], outcomes[outcome]) for outcome in Request.Outcome.values)
    yield _gauge("recent_requests", f"Of the last minute, and at most {_MOST_RECENT}.", ["outcome"], each)
    times = [(end - began).total_seconds() for was, began, end in recent if end and was == Request.Outcome.ACCEPTED]
    summary = [(["median"], statistics.median(times)), (["longest"], max(times))] if times else []
    yield _gauge("answer_seconds", "From entry to acceptance, among those.", ["statistic"], summary)


def _algos() -> Iterator[Metric]:
    counts = Algo.objects.filter(is_open=True).values_list("status", "alarm").annotate(count=Count("pk"))
    yield _gauge(
        "open_algos", "`alarm` is empty for those with none.", ["status", "alarm"], (([*k], n) for *k, n in counts)
    )


def _ever_stored(model: type[Order] | type[Execution]) -> int:
    """Return about how many rows a table has had, by its highest id.

    Their rows are never deleted, and counting would read them all. PostgreSQL may skip a few ids.
    """
    ids = model.objects.order_by("pk").values_list("pk", flat=True)
    first, last = ids.first(), ids.last()
    return 0 if first is None or last is None else last - first + 1


def _feeds() -> Iterator[Metric]:
    feeds = [feed for feed in feed_statuses() if feed.state != DISABLED]
    yield _gauge("feed_good", "0 while a feed's books are stale.", ["feed"], (([e.name], e.good) for e in feeds))
    units = [([feed.name, unit.unit], unit) for feed in feeds for unit in feed.units]
    labels = ["feed", "unit"]
    yield _counter("feed_messages", "The unit's sequence number.", labels, ((k, u.sequence) for k, u in units))
    yield _counter("feed_gaps", "Gaps since its handler started.", labels, ((k, u.gaps) for k, u in units))


def _alerts() -> Iterator[Metric]:
    counts = {
        "alerts_waiting": ("Alerts that nobody has acknowledged.", Alert.objects.filter(acknowledged_at=None)),
        "troubles": ("Alerts whose cause is still there.", Alert.objects.filter(UNCLEARED)),
        "alerts_undelivered": ("E-mails and webhook calls still to go.", Delivery.objects.filter(delivered_at=None)),
        "trade_exceptions": ("Exceptions that are not resolved.", TradeException.objects.filter(resolved_at=None)),
    }
    for name, (meaning, rows) in counts.items():
        yield _gauge(name, meaning, [], [([], rows.count())])


def _gauge(name: str, meaning: str, labels: list[str], rows: Iterable[_Row]) -> Metric:
    return _filled(GaugeMetricFamily(f"desk_{name}", meaning, labels=labels), rows)


def _counter(name: str, meaning: str, labels: list[str], rows: Iterable[_Row]) -> Metric:
    return _filled(CounterMetricFamily(f"desk_{name}", meaning, labels=labels), rows)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, rows: Iterable[_Row]) -> Metric:
    for labels, value in rows:
        family.add_metric([str(label) for label in labels], float(value))
    return family
