"""The instruments that are worth showing, in the order that traders expect."""

from datetime import date

from django.db.models import Q
from django.utils import timezone

from marketdata.instruments.models import Instrument

REPLAYED, UNDEFINED = "Replayed", "Not yet defined"


def listed_instruments() -> list[Instrument]:
    """By unit and product, with test products and replays last. Futures come before spreads, nearest first."""
    current = Q(expiration__gte=timezone.localdate()) | Q(expiration=None) | Q(source=Instrument.Source.REPLAY)
    found = list(Instrument.objects.filter(current, retired=False).select_related("product"))
    expirations = {each.symbol: each.expiration or date.max for each in found}

    def place(each: Instrument) -> tuple[object, ...]:
        legs = [expirations.get(leg["symbol"], date.max) for leg in each.legs]
        section = each.from_replay, each.product is None, each.is_test, each.unit, group_of(each)
        return *section, len(legs), legs, expirations[each.symbol], each.name

    return sorted(found, key=place)


def group_of(instrument: Instrument) -> str:
    if instrument.from_replay:
        return REPLAYED
    return instrument.product.code if instrument.product else UNDEFINED


def named_legs(spread: Instrument) -> list[tuple[str, str, int]]:
    """Each leg's symbol, name and ratio. Unlike `legs_of`, it never writes."""
    symbols = [leg["symbol"] for leg in spread.legs]
    names = dict(Instrument.objects.filter(symbol__in=symbols, retired=False).values_list("symbol", "name"))
    return [(leg["symbol"], names.get(leg["symbol"], leg["symbol"]), leg["ratio"]) for leg in spread.legs]
