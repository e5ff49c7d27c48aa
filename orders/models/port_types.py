"""What a port can be: its protocol, its kind and its exchange."""

from django.db import models

EVERY_UNIT = 0
"""The unit of a FIX or BOEv2 port."""


class Protocol(models.TextChoices):
    """The order-entry protocol that a port speaks."""

    BOE3 = "boe3", "BOEv3"
    FIX = "fix", "FIX"
    BOE2_CFE = "boe2-cfe", "CFE BOEv2"
    BOE2_OPTIONS = "boe2-options", "US options BOEv2"


class Kind(models.TextChoices):
    """What a port is for."""

    ORDER = "order", "Order"
    QUOTE = "quote", "Quote"
    PURGE = "purge", "Purge"
    DROP = "drop", "Standard drop"
    ODROP = "odrop", "Order-by-order drop"


class Exchange(models.TextChoices):
    """A US options exchange. A port at CFE has none."""

    BZX = "BZX", "BZX"
    C1 = "C1", "C1"
    C2 = "C2", "C2"
    EDGX = "EDGX", "EDGX"


class CancelScope(models.TextChoices):
    """Which orders the exchange cancels on a disconnect."""

    ALL = "all", "All: Day, GTC and GTD orders"
    DAY = "day", "Day orders only"
    NONE = "none", "None"


TRADING_KINDS = (Kind.ORDER, Kind.QUOTE)
ENTRY_KINDS = (*TRADING_KINDS, Kind.PURGE)
DROP_KINDS = (Kind.DROP, Kind.ODROP)

KINDS_OF: dict[str, tuple[Kind, ...]] = {
    Protocol.BOE3: ENTRY_KINDS,
    Protocol.FIX: (Kind.ORDER, Kind.PURGE, *DROP_KINDS),
    Protocol.BOE2_CFE: ENTRY_KINDS,
    Protocol.BOE2_OPTIONS: ENTRY_KINDS,
}
