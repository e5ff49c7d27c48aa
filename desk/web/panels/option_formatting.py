"""Volatilities, Greeks and ages as the option pages write them."""

from datetime import datetime

from django.utils import timezone
from django.utils.timesince import timesince


def age(moment: datetime | None) -> str:
    """How long ago it was, like "3 hours"."""
    return timesince(moment, timezone.now(), depth=1) if moment else ""


def percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{fraction * 100:.1f}"


def decimals(figure: float | None, places: int = 2) -> str:
    return "" if figure is None else f"{figure:z,.{places}f}"
