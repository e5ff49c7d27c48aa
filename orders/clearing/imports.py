"""Importing a file: all of it or none, and nothing when it is repeated. Pages, the API and commands all come here."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from backbone import bus
from backbone.sheets.previews import Preview
from marketdata.settlements.files import read_settlement_file
from marketdata.settlements.importing import SettlementLine, preview_settlements, store_settlements
from orders.access.roles import require_staff
from orders.clearing.opening_files import read_opening_file
from orders.clearing.openings import OpeningLine, book_openings, preview_openings
from orders.lifecycle.ledger import open_ledger
from orders.models import User
from orders.restatements.days import CLEARING_TOPIC
from orders.restatements.watching import take_up_settlements
from orders.vocabulary.refusals import Refused

_LONGEST_NAME = 200


class OutdatedPreview(Refused):
    pass


@dataclass(frozen=True)
class Upload:
    content: bytes
    given_name: str
    trade_date: date
    edition: str = ""
    """That of the preview which was confirmed, if there was one."""

    @property
    def name(self) -> str:
        return "".join(filter(str.isprintable, self.given_name))[:_LONGEST_NAME] or "a file"

    def check(self, now: Preview[Any]) -> None:
        if now.changes_something and self.edition not in ("", now.edition):
            raise OutdatedPreview("Something has changed since that preview. Nothing was imported: look again.")


def import_settlements(user: User | None, upload: Upload, *, only_preview: bool = False) -> Preview[SettlementLine]:
    """The command line has no user. Raises BadFile."""
    if user:
        require_staff(user)
    day = upload.trade_date
    prices = read_settlement_file(upload.content)
    if only_preview:
        return preview_settlements(prices, upload.name, day)
    with open_ledger():
        preview = preview_settlements(prices, upload.name, day)
        upload.check(preview)
        take_up_settlements(day, day)  # A price that the feed has only just given is then seen to be replaced.
        store_settlements(preview, upload.name, user.username if user else "")
        take_up_settlements(day, day)
        bus.wake(CLEARING_TOPIC)
    return preview


def import_openings(user: User, upload: Upload, *, only_preview: bool = False) -> Preview[OpeningLine]:
    """Raises BadFile or Refused."""
    require_staff(user)
    openings = read_opening_file(upload.content, upload.trade_date)
    if only_preview:
        return preview_openings(openings, upload.trade_date)
    with open_ledger():
        preview = preview_openings(openings, upload.trade_date)
        upload.check(preview)
        book_openings(preview, user, upload.name)
    return preview
