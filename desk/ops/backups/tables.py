"""Any model's rows as lines of JSON, and back. Nothing here names a model, so a new one needs no care."""

import base64
import hashlib
import itertools
import json
from collections.abc import Iterable, Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

from django.db import connection, models
from django.utils.duration import duration_iso_string

from desk.ops.schema import Migration, models_after

_AT_ONCE = 2000


class Tally:
    """A count and a checksum of lines, in whatever order they come: the two databases sort text differently."""

    def __init__(self) -> None:
        self.rows = self._sum = 0

    def add(self, line: bytes) -> None:
        self.rows += 1
        self._sum += int.from_bytes(hashlib.sha256(line).digest())

    @property
    def checksum(self) -> str:
        return f"{self._sum % 2**256:064x}"


class BackupTable:
    """Dumps and loads one model's table."""

    def __init__(self, model: type[models.Model]) -> None:
        self.model, self.name = model, model._meta.db_table
        self._fields: list[models.Field[Any, Any]] = sorted(model._meta.local_concrete_fields, key=lambda f: f.name)
        self._rows: models.QuerySet[Any] = models.QuerySet(model)

    def is_empty(self) -> bool:
        return not self._rows.exists()

    def lines(self) -> Iterator[bytes]:
        for row in self._rows.order_by("pk").values_list(*(f.attname for f in self._fields)).iterator(_AT_ONCE):
            yield json.dumps(row, default=_as_text, sort_keys=True, separators=(",", ":")).encode() + b"\n"

    def tally(self) -> Tally:
        tally = Tally()
        for line in self.lines():
            tally.add(line)
        return tally

    def clear(self) -> None:
        with connection.cursor() as cursor:
            cursor.execute(f"DELETE FROM {connection.ops.quote_name(self.name)}")

    def load(self, lines: Iterable[bytes]) -> None:
        """Insert a table's rows, in plain SQL, since the ORM would stamp them with the present time."""
        quoted = connection.ops.quote_name
        columns = ", ".join(quoted(str(field.column)) for field in self._fields)
        insert = f"INSERT INTO {quoted(self.name)} ({columns}) VALUES ({', '.join(['%s'] * len(self._fields))})"
        rows = (list(itertools.starmap(_stored, zip(self._fields, json.loads(line), strict=True))) for line in lines)
        with connection.cursor() as cursor:
            while some := list(itertools.islice(rows, _AT_ONCE)):
                cursor.executemany(insert, some)


def tables_after(migrations: Iterable[Migration]) -> list[BackupTable]:
    """Return the tables as those migrations left them, so that an earlier version's database can be copied."""
    found = models_after(migrations)
    return sorted((BackupTable(model) for model in found if not model._meta.proxy), key=lambda table: table.name)


def _as_text(value: object) -> str:
    match value:
        case bytes() | memoryview():
            return base64.b64encode(value).decode()
        case date() | time():
            return value.isoformat()
        case timedelta():
            return duration_iso_string(value)
        case Decimal() | UUID():
            return str(value)
    raise TypeError(f"a backup cannot hold a {type(value).__name__}")


def _stored(field: "models.Field[Any, Any]", value: object) -> Any:
    if value is None and isinstance(field, models.JSONField) and not field.null:
        return "null"
    return field.get_db_prep_save(None if value is None else field.to_python(value), connection)
