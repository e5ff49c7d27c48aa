"""A query that is asked again and again. Django takes far longer to write its SQL than the database does to answer."""

from typing import Any, Generic, TypeVar

from django.db import connection
from django.db.models import Model, QuerySet

M = TypeVar("M", bound=Model)


class Prepared(Generic[M]):
    """Only the SQL is kept, with the values that it was given. Each call asks the database afresh."""

    def __init__(self, query: QuerySet[M, Any]) -> None:
        self._model = query.model
        self._sql, self._parameters = query.query.sql_with_params()

    def rows(self) -> list[tuple[Any, ...]]:
        """As the database's driver gives them, which for integers and text is as Django would."""
        with connection.cursor() as cursor:
            cursor.execute(self._sql, self._parameters)
            return list(cursor.fetchall())

    def first(self) -> M | None:
        """For a query of whole rows of one table."""
        return next(iter(self._model._default_manager.raw(self._sql, self._parameters)), None)
