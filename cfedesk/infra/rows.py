"""Fast model construction and bulk writes. Django's own cost several times what the database does."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import cache, lru_cache, partial
from itertools import chain, compress
from operator import attrgetter, itemgetter, ne
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from django.db import DEFAULT_DB_ALIAS, connection, connections, models
from django.db.models.base import ModelState
from django.db.models.query_utils import DeferredAttribute
from django.db.models.signals import class_prepared
from pydantic_core import from_json

from cfedesk.infra.sanitize import SanitizedParameters, json_text, sanitize

M = TypeVar("M", bound=models.Model)
Columns = list[Any]
"""A row's values without its id, and with its JSON as text."""
Encoder = Callable[[Sequence[Any]], Iterable[Any]]

_ROWS_IN_A_STATEMENT = (50, 10, 1)
_GIVEN_AS_THEY_ARE = (models.IntegerField, models.BooleanField, models.BinaryField)


class QuickModel(models.Model):
    """A model whose objects are cheap to make. It sends no `pre_init` or `post_init` signal.

    One that a prepared query found keeps each JSON field as text until it is first used.
    """

    class Meta:
        abstract = True

    def __init__(self, *stored: Any, **given: Any) -> None:
        if stored:
            super().__init__(*stored, **given)
            return
        table = table_of(type(self))
        values = self.__dict__ = table.defaults | given
        state = values["_state"] = ModelState()
        related = state.fields_cache = {}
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

    if not TYPE_CHECKING:
        pk = property(attrgetter("id"), models.Model.pk.fset)

    def as_json(self, field: str) -> str:
        values = self.__dict__
        unread = None if field in values else values.get(unread_name(field))
        return unread or json_text(getattr(self, field))

    def get_deferred_fields(self) -> set[str]:
        return {name for name in super().get_deferred_fields() if unread_name(name) not in self.__dict__}


related_objects: Callable[[models.Model], dict[str, Any]] = attrgetter("_state.fields_cache")
"""The objects that a row has for its foreign keys, by field. Setting one skips the checks of an assignment."""


def copy_unsaved(row: M, **changes: object) -> M:
    """Copy a row that was never stored. The two share JSON values, so those must be replaced and not changed."""
    copy, state = object.__new__(type(row)), ModelState()
    state.fields_cache = row._state.fields_cache.copy()
    copy.__dict__ = {**row.__dict__, **changes, "_state": state}
    return copy


def stored_row(model: type[M], values: dict[str, Any]) -> M:
    """Return an object with a stored row's values, by column, without `Model.__init__` and its signals."""
    row, state = object.__new__(model), ModelState()
    state.adding, state.db, state.fields_cache = False, DEFAULT_DB_ALIAS, {}
    row.__dict__, values["_state"] = values, state
    return row


@cache
def unread_name(field: str) -> str:
    """Where a QuickModel keeps a JSON field's text."""
    return f"_{field}_text"


class _ReadOnFirstUse(DeferredAttribute):
    def __get__(self, instance: Any, cls: Any = None) -> Any:
        name = self.field.attname
        if instance is None or unread_name(name) not in instance.__dict__:
            return super().__get__(instance, cls)
        text = instance.__dict__.pop(unread_name(name))
        value = instance.__dict__[name] = None if text is None else from_json(text)
        return value


def _read_json_on_first_use(sender: type[models.Model], **_: Any) -> None:
    for field in sender._meta.local_fields if issubclass(sender, QuickModel) else ():
        if isinstance(field, models.JSONField):
            setattr(sender, field.attname, _ReadOnFirstUse(field))


class_prepared.connect(_read_json_on_first_use)


class Written(NamedTuple):
    """What a statement did."""

    matched: int
    last_id: int
    """Of an insert, on SQLite only."""


def write(database: Any, statement: str, parameters: list[Any], *, many: bool = False) -> Written:
    """Run a statement that returns no rows: once, or for each of `many` lists of parameters."""
    if database.vendor == "sqlite" and (direct := database.write_directly(statement, parameters, many)):
        return Written(direct.rowcount, direct.lastrowid)
    with database.cursor() as cursor:
        (cursor.executemany if many else cursor.execute)(statement, parameters)
        return Written(cursor.rowcount, getattr(cursor, "lastrowid", 0))


class BulkWriter:
    """Writes a model's rows within a transaction, with no signals and no call of `save`."""

    def __init__(self, model: type[models.Model], leaving_alone: Collection[str] = ()) -> None:
        every = model._meta.concrete_fields
        written = [field for field in every if not field.primary_key and field.name not in leaving_alone]
        plain = [field for field in written if not isinstance(field, models.JSONField)]
        of_json = [field for field in written if field not in plain]
        self.defaults = {
            field.attname: None if _has_default_function(field) else field.get_default() for field in every
        }
        self.made_afresh = [(field.attname, field.default) for field in written if _has_default_function(field)]
        self.keys = {field.name: field.attname for field in written if field.is_relation}
        self._name = connection.ops.quote_name(model._meta.db_table)
        self._key_name = connection.ops.quote_name(str(model._meta.pk.column))
        self._column_names = [connection.ops.quote_name(str(field.column)) for field in plain + of_json]
        self.names = [field.attname for field in plain + of_json]
        """Those of a row's `columns`."""
        self._insert = f"INSERT INTO {self._name} ({', '.join(self._column_names)}) VALUES "
        self._marks = f"({', '.join(['%s'] * len(written))})"
        self._encoders = [_encoder(field) for field in plain + of_json]
        names = [field.attname for field in plain]
        self._plain_values = itemgetter(*names) if len(names) > 1 else lambda values: [values[name] for name in names]
        self._json_names = [(field.attname, unread_name(field.attname)) for field in of_json]

    def columns(self, row: models.Model) -> Columns:
        values = row.__dict__
        columns = [*self._plain_values(values)]
        for name, unread in self._json_names:
            if name not in values:
                columns.append(values[unread])
            else:
                columns.append(None if values[name] is None else json_text(values[name]))
        return columns

    def insert(self, rows: Sequence[models.Model]) -> list[Columns]:
        """Give each its id, and return what was written."""
        if not rows:
            return []
        written = [self.columns(self._with_parents_ids(row)) for row in rows]
        for row, pk in zip(rows, self._inserted_ids(_encoded(_turned(written), self._encoders)), strict=True):
            row.__dict__["id"], row._state.adding, row._state.db = pk, False, DEFAULT_DB_ALIAS
        return written

    def append(self, count: int, **columns: Any) -> None:
        """Insert rows that nobody needs as objects. A column is a list, or one value for all; none is left out."""
        given = [columns[name] for name in self.names]
        every = [each if type(each) is list else [each] * count for each in given]
        self._inserted_ids(_encoded(every, self._encoders))

    def update(self, rows: Iterable[tuple[models.Model, Columns | None]]) -> list[Columns]:
        """Write changed rows, and return their columns as stored.

        Each comes with what is stored for it, if that is known. A column left out spares its indexes too.
        """
        alike: defaultdict[tuple[bool, ...], list[Columns]] = defaultdict(list)
        written = []
        for row, stored in rows:
            written.append(values := self.columns(self._with_parents_ids(row)))
            differs = tuple(map(ne, values, stored)) if stored else (True,) * len(values)
            alike[differs].append([*compress(values, differs), row.pk])
        for differs, changes in alike.items():
            if assignments := " = %s, ".join(compress(self._column_names, differs)):
                update = f"UPDATE {self._name} SET {assignments} = %s WHERE {self._key_name} = %s"
                encoded = _encoded(_turned(changes), [*compress(self._encoders, differs), None])
                write(connections[DEFAULT_DB_ALIAS], update, encoded, many=True)
        return written

    def _with_parents_ids(self, row: models.Model) -> models.Model:
        """Return a row with its foreign keys filled in.

        A parent may have been inserted since it was assigned.
        """
        for name, parent in row._state.fields_cache.items():
            if parent is not None and name in self.keys and row.__dict__[self.keys[name]] is None:
                if parent.pk is None:
                    raise ValueError(f"the {name} of a {row._meta.verbose_name} must be written before it")
                row.__dict__[self.keys[name]] = parent.pk
        return row

    def _inserted_ids(self, rows: SanitizedParameters) -> list[int]:
        database, ids = connections[DEFAULT_DB_ALIAS], list[int]()
        assert database.in_atomic_block
        for some in _in_few_sizes(rows):
            insert = self._insert + ", ".join([self._marks] * len(some))
            values = SanitizedParameters(chain.from_iterable(some))
            if database.vendor == "sqlite":
                last_id = write(database, insert, values).last_id
                ids += range(last_id - len(some) + 1, last_id + 1)  # It has one writer, so they are consecutive.
            else:
                with database.cursor() as cursor:
                    cursor.execute(f"{insert} RETURNING id", values)
                    ids += (pk for (pk,) in cursor.fetchall())
        return ids


table_of: Callable[[type[models.Model]], BulkWriter] = cache(BulkWriter)


def _has_default_function(field: "models.Field[Any, Any]") -> bool:
    return field.has_default() and callable(field.default)


def _in_few_sizes(rows: list[Any]) -> Iterator[list[Any]]:
    """Split rows into chunks of only a few sizes.

    Each size is a statement that the database must prepare and keep.
    """
    start = 0
    for size in _ROWS_IN_A_STATEMENT:
        while len(rows) - start >= size:
            yield rows[start : start + size]
            start += size


def _turned(table: Iterable[Iterable[Any]]) -> Iterable[Sequence[Any]]:
    """Rows as columns, or columns as rows."""
    return zip(*table, strict=True)


def _encoded(columns: Iterable[Sequence[Any]], encoders: list[Encoder | None]) -> SanitizedParameters:
    """Return the encoded values, as rows. Encoding a column at a time leaves the loops to C."""
    pairs = zip(encoders, columns, strict=True)
    return SanitizedParameters(_turned(encode(column) if encode else column for encode, column in pairs))


def _encoder(field: "models.Field[Any, Any]") -> Encoder | None:
    if field.is_relation or isinstance(field, (*_GIVEN_AS_THEY_ARE, models.JSONField)):
        return None
    if isinstance(field, models.CharField | models.TextField):
        return _storable_texts
    encode = partial(field.get_db_prep_save, connection=connection)
    if isinstance(field, models.DateTimeField) and connection.vendor == "sqlite":
        encode = partial(_time_for_sqlite, encode)
    # The rows of one transaction mostly share their times.
    return partial(map, lru_cache(maxsize=1024)(encode))


def _time_for_sqlite(encode: Callable[[Any], Any], value: Any) -> Any:
    """Return the text that Django would store, for which it makes a dozen calls."""
    return str(value.replace(tzinfo=None)) if type(value) is datetime and value.tzinfo is UTC else encode(value)


def _storable_texts(texts: Sequence[str | None]) -> Iterable[str | None]:
    return texts if "".join(filter(None, texts)).isprintable() else map(sanitize, texts)
