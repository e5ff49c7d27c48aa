"""Where an instrument trades, and so which ports can reach it."""

from django.db import models


class Market(models.TextChoices):
    """The market in which an instrument trades."""

    CFE = "cfe", "CFE"
    US = "us", "US options"


US_EXCHANGES = ("C1", "C2", "BZX", "EDGX")
"""In the order in which their feeds are preferred for a series' price."""
