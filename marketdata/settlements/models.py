from django.db import models
from django.utils import timezone


class ImportedSettlement(models.Model):
    """A contract's price in the last file that gave one for a trade date, whether or not the desk lists it."""

    trade_date = models.DateField()
    name = models.CharField(max_length=12)
    expiration = models.DateField(db_index=True)
    price = models.BigIntegerField()
    is_reissue = models.BooleanField(default=False, help_text="It took the place of another official price.")
    file_name = models.CharField(max_length=200)
    imported_by = models.CharField(max_length=150, blank=True, help_text="Empty from the command line.")
    imported_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["trade_date", "expiration", "name"], name="one_imported_settlement")
        ]
