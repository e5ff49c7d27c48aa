from tests.support.drops import drop
from tests.support.records import dialogue

__all__ = ["dialogue", "drop"]
