from tests.support.books import books
from tests.support.drops import drop, later
from tests.support.records import scripted_exchange

__all__ = ["books", "drop", "later", "scripted_exchange"]
