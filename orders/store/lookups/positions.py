"""Look-ups of positions and exposures, and of the settlements that value them."""

from datetime import date

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery

from cfedesk.infra.prepared import ListParam, Param, Prepared
from marketdata.models import Settlement
from marketdata.settlements.precedence import OFFICIAL
from orders.models import AwaitedLeg, ExpiryBooking, Exposure, Position

HAS_FINAL_SETTLEMENT = Exists(
    Settlement.objects.filter(
        instrument=OuterRef("instrument"), trade_date=OuterRef("instrument__expiration"), issue__in=OFFICIAL
    )
)


def with_settlements_of(positions: QuerySet[Position], today: date | Param, before: date | Param) -> QuerySet[Position]:
    official = Settlement.objects.filter(instrument=OuterRef("instrument"), issue__in=OFFICIAL)
    # R sorts before S, and outranks it.
    newest = official.order_by("-trade_date", "issue").values("price")
    return positions.select_related("account", "instrument__product").annotate(
        todays_settlement=Subquery(newest.filter(trade_date=today)[:1]),
        last_settlement=Subquery(newest.filter(trade_date__lt=today)[:1]),
        yesterdays_settlement=Subquery(newest.filter(trade_date=before)[:1]),
        final_settlement=Subquery(newest.filter(trade_date=F("instrument__expiration"))[:1]),
    )


def unexpired(today: date | Param) -> Q:
    """The rows whose contract can still move today's profit, which one that settled this morning does."""
    return Q(instrument__expiration=None) | Q(instrument__expiration__gte=today)


_ACCOUNTS, _WITH_PRODUCT = ListParam("accounts"), "instrument__product"
_CURRENT = unexpired(Param("today")) & ~HAS_FINAL_SETTLEMENT

WORKING_EXPOSURES = Prepared(
    Exposure.objects.filter(account__in=_ACCOUNTS).exclude(buying=0, selling=0).select_related(_WITH_PRODUCT)
)
AWAITED_LEGS = Prepared(
    AwaitedLeg.objects.filter(_CURRENT).annotate(account=F("order__account")).select_related(_WITH_PRODUCT)
)
HELD_POSITIONS = Prepared(
    Position.objects.filter(_CURRENT, account__in=_ACCOUNTS).exclude(contracts=0).select_related(_WITH_PRODUCT)
)
DELIVERIES = Prepared(
    ExpiryBooking.objects.filter(
        instrument__expiration=Param("day"), future__isnull=False, reversed_at=None
    ).select_related("instrument")
)
RECENT_AND_FINAL_SETTLEMENTS = Prepared(
    Settlement.objects.filter(
        Q(trade_date__gte=Param("since")) | Q(trade_date=F("instrument__expiration")),
        instrument__in=ListParam("instruments"),
        issue__in=OFFICIAL,
    ).order_by("trade_date", "-issue")  # S and then R, which outranks it.
)
