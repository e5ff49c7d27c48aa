"""The audit trail: every field of every order message, with who sent it and when, and the desk's denials."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal, InvalidOperation
from heapq import merge
from typing import Any

from django.db.models import Q

from cfedesk.protocols.values import format_time, time_to_wire
from marketdata.instruments.series import read_series
from marketdata.models import Instrument, SeriesSymbol
from orders.domain.events import TradeCorrected
from orders.domain.terms import FillKind
from orders.gateway import codes
from orders.models import Account, Execution, JournalEntry, Order, Port, Request, User
from orders.models.orders import NAMED_ELSEWHERE
from orders.reports.criteria import Scope, between
from orders.reports.exports.formats import Cell, ExportTable, price_cell
from orders.reports.journal import events_in, fields_in, in_base36
from orders.reports.search import Search
from orders.reports.trade_dates import TradeDateFilter
from orders.store.chunked_reads import windows

_HEADINGS = (
    *("Time (UTC)", "Direction", "Message", "Port", "Epoch", "Sequence", "Entered (UTC)", "Exchange time (UTC)"),
    *("Account", "User", "Operator id", "Manual", "Order", "Client id", "Original client id", "Exchange order id"),
    *("Execution id", "Instrument", "Side", "Size", "Price", "Reason for denial", "Every field", "Bytes"),
    *("Trade change", "Corrected price", "Corrected size", "Algo"),
)
_SIDES = {code: side.value for side, code in codes.SIDES.items()}
_OF_A_FILL, _OF_AN_ORDER = ("last_shares", "last_px"), ("order_qty", "price")
_MARKET = "1"
_CANCELS = ("CancelOrder", "OrderCancelRequest")
_WITH_NO_CLIENT_ID = ("FloorTradeNotification", "ExecutionReport", "TradeCancelCorrect")
_NO_TRADE_CHANGE = (None, None, None)
_Timed = tuple[int, Sequence[Cell]]


@dataclass(frozen=True)
class _Owner:
    """Whose a message is, as far as is known."""

    account: int | None = None
    order: int | None = None
    instrument: int | None = None
    request: Request | None = None
    contras: tuple[int, ...] = ()
    """The accounts on the other side of a cross."""
    legs: Mapping[str, int] = field(default_factory=dict)
    """The instrument of each fill of a US order's legs, by its execution id."""


def audit_trail(scope: Scope) -> ExportTable:
    trail = _Trail(scope)
    timed = merge(trail.messages(), trail.denials(), key=lambda each: each[0])
    return ExportTable("Audit trail", _HEADINGS, (row for _, row in timed))


class _Trail:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._named = Search(scope).named
        self._accounts = dict(Account.objects.values_list("pk", "name"))
        self._users = dict(User.objects.values_list("pk", "username"))
        self._ports = Port.objects.in_bulk()
        instruments = list(Instrument.objects.order_by("id").values_list("pk", "symbol", "name"))
        self._by_pk = {pk: (symbol, name) for pk, symbol, name in instruments}
        self._by_symbol = {symbol: name for _, symbol, name in instruments}
        in_the_us = Instrument.objects.exclude(cboe_symbol="").order_by("id")
        self._us_symbols: dict[str, str] = dict(SeriesSymbol.objects.values_list("symbol", "series__symbol"))
        self._us_symbols |= in_the_us.values_list("cboe_symbol", "symbol")
        self._dated = TradeDateFilter(scope.trade_date, scope.day) if scope.trade_date and scope.day else None
        self._symbols = {self._by_pk[pk][0] for pk in scope.instruments or ()}

    def messages(self) -> Iterator[_Timed]:
        scope, dated = self._scope, self._dated
        condition = between("at_ns", time_to_wire(scope.since) or None, time_to_wire(scope.until) or None)
        condition &= dated.journal_bounds() if dated else Q()
        if named := self._named:
            adopted = Order.objects.filter(pk__in=named.orders).values_list("cl_ord_id", flat=True)
            asked = Request.objects.filter(order__in=named.orders)
            condition &= (
                Q(cl_ord_id__in={*named.cl_ord_ids, *adopted})
                | Q(cl_ord_id__in=asked.values("cl_ord_id"))
                | Q(cl_ord_id__in=asked.values("orig_cl_ord_id"))
            )
        of_orders = ~Q(cl_ord_id="") | Q(message_name__in=_WITH_NO_CLIENT_ID)
        of_orders &= dated.journal_entries() if dated else Q()
        for window in windows(JournalEntry.objects.filter(condition), condition & of_orders):
            entries = {entry: fields_in(entry) for entry in window}
            owners = _Owners(entries)
            for entry, fields in entries.items():
                entry.port = self._ports.get(entry.port_id) or entry.port
                owner = owners.of(entry, fields)
                is_us = entry.protocol == Port.Protocol.BOE2_OPTIONS
                symbol = self._us_symbol_in(fields, owner) if is_us else _symbol_in(fields)
                if self._is_wanted(owner, symbol):
                    yield entry.at_ns, self._message(entry, fields, owner, symbol, owners.algos.get(owner.order or 0))

    def denials(self) -> Iterator[_Timed]:
        scope = self._scope
        condition = Q(outcome=Request.Outcome.DENIED) & scope.in_period("created_at")
        condition &= self._dated.requests() if self._dated else Q()
        if self._named:
            condition &= Q(order__in=self._named.orders) | Q(cl_ord_id__in=self._named.cl_ord_ids)
        for window in windows(Request.objects.all(), condition):
            for request in window.select_related("order"):
                owner = _Owner(
                    request.account_id,
                    request.order_id,
                    request.order.instrument_id if request.order else None,
                    request,
                )
                if self._is_wanted(owner, None):
                    yield time_to_wire(request.created_at), self._denial(request, owner)

    def _us_symbol_in(self, fields: dict[str, Any], owner: _Owner) -> str | None:
        """The desk's own. Cboe uses its symbols again, for other series and on CFE, so the order's own come first."""
        symbol: str | None = fields.get("symbol")
        if leg := owner.legs.get(in_base36(fields.get("exec_ref_id") or fields.get("exec_id"))):
            return self._by_pk.get(leg, (symbol,))[0]
        if owner.instrument or not symbol:
            return None
        if not (symbol[0].isalpha() and fields.get("maturity_date")):
            return self._us_symbols.get(symbol, symbol)
        right = "C" if fields.get("put_or_call") == "1" else "P"
        try:
            series = read_series(f"{symbol} {fields['maturity_date']} {fields.get('strike_price')} {right}")
            return series.unpadded_osi if series else symbol
        except ValueError:
            return symbol

    def _is_wanted(self, owner: _Owner, named: str | None) -> bool:
        scope, request = self._scope, owner.request
        sender = request.user_id if request else None
        # A mass cancel has no account. It is its sender's to see.
        is_own = owner.account is None and sender == scope.user.pk and not scope.names_an_account
        if scope.accounts is not None and {owner.account, *owner.contras}.isdisjoint(scope.accounts) and not is_own:
            return False
        if scope.operators and sender not in scope.operators:
            return False
        if scope.instruments is None or owner.instrument in scope.instruments:
            return True
        changes = request.payload.get("changes", ()) if request else ()
        return bool(self._symbols & ({named} if named else {change["symbol"] for change in changes}))

    def _message(
        self, entry: JournalEntry, fields: dict[str, Any], owner: _Owner, symbol: str | None, algo: int | None
    ) -> Sequence[Cell]:
        way = "sent" if entry.direction == JournalEntry.Direction.OUT else "received"
        # Over FIX, a report that is no fill has zeros for one.
        size, price = (fields.get(name) for name in (_OF_A_FILL if fields.get("last_shares") else _OF_AN_ORDER))
        if _is_unpriced(entry, fields, owner):
            price = None
        side = fields.get("side") or fields.get("cross_prioritization", "")
        exchange_time = fields.get("transaction_time") or (fields.get("transact_time") if way == "received" else None)
        return (
            *(format_time(entry.at_ns), way, entry.message_name, entry.port.name, entry.epoch),
            *(entry.sequence or None, _entered(owner), exchange_time, *self._whose(owner, fields)),
            *(entry.cl_ord_id, fields.get("orig_cl_ord_id"), in_base36(fields.get("order_id"), entry.protocol)),
            *(_exec_id_in(entry, fields), self._instrument(owner, symbol), _SIDES.get(side)),
            *(size, _as_number(price), None),
            *(json.dumps(fields), f"0x{bytes(entry.raw).hex()}"),
            *(_trade_change(entry) if fields.get("exec_ref_id") else _NO_TRADE_CHANGE),
            algo,
        )

    def _denial(self, request: Request, owner: _Owner) -> Sequence[Cell]:
        terms, port = request.payload.get("terms", {}), self._ports.get(request.port_id or 0)
        return (
            *(_entered(owner), "denied", type(request.command).__name__, port.name if port else None, None),
            *(None, _entered(owner), None, *self._whose(owner, {}), request.cl_ord_id, None, None, None),
            *(self._instrument(owner, None), request.payload.get("side"), terms.get("quantity")),
            *(price_cell(terms.get("price")), request.reason, json.dumps(request.payload), None),
            *_NO_TRADE_CHANGE,
            request.order.algo_id if request.order else None,
        )

    def _whose(self, owner: _Owner, fields: dict[str, Any]) -> Sequence[Cell]:
        sender = owner.request.payload["sender"] if owner.request else {}
        manual = fields.get("manual_order_indicator") or (("Y" if sender["manual"] else "N") if sender else None)
        user = self._users.get(owner.request.user_id or 0) if owner.request else None
        operator = fields.get("oeoid") or sender.get("operator_id")
        return self._accounts.get(owner.account or 0), user, operator, manual, owner.order

    def _instrument(self, owner: _Owner, named: str | None) -> str | None:
        symbol, name = self._by_pk.get(owner.instrument or 0, (None, None))
        return name if not named or named == symbol else self._by_symbol.get(named, name or named)


class _Owners:
    """The orders, requests and executions that one window of the journal refers to."""

    def __init__(self, entries: Mapping[JournalEntry, dict[str, Any]]) -> None:
        ids = {entry.cl_ord_id for entry in entries}
        self._requests = {each.cl_ord_id: each for each in Request.objects.filter(cl_ord_id__in=ids)}
        unasked = {_exec_id_in(it, fields) for it, fields in entries.items() if it.cl_ord_id not in self._requests}
        self._executions: dict[tuple[str, str], list[Execution]] = {}
        for execution in Execution.objects.filter(exec_id__in=unasked - {""}):
            self._executions.setdefault((execution.exec_id, execution.cl_ord_id), []).append(execution)
        wanted = Q(pk__in={each.order_id for each in self._requests.values()})
        wanted |= Q(NAMED_ELSEWHERE, cl_ord_id__in=ids - set(self._requests))
        orders = list(Order.objects.filter(wanted).values_list("pk", "account", "instrument", "port", "cl_ord_id"))
        self._instruments = {pk: instrument for pk, _, instrument, _, _ in orders}
        self.algos = dict(Order.objects.filter(wanted, algo_id__isnull=False).values_list("pk", "algo_id"))
        self._adopted: dict[tuple[int, str], list[_Owner]] = {}
        for pk, account, instrument, port, cl_ord_id in orders:
            self._adopted.setdefault((port, cl_ord_id), []).append(_Owner(account, pk, instrument))
        self._legs: dict[int | None, dict[str, int]] = {}
        self._sides: dict[str, tuple[int, int]] = {}
        if any(entry.protocol == Port.Protocol.BOE2_OPTIONS for entry in entries):
            legs = Execution.objects.filter(order__in=self._instruments, kind=FillKind.LEG)
            for order, exec_id, instrument in legs.values_list("order", "exec_id", "instrument"):
                self._legs.setdefault(order, {})[exec_id] = instrument
            crossed = [side for each in self._requests.values() for side in each.payload.get("sides", ())]
            sides = Request.objects.filter(cl_ord_id__in=crossed).select_related("order")
            self._sides = {it.cl_ord_id: (it.order.account_id, it.order.instrument_id) for it in sides if it.order}
        self._cancels: dict[int | None, list[Request]] = {}
        if any(entry.message_name in _CANCELS for entry in entries):
            for each in Request.objects.filter(order__in=self._instruments).exclude(orig_cl_ord_id="").order_by("-id"):
                if each.kind == "cancel":
                    self._cancels.setdefault(each.order_id, []).append(each)

    def of(self, entry: JournalEntry, fields: dict[str, Any]) -> _Owner:
        request = self._requests.get(entry.cl_ord_id)
        if request and request.kind == "cross":
            (account, instrument), *contras = (self._sides[each] for each in request.payload["sides"])
            return _Owner(account, None, instrument, request, tuple(each for each, _ in contras))
        if request:
            owner = _Owner(request.account_id, request.order_id, self._instruments.get(request.order_id or 0), request)
        elif execution := self._execution_of(entry, fields):
            # A trade that the desk did not make is in the account that it was booked or assigned to.
            owner = _Owner(execution.account_id, execution.order_id, execution.instrument_id)
        else:
            # Where another system has used one id for two orders, the id alone does not say whose a message is.
            namesakes = self._adopted.get((entry.port_id, entry.cl_ord_id), [])
            owner = namesakes[0] if len(namesakes) == 1 else _Owner()
        if entry.message_name not in _CANCELS or (request and not request.order_id):
            return replace(owner, legs=self._legs[owner.order]) if owner.order in self._legs else owner
        # A cancel goes under the id of the order that it names, and may be someone else's.
        earlier = (each for each in self._cancels.get(owner.order, ()) if time_to_wire(each.created_at) <= entry.at_ns)
        return _Owner(owner.account, owner.order, owner.instrument, next(earlier, None))

    def _execution_of(self, entry: JournalEntry, fields: dict[str, Any]) -> Execution | None:
        """Return the execution that a journal entry is about.

        Both sides of a trade share an id, and another day may use it again.
        """
        named = self._executions.get((_exec_id_in(entry, fields), entry.cl_ord_id), [])
        side = _SIDES.get(fields.get("side", ""))
        return min(
            named,
            key=lambda each: (each.side != side, abs(time_to_wire(each.booked_at) - entry.at_ns)),
            default=None,
        )


def _exec_id_in(entry: JournalEntry, fields: dict[str, Any]) -> str:
    return in_base36(fields.get("exec_ref_id") or fields.get("exec_id"), entry.protocol)


def _trade_change(entry: JournalEntry) -> Sequence[Cell]:
    """Return whether a message busts or corrects a trade, with its new price and size."""
    for event in events_in(entry):
        if isinstance(event, TradeCorrected):
            if event.is_resized:
                return "correction", price_cell(event.price), event.quantity
            return "bust" if event.corrected_price is None else "correction", price_cell(event.corrected_price), None
    return _NO_TRADE_CHANGE


def _is_unpriced(entry: JournalEntry, fields: dict[str, Any], owner: _Owner) -> bool:
    """Whether a zero only fills the place that a binary message has for a price, as on a market order."""
    if entry.protocol == Port.Protocol.FIX or fields.get("last_shares") or _as_number(fields.get("price")):
        return False
    terms = owner.request.payload.get("terms") if owner.request else None
    return fields.get("ord_type") == _MARKET or (terms is not None and terms.get("price") is None)


def _symbol_in(fields: dict[str, Any]) -> str | None:
    """Beside a maturity, FIX's Symbol is only a product."""
    symbol = None if "maturity_month" in fields else fields.get("symbol")
    named = fields.get("quote_symbol") or fields.get("security_id") or symbol
    return str(named) if named else None


def _as_number(price: object) -> Decimal | None:
    """Return a price as a number, or None.

    FIX is text, and may hold anything. The row's other cells keep it as it came.
    """
    try:
        number = Decimal(str(price))
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def _entered(owner: _Owner) -> str | None:
    return format_time(time_to_wire(owner.request.created_at)) if owner.request else None
