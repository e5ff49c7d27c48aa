from django.db import models

from marketdata.models import Instrument
from orders.access.models import Account


class Exposure(models.Model):
    """The contracts that an account's open orders and quotes could still trade, kept so that no check sums them."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="exposures")
    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="+")
    buying = models.BigIntegerField(default=0)
    selling = models.BigIntegerField(default=0)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "instrument"], name="one_exposure_an_instrument")]
