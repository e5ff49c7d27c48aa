from tests.support.books import books
from tests.support.drops import drop, later
from tests.support.records import dialogue

__all__ = ["books", "dialogue", "drop", "later"]
