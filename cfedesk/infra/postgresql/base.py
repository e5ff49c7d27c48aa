"""A PostgreSQL backend with the same column ranges as SQLite.

SQLite's columns have no length, and its integers have 64 bits. Here they are the same.

Forms and files still check lengths. What an exchange says is kept whole, where a narrow column would lose a fill.
"""

from typing import Any

from django.db.backends.postgresql import base, operations
from psycopg import IsolationLevel

from cfedesk.infra.sanitize import sanitize, with_sanitized_parameters

_NARROW_INTEGERS = {
    "SmallIntegerField": "BigIntegerField",
    "IntegerField": "BigIntegerField",
    "PositiveSmallIntegerField": "PositiveBigIntegerField",
    "PositiveIntegerField": "PositiveBigIntegerField",
}


class DatabaseOperations(operations.DatabaseOperations):
    """Adapts integers and JSON so that PostgreSQL accepts what SQLite does."""

    def integer_field_range(self, internal_type: Any) -> tuple[int, int]:
        return super().integer_field_range(_NARROW_INTEGERS.get(internal_type, internal_type))

    def adapt_integerfield_value(self, value: Any, internal_type: Any) -> Any:
        return super().adapt_integerfield_value(value, "BigIntegerField")

    def adapt_json_value(self, value: Any, encoder: Any) -> Any:
        return super().adapt_json_value(sanitize(value), encoder)


class DatabaseWrapper(base.DatabaseWrapper):
    """A PostgreSQL connection with the desk's column types and session settings."""

    ops_class = DatabaseOperations
    data_types = {
        **base.DatabaseWrapper.data_types,
        "CharField": "varchar",
        **dict.fromkeys(_NARROW_INTEGERS, "bigint"),
    }

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.execute_wrappers.append(with_sanitized_parameters)

    def _configure_connection(self, connection: Any) -> bool:
        """Set READ COMMITTED, whatever the server's default: a risk check must see all that preceded its lock."""
        super()._configure_connection(connection)  # type: ignore[misc]
        # A transaction names it too, since a pooler in front of the server may not keep a session's settings.
        connection.isolation_level = IsolationLevel.READ_COMMITTED
        connection.execute("SET default_transaction_isolation = 'read committed'")
        return True
