"""Which accounts have had events since a periodic job last looked, so that it need not read the others' rows."""

from collections.abc import Iterator
from contextlib import contextmanager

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
