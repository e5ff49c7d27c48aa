"""The row locks on accounts that put transactions on the order path one after another."""

from collections.abc import Collection
from functools import cache

from django.db import connection

from cfedesk.infra.prepared import ListParam, Prepared
from orders.models import Account

_ACCOUNT_LOCKS = Account.objects.select_for_update(no_key=True).order_by("pk").values_list("pk")
_LOCK_EVERY_ACCOUNT, _LOCK_ACCOUNTS = Prepared(_ACCOUNT_LOCKS), Prepared(_ACCOUNT_LOCKS.filter(pk__in=ListParam("ids")))


class LockNotHeld(Exception):
    """The exception raised when a unit of work meets an account that it has not locked.

    Taking one more lock now could deadlock, so the transaction must start again with them all.
    """


@cache
def locks_accounts() -> bool:
    """Return whether the database has row locks. On SQLite, the one writer holds every account."""
    return connection.features.has_select_for_update


def lock_accounts(account_ids: Collection[int | None] | None) -> set[int]:
    """Lock these accounts in the order of their ids, until the transaction ends. None, or a None among them, is all.

    Return the ids of the rows that it locked.
    """
    if not locks_accounts():
        return set()
    is_all = account_ids is None or None in account_ids
    return {pk for (pk,) in (_LOCK_EVERY_ACCOUNT.rows() if is_all else _LOCK_ACCOUNTS.rows(ids=account_ids))}
