"""Keeping the books of held and working options published, for marks and limits, whether or not a page shows them."""

from django.db.models import Q
from django.utils import timezone

from cfedesk.protocols.options_feeds.protocols import PITCH
from marketdata.models import Feed, Instrument
from marketdata.snapshots import watch_options
from marketdata.snapshots.implied import leg_symbols
from orders.models import Exposure, Order, Position


def watch_held_options() -> None:
    if not Feed.objects.filter(enabled=True).exclude(protocol=PITCH).exists():
        return
    held = Position.objects.exclude(quantity=0).values("instrument")
    exposed = Exposure.objects.exclude(buying=0, selling=0).values("instrument")
    ordered = Order.objects.filter(is_open=True).values("instrument")
    needed = Instrument.objects.filter(Q(pk__in=held) | Q(pk__in=exposed) | Q(pk__in=ordered), retired=False)
    options = [each for each in needed.filter(expiration__gte=timezone.localdate()) if each.is_option]
    watch_options({symbol for each in options for symbol in (each.symbol, *leg_symbols(each))})
