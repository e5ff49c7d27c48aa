"""Importing a file: all of it or none, and nothing when it is repeated. Pages, the API and commands all come here."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from cfedesk.infra import bus
from cfedesk.infra.sheets.previews import Preview
from marketdata.settlements.files import read_settlement_file
from marketdata.settlements.imports import SettlementLine, preview_settlements, store_settlements
from marketdata.settlements.withdrawal import FileImport, imports_of, withdraw
from orders.access import require_staff
from orders.domain.refusals import NeedsConfirmation, Refused
from orders.models import User
from orders.posttrade.positions.opening_files import read_opening_file
from orders.posttrade.positions.openings import OpeningLine, book_openings, preview_openings
from orders.posttrade.positions.units import feed_unit_of
from orders.posttrade.restatements.overdue import take_up_settlements, take_up_withdrawal
from orders.posttrade.trade_exceptions import CLEARING_TOPIC, day_changed
from orders.store.unit_of_work import unit_of_work

_LONGEST_NAME = 200


class OutdatedPreview(Refused):
    """The exception raised when an import would differ from the preview that was confirmed."""


@dataclass(frozen=True)
class Upload:
    """A file to import, with the choices that came with it."""

    content: bytes
    given_name: str
    trade_date: date
    edition: str = ""
    """That of the preview which was confirmed, if there was one."""
    is_confirmed: bool = False
    """Whether the preview's questions were answered with yes."""

    @property
    def name(self) -> str:
        return "".join(filter(str.isprintable, self.given_name))[:_LONGEST_NAME] or "a file"

    def check(self, now: Preview[Any]) -> None:
        if now.changes_something and self.edition not in ("", now.edition):
            raise OutdatedPreview("Something has changed since that preview. Nothing was imported: look again.")
        if now.questions and not self.is_confirmed:
            raise NeedsConfirmation(f"{' '.join(now.questions)} Nothing was imported.")


def import_settlements(user: User | None, upload: Upload, *, only_preview: bool = False) -> Preview[SettlementLine]:
    """Preview or import a settlement file. The command line has no user. Raises BadFile."""
    if user:
        require_staff(user)
    day = upload.trade_date
    prices, columns = read_settlement_file(upload.content)
    if only_preview:
        return replace(preview_settlements(prices, upload.name, day, feed_unit_of), columns=columns)
    with unit_of_work():
        preview = preview_settlements(prices, upload.name, day, feed_unit_of)
        upload.check(preview)
        take_up_settlements(day, day)  # A price that the feed has only just given is then seen to be replaced.
        store_settlements(preview, upload.name, user.username if user else "")
        take_up_settlements(day, day)
        bus.wake(CLEARING_TOPIC)
    return replace(preview, columns=columns)


def withdraw_settlements(user: User, trade_date: date, import_id: int) -> FileImport:
    """Take back one import of a settlement file. A repeat changes nothing. Raises Refused."""
    require_staff(user)
    with unit_of_work():
        which = _settlement_import(trade_date, import_id)
        if which.withdrawn_at is None:
            take_up_settlements(trade_date, trade_date)  # What the feed has just changed is not the withdrawal's doing.
            withdraw(which, user.username, feed_unit_of)
            cause = f"{user.username} withdrew the settlements of {which.file_name}."
            day_changed(trade_date, cause)
            take_up_withdrawal(trade_date, cause)
        return _settlement_import(trade_date, import_id)


def _settlement_import(trade_date: date, import_id: int) -> FileImport:
    if found := next((each for each in imports_of(trade_date) if each.id == import_id), None):
        return found
    raise Refused(f"Trade date {trade_date} has no such import.")


def import_openings(user: User, upload: Upload, *, only_preview: bool = False) -> Preview[OpeningLine]:
    """Preview or import a file of opening positions. Raises BadFile or Refused."""
    require_staff(user)
    openings, columns = read_opening_file(upload.content, upload.trade_date)
    if only_preview:
        return replace(preview_openings(openings, upload.trade_date), columns=columns)
    with unit_of_work():
        preview = preview_openings(openings, upload.trade_date)
        upload.check(preview)
        book_openings(preview, user, upload.name)
    return replace(preview, columns=columns)
