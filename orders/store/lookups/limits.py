"""Look-ups of what restricts a user's requests."""

from django.db.models import Q

from cfedesk.infra.prepared import Param, Prepared
from orders.models import Limit, RateCounter, Restriction

_OF_THE_USER = Q(user=None) | Q(user=Param("user"))

RESTRICTIONS_IN_FORCE = Prepared(Restriction.objects.in_force().filter(_OF_THE_USER).order_by("-id"))
ENABLED_LIMITS = Prepared(Limit.objects.filter(_OF_THE_USER, enabled=True).select_related("product"))
RATE_COUNTER = Prepared(RateCounter.objects.filter(limit=Param("limit")))
