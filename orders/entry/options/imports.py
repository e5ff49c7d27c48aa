"""Importing a file of options: all of it or none, and nothing when it is repeated."""

from dataclasses import dataclass, replace

from django.core.exceptions import ValidationError

from cfedesk.infra import bus
from cfedesk.infra.sheets.previews import Effect, Preview
from marketdata.instruments.definitions import current_rows
from marketdata.instruments.listing import listed_options
from marketdata.instruments.options import OptionDefinition, store_options
from marketdata.models import Instrument
from marketdata.refdata.option_files import read_option_file
from orders.access import require_staff
from orders.domain.refusals import Refused
from orders.models import Position, User
from orders.posttrade import Upload
from orders.store.unit_of_work import unit_of_work

_ROWS_A_TRANSACTION = 2000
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
    """One line of a file of options, and what importing it does."""

    row: int
    given: OptionDefinition
    effect: Effect
    changed: tuple[str, ...] = ()


def import_options(user: User, upload: Upload, *, only_preview: bool = False) -> Preview[OptionLine]:
    """Preview or import a file of option series. Raises BadFile or Refused."""
    require_staff(user)
    given, columns = read_option_file(upload.content)
    preview = replace(_preview(given, upload), columns=columns)
    if only_preview:
        return preview
    upload.check(preview)
    changes = [line.given for line in preview.lines if line.effect is not Effect.UNCHANGED]
    # Every row is sound by now. A whole chain in one transaction would hold up cancels for seconds.
    for start in range(0, len(changes), _ROWS_A_TRANSACTION):
        with unit_of_work() as uow:
            try:
                store_options(changes[start : start + _ROWS_A_TRANSACTION])
            except ValidationError as error:
                done = f" The {start:,} changes before it are stored." if start else ""
                raise Refused(error.messages[0] + done) from None
            uow.topics.add(bus.STATUS_TOPIC)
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
    return Preview(upload.trade_date, lines, warnings, _restated_profit(lines, stored))


def _restated_profit(lines: list[OptionLine], stored: dict[str, Instrument]) -> list[str]:
    """Return a question if a multiplier changes under a position, whether that is open or closed."""
    resized = {stored[line.given.symbol].pk: line for line in lines if _TERMS["contract_size"] in line.changed}
    resized = {pk: line for pk, line in resized.items() if stored[line.given.symbol].contract_size}
    held = Position.objects.filter(instrument__is_option=True).values_list("instrument", flat=True)
    if not (traded := [resized[pk] for pk in sorted(resized.keys() & set(held))]):
        return []
    first, more = traded[0].given, f", and that of {len(traded) - 1:,} more series," if len(traded) > 1 else ""
    return [
        f"Row {traded[0].row} changes the multiplier of {first.series.name} from "
        f"{stored[first.symbol].contract_size:,} to {first.contract_size:,}. It has been traded or held, so its "
        f"profit and loss{more} will be restated, closed trades included."
    ]


def _line(row: int, given: OptionDefinition, stored: Instrument | None) -> OptionLine:
    if stored is None or stored.series != given.series:
        return OptionLine(row, given, Effect.NEW)
    changed = tuple(words for term, words in _TERMS.items() if getattr(stored, term) != getattr(given, term))
    return OptionLine(row, given, Effect.CHANGED if changed else Effect.UNCHANGED, changed)
