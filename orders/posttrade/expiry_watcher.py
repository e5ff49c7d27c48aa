"""Housekeeping's look for past expiries that are still held."""

from marketdata.instruments.calendar import latest_trade_date
from orders.posttrade.expiries import watch_expiries
from orders.store.changed_accounts import ChangedAccounts
from orders.store.lookups.positions import ANY_EXPIRY_TO_WATCH


class ExpiryWatcher:
    """Looks only after an account's events, and at a new trade date."""

    def __init__(self) -> None:
        self._accounts = ChangedAccounts()

    def watch_expiries(self) -> None:
        with self._accounts.taken(today := latest_trade_date()) as changed:
            if changed and ANY_EXPIRY_TO_WATCH.rows(accounts=changed, today=today):
                watch_expiries()
