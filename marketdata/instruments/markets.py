"""Where an instrument trades, and so which ports can reach it."""

from django.db import models


class Market(models.TextChoices):
    CFE = "cfe", "CFE"
    US = "us", "US options"
