"""Django looks for models here. Each lives with its subject."""

from marketdata.instruments.models import Holiday, Instrument, Product

__all__ = ["Holiday", "Instrument", "Product"]
