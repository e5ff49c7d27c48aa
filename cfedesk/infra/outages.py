"""The errors that say that the database is away or cannot be written, and not that a statement is wrong."""

from django.db import InterfaceError, OperationalError

DATABASE_AWAY = (OperationalError, InterfaceError)
