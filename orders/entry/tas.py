"""A future and its TAS, whose trades are held apart until they are restated into it."""

from marketdata.models import Instrument
from orders.risk import cleared_as


def same_contract(own: Instrument) -> list[Instrument]:
    """Return the instrument, and then its TAS or the future that it settles into."""
    if own.is_option or own.is_spread or own.product is None:
        return [own]
    codes = cleared_as(own), f"{cleared_as(own)}T"
    alike = Instrument.objects.filter(product__code__in=codes, expiration=own.expiration, legs=[]).exclude(pk=own.pk)
    others = alike.select_related("product")
    return [own, *(each for each in others if each.is_tas != own.is_tas and cleared_as(each) == cleared_as(own))]


def tas_ids_of(future: Instrument) -> list[int]:
    """Return the ids of the TAS instruments that settle into it."""
    return [] if future.is_tas else [each.pk for each in same_contract(future)[1:]]
