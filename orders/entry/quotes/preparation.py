"""Working out which quote each line of a ticket means, and how it is to change."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from cfedesk.infra.postgres import take_advisory_locks
from marketdata.instruments.definitions import current_rows
from marketdata.models import Instrument
from orders.domain.commands import Instructions
from orders.domain.refusals import Refused
from orders.domain.terms import Side
from orders.entry.instruments import tradable
from orders.entry.quotes.sheet import QuoteSheet
from orders.entry.quotes.tickets import QuoteLine, QuoteTicket
from orders.entry.quotes.updates import PlannedChange
from orders.entry.routing import Router
from orders.entry.senders import instructions_for
from orders.models import Account, Port, Quote
from orders.store.lookups.quotes import QUOTING_PORTS
from orders.store.unit_of_work import UnitOfWork

_PRODUCT_LOCKS = 0x51554F54


class QuotePreparer:
    """Turns one transaction's quote tickets into changes. Each must be sent before the next is prepared."""

    def __init__(self, uow: UnitOfWork, accounts: Sequence[Account], tickets: Sequence[QuoteTicket]) -> None:
        self.router = Router()
        self.instruments = _quotable(list({line.symbol: None for ticket in tickets for line in ticket.quotes}))
        # Accounts that share an EFID share their quotes at the exchange, so updates in one product take turns. These
        # locks come after the accounts' and before that of shared limits, and no gateway or pull takes them.
        take_advisory_locks(_PRODUCT_LOCKS, {each.product_id or 0 for each in self.instruments.values()})
        self.sheet = QuoteSheet(uow, self.instruments.values())
        self.quoting_on: defaultdict[int, frozenset[int]] = defaultdict(frozenset)
        """By account, the ports where it has quotes."""
        self.routes: defaultdict[object, dict[int, Port]] = defaultdict(dict)
        """Each instrument's port, by all else that decides it."""
        self.cancelled: defaultdict[int, set[tuple[int, str, str]]] = defaultdict(set)
        """By account, the instrument, side and named port of each line that cancels."""
        for account_id, port_id in QUOTING_PORTS.rows(accounts=[account.pk for account in accounts]):
            self.quoting_on[account_id] |= {port_id}

    def changes_for(self, account: Account, ticket: QuoteTicket) -> list[PlannedChange]:
        preparer = _TicketPreparer(self, account, ticket)
        changes = [change for line in ticket.quotes for change in preparer.changes_for(line)]
        self.quoting_on[account.pk] |= frozenset(preparer.instructions)
        return changes


class _TicketPreparer:
    def __init__(self, shared: QuotePreparer, account: Account, ticket: QuoteTicket) -> None:
        self._shared = shared
        self._account = account
        self._ticket = ticket
        self._reduce = ticket.size_modifier == "reduce"
        self._seen: set[tuple[int, Side]] = set()
        self._quoting_on = shared.quoting_on[account.id]
        self._ports = shared.routes[account.id, ticket.port, self._quoting_on]
        self.instructions: dict[int, tuple[Instructions, dict[str, Any]]] = {}
        """By port, also as a quote stores them."""

    def changes_for(self, line: QuoteLine) -> list[PlannedChange]:
        instrument, side, price = self._shared.instruments[line.symbol], line.side, line.price
        if (place := (instrument.id, side)) in self._seen:
            raise Refused(f"The {_name(side, instrument)} is given twice.")
        self._seen.add(place)
        if not (line.quantity or self._reduce) or (price == 0 and not instrument.is_tas):
            return self._cancels(instrument, side)
        quote, instructions = self._quote(instrument, side)
        if self._reduce or price is None:
            present_price, size = quote.intended
            if not size:
                raise Refused(f"There is no {_name(side, instrument)} to change. Give its price and its size.")
            price = present_price or 0 if price is None else price
        return [PlannedChange(quote, instructions, price, line.quantity, self._reduce)]

    def _cancels(self, instrument: Instrument, side: Side) -> list[PlannedChange]:
        named = self._ticket.port
        self._shared.cancelled[self._account.id].add((instrument.id, side, named))
        mine = (each for each in self._shared.sheet.on(instrument, side) if each.account_id == self._account.id)
        return [
            PlannedChange.to_cancel(quote)
            for quote in mine
            if quote.at_risk and (not named or quote.port.name == named)
        ]

    def _quote(self, instrument: Instrument, side: Side) -> tuple[Quote, Instructions]:
        account, port, own = self._account, self._port_for(instrument), None
        instructions, stored = self.instructions[port.id]
        for quote in self._shared.sheet.on(instrument, side):
            if quote.port_id != port.id:
                continue
            if quote.account_id == account.id:
                own = quote
                if quote.at_risk and self._ticket.keep_instructions:
                    instructions, stored = quote.handling, quote.instructions
            elif quote.at_risk and (efid := quote.instructions["efid"]) == instructions.efid:
                name = _name(side, instrument)
                raise Refused(f"Another account has {efid}'s {name} on {port}, and CFE keeps one for each EFID.")
        if own is None:
            self._shared.sheet.add(own := Quote(port=port, account=account, instrument=instrument, side=side))
        elif own.at_risk and (own.instructions["efid"], own.instructions["capacity"]) != (
            instructions.efid,
            instructions.capacity,
        ):
            name = _name(side, instrument)
            raise Refused(f"The {name} has another EFID or capacity, which cannot be changed. Pull it first.")
        own.belongs_to(account, port)
        own.instructions = stored
        return own, instructions

    def _port_for(self, instrument: Instrument) -> Port:
        if (port := self._ports.get(instrument.id)) is None:
            port = self._shared.router.for_quotes(self._account, instrument, self._ticket.port, self._quoting_on)
            self._ports[instrument.id] = port
        if port.id not in self.instructions:
            instructions = instructions_for(self._account, port, self._ticket)
            # A quote has no such field, and takes what the exchange has for its port.
            instructions = instructions.model_copy(update={"prevent_match": port.default_prevent_match})
            self.instructions[port.id] = instructions, instructions.model_dump()
        return port


def _quotable(typed: Sequence[str]) -> dict[str, Instrument]:
    """Return the instruments, by what was typed. Feed symbols, which programs use, are all found at once."""
    by_symbol, found = current_rows(typed), {}
    for text in typed:
        instrument = by_symbol.get(text)
        found[text] = instrument = instrument if instrument and instrument.takes_orders else tradable(text)
        if instrument.is_spread:
            raise Refused(f"{instrument.name} is a spread, and CFE takes no quotes in spreads. Use orders.")
    return found


def _name(side: Side, instrument: Instrument) -> str:
    return f"{instrument.name} {'bid' if side is Side.BUY else 'offer'}"
