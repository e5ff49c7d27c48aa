"""Which accounts have had events since a periodic job last looked, so that it need not read the others' rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cfedesk.infra.prepared import Prepared
from orders.store.event_log import last_seqs


class ChangedAccounts:
    """One job's place in each account's log. It is kept in memory, so a new process begins with every account."""

    def __init__(self) -> None:
        self._seqs: dict[int, int] = {}
        self._circumstances: object = None

    @contextmanager
    def taken(self, circumstances: object = None) -> Iterator[list[int]]:
        """Give the ids of those that have changed. If the block raises, the next call gives them again.

        `circumstances` is whatever else the job depends on, such as the date. When it changes, so has every account.
        """
        seqs, known = last_seqs(), self._seqs if circumstances == self._circumstances else {}
        yield [account_id for account_id, seq in seqs.items() if known.get(account_id) != seq]
        self._seqs, self._circumstances = seqs, circumstances


class IdsByAccount:
    """The ids that a query finds for each `account`, which it asks again only after that account's events."""

    def __init__(self, query: Prepared[Any]) -> None:
        self._query, self._accounts = query, ChangedAccounts()
        self._ids: dict[int, set[int]] = {}

    def of_all(self) -> set[int]:
        with self._accounts.taken() as changed:
            for account_id in changed:
                self._ids[account_id] = {pk for (pk,) in self._query.rows(account=account_id)}
        return set[int]().union(*self._ids.values())
