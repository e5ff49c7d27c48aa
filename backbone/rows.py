"""Making and writing rows by the thousand. Django's own ways cost several times what the database does."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, lru_cache, partial
from itertools import chain, compress
from operator import itemgetter, ne
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connection, models
from django.db.models.base import ModelState
from pydantic_core import PydanticSerializationError, to_json

from backbone.storable import storable

Columns = list[Any]
"""A row's values as the database is given them, without its id."""

_GIVEN_AS_THEY_ARE = (models.IntegerField, models.CharField, models.TextField, models.BooleanField, models.BinaryField)


class QuickModel(models.Model):
    """A model whose objects are cheap to make. It sends no `pre_init` or `post_init` signal."""

    class Meta:
        abstract = True

    def __init__(self, *stored: Any, **given: Any) -> None:
        if stored:
            super().__init__(*stored, **given)
            return
        table, state = table_of(type(self)), ModelState()
        values = self.__dict__ = table.defaults | given
        values["_state"], related = state, state.fields_cache
        for name, default in table.made_afresh:
            if name not in given:
                values[name] = default()
        for name in given.keys() - table.defaults.keys():
            value = values.pop(name)
            if name in table.keys:
                related[name], values[table.keys[name]] = value, None if value is None else value.pk
            elif hasattr(type(self), name):
                setattr(self, name, value)
            else:
                raise TypeError(f"{type(self).__name__} has no field {name}")


class Table:
    """Writes a model's rows within a transaction, with no signals and no call of `save`."""

    def __init__(self, model: type[models.Model], leaving_alone: Collection[str] = ()) -> None:
        every = model._meta.concrete_fields
        fields = [field for field in every if not field.primary_key and field.name not in leaving_alone]
        self.defaults = {
            field.attname: None if _has_default_function(field) else field.get_default() for field in every
        }
        self.made_afresh = [(field.attname, field.default) for field in fields if _has_default_function(field)]
        self.keys = {field.name: field.attname for field in fields if field.is_relation}
        self._name = connection.ops.quote_name(model._meta.db_table)
        self._key_name = connection.ops.quote_name(str(model._meta.pk.column))
        self._column_names = [connection.ops.quote_name(str(field.column)) for field in fields]
        self._values_of = itemgetter(*(field.attname for field in fields))
        self._encoders = [(at, encode) for at, field in enumerate(fields) if (encode := _encoder(field))]

    def columns(self, row: models.Model) -> Columns:
        values = list(self._values_of(row.__dict__))
        for at, encode in self._encoders:
            if values[at] is not None:
                values[at] = encode(values[at])
        return values

    def insert(self, rows: Sequence[models.Model]) -> list[Columns]:
        """Give each its id, and return what was written."""
        if not rows:
            return []
        written = [self.columns(self._with_parents_ids(row)) for row in rows]
        for row, pk in zip(rows, self._inserted_ids(written), strict=True):
            row.__dict__["id"], row._state.adding, row._state.db = pk, False, DEFAULT_DB_ALIAS
        return written

    def update(self, rows: Iterable[tuple[models.Model, Columns | None]]) -> list[Columns]:
        """Each comes with what is stored for it, if that is known. A column left out spares its indexes too."""
        alike: defaultdict[tuple[bool, ...], list[Columns]] = defaultdict(list)
        written = []
        for row, stored in rows:
            written.append(values := self.columns(self._with_parents_ids(row)))
            differs = tuple(map(ne, values, stored)) if stored else (True,) * len(values)
            alike[differs].append([*compress(values, differs), row.pk])
        for differs, changes in alike.items():
            if assignments := ", ".join(f"{name} = %s" for name in compress(self._column_names, differs)):
                with connection.cursor() as cursor:
                    cursor.executemany(f"UPDATE {self._name} SET {assignments} WHERE {self._key_name} = %s", changes)
        return written

    def _with_parents_ids(self, row: models.Model) -> models.Model:
        """A parent may have been inserted since it was assigned."""
        for name, parent in row._state.fields_cache.items():
            if parent is not None and name in self.keys and row.__dict__[self.keys[name]] is None:
                if parent.pk is None:
                    raise ValueError(f"the {name} of a {row._meta.verbose_name} must be written before it")
                row.__dict__[self.keys[name]] = parent.pk
        return row

    def _inserted_ids(self, written: list[Columns]) -> Iterable[int]:
        assert connection.in_atomic_block
        insert = f"INSERT INTO {self._name} ({', '.join(self._column_names)}) VALUES "
        marks = f"({', '.join(['%s'] * len(self._column_names))})"
        with connection.cursor() as cursor:
            if connection.vendor != "sqlite":
                every = ", ".join([marks] * len(written))
                cursor.execute(f"{insert}{every} RETURNING id", list(chain.from_iterable(written)))
                return [pk for (pk,) in cursor.fetchall()]
            # SQLite has one writer, so these ids are consecutive.
            cursor.executemany(insert + marks, written)
            cursor.execute("SELECT last_insert_rowid()")
            [last] = cursor.fetchone()
        return range(last - len(written) + 1, last + 1)


table_of: Callable[[type[models.Model]], Table] = cache(Table)


def _has_default_function(field: "models.Field[Any, Any]") -> bool:
    return field.has_default() and callable(field.default)


def _encoder(field: "models.Field[Any, Any]") -> Callable[[Any], Any] | None:
    if field.is_relation or isinstance(field, _GIVEN_AS_THEY_ARE):
        return None
    if isinstance(field, models.JSONField):
        return _json_text
    # The rows of one transaction mostly share their times.
    return lru_cache(maxsize=1024)(partial(field.get_db_prep_save, connection=connection))


def _json_text(value: Any) -> str:
    try:
        if b"\\u0000" not in (text := to_json(value)):
            return text.decode()
    except (PydanticSerializationError, UnicodeError):
        pass
    return to_json(storable(value)).decode()
