"""Traders' requests for complex instruments."""

from django.db import models

from marketdata.models import Instrument
from orders.domain.complex_revisions import Revision
from orders.models.orders import Request


class ComplexInstrumentRequest(models.Model):
    """A complex instrument that a trader asked an exchange for. Its request holds the outcome."""

    request = models.OneToOneField(Request, models.PROTECT, related_name="strategy")
    name = models.CharField(max_length=80, help_text="Of the legs as they were asked for.")
    asked = models.JSONField(help_text="As an instrument's legs, in the trader's own order and ratios.")
    instrument = models.ForeignKey(Instrument, models.PROTECT, null=True, related_name="+")
    made_today = models.PositiveIntegerField(null=True, help_text="By the firm in this underlying, says the exchange.")

    @property
    def revision(self) -> Revision | None:
        return Revision.between(self.asked, self.instrument.legs) if self.instrument else None
