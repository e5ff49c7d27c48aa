"""Models of daily settlement prices, and of the files that they were imported from."""

from django.db import models
from django.utils import timezone

from marketdata.instruments.models import Instrument


class Settlement(models.Model):
    """The latest price of each kind that was issued for a trade date."""

    class Issue(models.TextChoices):
        """The kinds of settlement price, in rising order of authority."""

        PERIODIC = "i", "Periodic indicative"
        INDICATIVE = "I", "Indicative"
        INITIAL = "S", "Initial"
        REISSUED = "R", "Reissued"

    class Source(models.TextChoices):
        FEED = "feed", "Feed"
        FILE = "file", "File"

    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="settlements")
    trade_date = models.DateField(db_index=True)
    issue = models.CharField(max_length=1, choices=Issue)
    price = models.BigIntegerField()
    source = models.CharField(max_length=4, choices=Source, default=Source.FEED)
    overruled_price = models.BigIntegerField(null=True, help_text="The feed's, where a file has replaced it.")
    variance = models.JSONField(default=dict, help_text="A variance future's parameters on that date, if known.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["instrument", "trade_date", "issue"], name="one_settlement_of_each_kind")
        ]


class ImportedSettlement(models.Model):
    """A contract's price in the last file that gave one for a trade date, whether or not the desk lists it."""

    trade_date = models.DateField()
    name = models.CharField(max_length=12)
    expiration = models.DateField(db_index=True)
    price = models.BigIntegerField()
    is_reissue = models.BooleanField(default=False, help_text="It took the place of another official price.")
    file_name = models.CharField(max_length=200)
    imported_by = models.CharField(max_length=150, blank=True, help_text="Empty from the command line.")
    imported_at = models.DateTimeField(default=timezone.now, help_text="The same for all the rows of one import.")
    replaced = models.JSONField(default=list, help_text="What earlier files gave, oldest first, for a withdrawal.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["trade_date", "expiration", "name"], name="one_imported_settlement")
        ]


class WithdrawnImport(models.Model):
    """The record of a settlement file that ops took back."""

    trade_date = models.DateField(db_index=True)
    file_name = models.CharField(max_length=200)
    imported_by = models.CharField(max_length=150, blank=True)
    imported_at = models.DateTimeField()
    prices = models.JSONField(help_text="Each with its contract's name and expiration.")
    withdrawn_by = models.CharField(max_length=150)
    withdrawn_at = models.DateTimeField(default=timezone.now)
