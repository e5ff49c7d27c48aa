"""Keeping the books of held and working options published, for marks and limits, whether or not a page shows them."""

from django.utils import timezone

from cfedesk.protocols.options_feeds.protocols import PITCH
from marketdata.snapshots import watch_options
from marketdata.snapshots.implied import leg_symbols
from orders.store.changed_accounts import IdsByAccount
from orders.store.lookups.housekeeping import ENABLED_FEEDS
from orders.store.lookups.positions import CURRENT_INSTRUMENTS, OPTIONS_IN_USE


class HeldOptionsWatcher:
    """Remembers each account's options, and reads them again only after its events."""

    def __init__(self) -> None:
        self._options = IdsByAccount(OPTIONS_IN_USE)

    def watch_held_options(self) -> None:
        if all(protocol == PITCH for _, protocol in ENABLED_FEEDS.rows()):
            return
        if ids := self._options.of_all():
            options = CURRENT_INSTRUMENTS.all(ids=ids, today=timezone.localdate())
            watch_options({symbol for each in options for symbol in (each.symbol, *leg_symbols(each))})
