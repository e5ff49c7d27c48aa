"""Each account's place in the event log, whose row lock also lets one process at a time write its notices."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import transaction

from orders.models import NoticeCursor


@contextmanager
def account_turn(account_id: int) -> Iterator[NoticeCursor]:
    """A transaction that holds the account's cursor. It holds up no order, since it does not lock the account."""
    with transaction.atomic():
        yield NoticeCursor.objects.select_for_update().get_or_create(account_id=account_id)[0]
