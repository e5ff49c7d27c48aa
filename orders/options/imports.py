"""Importing a file of options: all of it or none, and nothing when it is repeated."""

from dataclasses import dataclass

from django.core.exceptions import ValidationError

from backbone import bus
from backbone.sheets.previews import Effect, Preview
from marketdata.instruments.definitions import current_rows
from marketdata.instruments.listing import listed_options
from marketdata.instruments.option_files import read_option_file
from marketdata.instruments.options import OptionDefinition, store_options
from marketdata.models import Instrument
from orders.access.roles import require_staff
from orders.clearing.imports import Upload
from orders.lifecycle.ledger import open_ledger
from orders.models import User
from orders.vocabulary.refusals import Refused

_TERMS = {
    "tick": "tick",
    "contract_size": "multiplier",
    "unit": "unit",
    "underlying": "underlying",
    "description": "description",
    "wire_symbol": "Cboe symbol",
}


@dataclass(frozen=True)
class OptionLine:
    row: int
    given: OptionDefinition
    effect: Effect
    changed: tuple[str, ...] = ()


def import_options(user: User, upload: Upload, *, only_preview: bool = False) -> Preview[OptionLine]:
    """Raises BadFile or Refused."""
    require_staff(user)
    given = read_option_file(upload.content)
    if only_preview:
        return _preview(given, upload)
    with open_ledger() as ledger:
        preview = _preview(given, upload)
        upload.check(preview)
        try:
            store_options([line.given for line in preview.lines if line.effect is not Effect.UNCHANGED])
        except ValidationError as error:
            raise Refused(error.messages[0]) from None
        ledger.topics.add(bus.STATUS_TOPIC)
    return preview


def _preview(given: list[tuple[int, OptionDefinition]], upload: Upload) -> Preview[OptionLine]:
    stored = current_rows([each.symbol for _, each in given])
    lines = [_line(row, each, stored.get(each.symbol)) for row, each in given]
    new = [line.given for line in lines if line.effect is Effect.NEW]
    alike = listed_options().filter(report_symbol__in={each.series.root for each in new})
    listed = set(alike.values_list("market", "name"))
    doubts = {
        "Already expired": [each for each in new if each.series.expiration < upload.trade_date],
        "Already here under another symbol, so the name will mean two instruments": [
            each for each in new if (each.market, each.series.name) in listed
        ],
    }
    warnings = [f"{what}: {len(some):,}, such as {some[0].series.name}." for what, some in doubts.items() if some]
    return Preview(upload.trade_date, lines, warnings)


def _line(row: int, given: OptionDefinition, stored: Instrument | None) -> OptionLine:
    if stored is None or stored.series != given.series:
        return OptionLine(row, given, Effect.NEW)
    changed = tuple(words for term, words in _TERMS.items() if getattr(stored, term) != getattr(given, term))
    return OptionLine(row, given, Effect.CHANGED if changed else Effect.UNCHANGED, changed)
