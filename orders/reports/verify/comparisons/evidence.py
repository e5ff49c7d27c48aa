"""What the comparisons go by."""

from datetime import datetime

from cfedesk.protocols.values import time_to_wire
from marketdata.models import Instrument
from orders.domain.drop_copies import same_moment
from orders.domain.events import Restated
from orders.domain.terms import FillKind
from orders.models import Assignment, Correction
from orders.reports.verify.journal_replay import JournalReplay
from orders.reports.verify.trades import ReplayedTrade, TradeOutcome

NOT_IN_JOURNAL = "is stored, but the journal has no such"


class Evidence:
    """The journal's replay, and what ops have changed without a message."""

    def __init__(self) -> None:
        self.replay = JournalReplay()
        self.names = self.replay.names
        self.by_ops: dict[int | None, list[tuple[int, int | None]]] = {}
        self.assigned: dict[int, int] = {}

    def catch_up(self) -> None:
        self.replay.catch_up()
        self.assigned = dict(Assignment.objects.order_by("id").values_list("execution", "account"))
        self.by_ops = {}
        for each in Correction.objects.filter(made_by__gt=0):
            self.by_ops.setdefault(each.execution_id, []).append((time_to_wire(each.made_at), each.price))

    def accounts(self, stored: int, told: str) -> tuple[str, str]:
        names = self.names.accounts
        return names[stored], names.get(self.names.account(told, stored) or 0, told)

    def instruments(self, stored: int | None, told: Instrument | None) -> tuple[object, object]:
        return self.names.instruments.get(stored or 0), told

    def held_in(
        self, told: ReplayedTrade, now: TradeOutcome, traded: Instrument | None, stored: int | None = None
    ) -> Instrument | None:
        if now.busted or told.fill.kind is FillKind.SPREAD:
            return None
        return self.cleared_in(now.restated, traded, stored) if now.restated else traded

    def cleared_in(self, event: Restated, traded: Instrument | None, stored: int | None) -> Instrument | None:
        return self.names.instrument(
            event.clearing_symbol or event.symbol, traded.expiration if traded else None, stored
        )


def times(stored: datetime, *told: datetime) -> tuple[datetime, datetime]:
    """Return the times that a stored time may stand for.

    Either of two ports may have been first, and one gives the time more finely.
    """
    return stored, stored if any(same_moment(stored, each) for each in told) else told[0]


def exec_number(exec_id: str) -> int:
    return int(exec_id, 36) if exec_id.isascii() and exec_id.isalnum() else -1
