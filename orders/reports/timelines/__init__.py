"""The timeline of an order, a quote or an execution."""

from orders.models import Execution, Order, Quote, User
from orders.reports.search_results import Kind
from orders.reports.timelines.algos import algo_steps
from orders.reports.timelines.builder import Timeline, execution_timeline, order_timeline, quote_timeline
from orders.reports.timelines.steps import Step

__all__ = ["Step", "Timeline", "algo_steps", "subject_of", "timeline_of"]


Subject = Order | Quote | Execution

_RELATED = ("account", "port", "instrument__product")


def subject_of(user: User, kind: Kind, pk: int) -> Subject | None:
    """Return the order, quote or execution, or None where there is none or it is not the user's to see."""
    if not 0 < pk < 2**63:
        return None
    wanted = {"pk": pk, "account__in": user.visible_accounts()}
    if kind == "orders":
        return Order.objects.select_related(*_RELATED, "user").filter(**wanted).first()
    if kind == "quotes":
        return Quote.objects.select_related(*_RELATED).filter(**wanted).first()
    return Execution.objects.select_related(*_RELATED, "order", "held_in").filter(**wanted).first()


def timeline_of(user: User, subject: Subject, place: int = 0) -> Timeline:
    if isinstance(subject, Order):
        return order_timeline(user, subject, place)
    if isinstance(subject, Quote):
        return quote_timeline(user, subject, place)
    return execution_timeline(user, subject, place)
