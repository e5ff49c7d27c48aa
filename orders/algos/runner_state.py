"""What the runner keeps in memory about an algo. All of it can be read again from the database."""

from collections import defaultdict
from dataclasses import replace

from marketdata.models import Instrument
from orders.algos.lookup import contract_of, exit_claims
from orders.algos.machines.engine import Outcome, advance
from orders.algos.machines.kinds import KINDS, read_ticket
from orders.algos.machines.view import Book, Trade, View
from orders.domain.algo_status import AlgoStatus
from orders.models import Algo


class Tracked:
    """An algo that is open, or still has open children."""

    def __init__(self, algo: Algo, instruments: list[Instrument]) -> None:
        self.pk, self.account_id, self.kind = algo.pk, algo.account_id, KINDS[algo.kind]
        self.instrument_ids: list[int] = algo.instrument_ids
        self.instruments = instruments
        self.contracts = {each.symbol: contract_of(each) for each in instruments}
        self.claims = exit_claims(algo.instrument, algo.exit_side)
        self.cover = algo.cover
        self.timer: float | None = None
        self.quiet_range: tuple[float, float] | None = None
        self.ticks: defaultdict[str, list[Book]] = defaultdict(list)
        self.trades: defaultdict[str, list[Trade]] = defaultdict(list)
        self._ticket_json, self._ticket = algo.as_json("ticket"), read_ticket(algo.ticket)
        self._symbol = algo.instrument.symbol
        self._settled: tuple[str, View, Outcome] | None = None
        """Its memory, and its last step, unless that sent something."""

    def on_book(self, symbol: str, book: Book, top: tuple[int | None, int | None], *, usability_changed: bool) -> bool:
        """Keep a book for the next step, and return whether it calls for one."""
        if self.quiet_range and not usability_changed:
            (low, high), (bid, ask) = self.quiet_range, top
            if symbol != self._symbol or ((ask is None or ask > low) and (bid is None or bid < high)):
                return False
        self.ticks[symbol].append(book)
        return True

    def on_trade(self, symbol: str, trade: Trade) -> bool:
        if self.quiet_range and (symbol != self._symbol or self.quiet_range[0] < trade.price < self.quiet_range[1]):
            return False
        self.trades[symbol].append(trade)
        return True

    def step(self, algo: Algo, view: View) -> Outcome:
        """Step it, on rows that the caller has locked."""
        if (ticket_json := algo.as_json("ticket")) != self._ticket_json:
            self._ticket_json, self._ticket = ticket_json, read_ticket(algo.ticket)
        ended = None if algo.is_open else (AlgoStatus(algo.status), algo.remark)
        view.ticks, view.trades = self.ticks, self.trades
        outcome = advance(self.kind, self._ticket, algo.memory, view, ended)
        is_settled = algo.is_open and not (outcome.commands or view.restarted or view.cancelled_by_hand)
        self._settled = (outcome.stored, view, outcome) if is_settled else None
        self._take(outcome)
        return outcome

    def would_change(self, now: float) -> bool:
        """Return whether time or the market would change anything. Most ticks do not, and need no transaction."""
        if self._settled is None:
            return True
        stored, view, last = self._settled
        outcome = advance(self.kind, self._ticket, stored, replace(view, now=now, ticks=self.ticks, trades=self.trades))
        if outcome.commands or outcome.stored != stored or outcome.shown != last.shown:
            return True
        self._take(outcome)
        return False

    def _take(self, outcome: Outcome) -> None:
        self.cover, self.timer, self.quiet_range = outcome.cover, outcome.timer, outcome.quiet_range
        self.ticks, self.trades = defaultdict(list), defaultdict(list)
