from tests.support.drops import drop, later
from tests.support.records import dialogue

__all__ = ["dialogue", "drop", "later"]
