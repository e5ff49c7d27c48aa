"""Look-ups of requests: a port's queue, and those that a ClOrdID names."""

from django.db.models import Exists, OuterRef, Q

from cfedesk.infra.prepared import ListParam, Param, Prepared
from orders.models import KillStep, Order, Request
from orders.models.orders import NAMED_ELSEWHERE

Outcome = Request.Outcome

FRONT_SIZE = 300
"""The most of a queue that one look-up gives."""
MASS_CANCEL_KINDS = ("mass_cancel", "purge")

_OF_A_PORT = Request.objects.filter(port=Param("port"))
_QUEUE = _OF_A_PORT.filter(outcome=Outcome.QUEUED).order_by("-cancels", "id")
_OF_THE_KILL_SWITCH = Exists(KillStep.objects.filter(request=OuterRef("pk")))
_URGENT = _QUEUE.filter(~Q(kind__in=MASS_CANCEL_KINDS) | _OF_THE_KILL_SWITCH, cancels=True)

FRONT_OF_QUEUE = Prepared(_QUEUE.values_list("pk", "account")[:FRONT_SIZE])
FRONT_WITHOUT_TEST_PRODUCTS = Prepared(_QUEUE.filter(on_test_product=False).values_list("pk", "account")[:FRONT_SIZE])
URGENT_CANCELS = Prepared(_URGENT.values_list("pk", "account")[:FRONT_SIZE])
QUEUED_CANCELS = Prepared(_QUEUE.filter(cancels=True).values_list("pk", "account", "kind")[:FRONT_SIZE])
FIRST_QUEUED_CANCEL = Prepared(_QUEUE.filter(cancels=True).values_list("pk")[:1])
QUEUED_EXCEPT_CANCELS = Prepared(
    _OF_A_PORT.filter(outcome=Outcome.QUEUED, cancels=False).values_list("pk")[:FRONT_SIZE]
)
UNANSWERED_AHEAD = [
    Prepared(_OF_A_PORT.filter(id__lt=Param("first"), outcome=each).values_list("pk")[:1])
    for each in (Outcome.QUEUED, Outcome.SENT)
]

REQUESTS_BY_ID = Prepared(Request.objects.filter(pk__in=ListParam("ids")))

_CL_ORD_IDS = ListParam("cl_ord_ids", text=True)
_NAMED = Request.objects.filter(cl_ord_id__in=_CL_ORD_IDS)
NAMED_REQUESTS = Prepared(_NAMED)
NAMED_QUEUED_REQUESTS = Prepared(_NAMED.filter(outcome=Outcome.QUEUED, cancels=False))
ACCOUNTS_OF_NAMED_REQUESTS = Prepared(_NAMED.values_list("account"))
ORDERS_NAMED_ELSEWHERE = Prepared(Order.objects.filter(NAMED_ELSEWHERE, cl_ord_id__in=_CL_ORD_IDS))
