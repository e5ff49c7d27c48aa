"""Models of what the firm enters to value options by, and of the marks that the desk keeps."""

from django.db import models

from marketdata.instruments.models import Instrument, Product


class ModelVolatility(models.Model):
    """A volatility that the firm entered for a product, one of its expiries, or one strike of that.

    Rows are only added, so the latest for each stands and the rest are its history.
    """

    product = models.ForeignKey(Product, models.CASCADE, related_name="+")
    expiration = models.DateField(null=True)
    strike = models.BigIntegerField(null=True)
    volatility = models.FloatField(null=True, help_text="A fraction. Null withdraws the entry.")
    forward = models.BigIntegerField(null=True, help_text="Used where no market gives one.")
    rate = models.FloatField(null=True)
    entered_by = models.CharField(max_length=150)
    entered_at = models.DateTimeField()
    is_current = models.BooleanField(default=True, db_index=True)


class OptionMark(models.Model):
    """A held option's latest mark on a trade date. US options feeds carry no settlement to measure a day from."""

    instrument = models.ForeignKey(Instrument, models.CASCADE, db_index=False, related_name="+")
    trade_date = models.DateField()
    price = models.BigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["instrument", "trade_date"], name="one_mark_a_day")]
