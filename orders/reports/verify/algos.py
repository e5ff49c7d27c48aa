"""Checking algos against their children, which the journal has vouched for."""

from collections.abc import Iterator

from django.db.models import Q, Sum

from orders.models import Algo, Order, Request


def algo_differences() -> Iterator[str]:
    """Yield each way in which a child is not its parent's, or a parent shows more than its children have traded."""
    parents = {pk: rest for pk, *rest in Algo.objects.values_list("pk", "account", "user", "filled")}
    children = Order.objects.filter(algo_id__isnull=False)
    for pk, algo, account, user in children.values_list("pk", "algo_id", "account", "user").iterator():
        if algo not in parents and not Algo.objects.filter(pk=algo or 0).exists():
            yield f"Order {pk} is a child of algo {algo}, which is not stored."
        elif algo in parents and parents[algo][:2] != [account, user]:
            yield f"Order {pk} is not of the account and the owner of its parent, algo {algo}."
    by_hand = Request.objects.filter(~Q(kind="cancel"), order__in=children, payload__sender__manual=True)
    for order in by_hand.values_list("order", flat=True):
        yield f"Order {order} is a child of an algo, and was not marked as automated."
    # The parents were read first, so a fill meanwhile can only add to these.
    traded = dict(children.order_by().values_list("algo_id").annotate(Sum("filled")))
    for pk, (_, _, filled) in parents.items():
        if filled > traded.get(pk, 0):
            yield f"Algo {pk} shows {filled:,} filled, and its children have traded {traded.get(pk, 0):,}."
