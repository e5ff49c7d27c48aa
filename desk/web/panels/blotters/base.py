"""What the blotters share: their accounts, and finding those accounts' newest rows."""

from collections.abc import Collection, Mapping
from typing import Any

from django.utils.safestring import SafeString

from cfedesk.infra.prepared import Prepared
from desk.web.panels.base import LinedPanel, Panel
from desk.web.panels.render_priority import RenderPriority, once_a_round
from orders.models import Account, User

ROWS_IN_A_PAGE = 30


@once_a_round
def _accounts_of(user: User) -> list[Account]:
    return list(user.visible_accounts())


class AccountPanel(Panel):
    """The base of the panels that show accounts' data."""

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self.accounts = _accounts_of(user)

    def topics(self) -> Collection[str]:
        return [account.topic for account in self.accounts]


class Blotter(LinedPanel, AccountPanel):
    """The base of the tables of accounts' newest rows."""

    priority = RenderPriority.BLOTTERS
    most_rows: int
    """Of its main kind."""

    def content(self) -> SafeString:
        """A page brings a screenful. Its websocket draws the whole blotter a moment later in any case."""
        self.most_rows = ROWS_IN_A_PAGE
        return super().content()

    @property
    def account_ids(self) -> list[int]:
        return [account.pk for account in self.accounts]

    def newest(self, of_an_account: Prepared[Any], most: int) -> list[tuple[Any, ...]]:
        """Return the newest rows of the accounts that are shown.

        Each account's come by its index, and sort by their first columns. One query for all would read every row.
        """
        found = [row for account in self.accounts for row in of_an_account.rows(account=account.pk)]
        return sorted(found, reverse=True)[:most]
