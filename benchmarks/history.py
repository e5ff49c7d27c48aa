"""A long trading history, written straight into the database.

Each order fills in ten executions. One order in ten is TAS and is restated. A full day has 20,000 executions.
"""

from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from hashlib import sha256
from typing import Any, NamedTuple

from django.db import connection, models, transaction
from django.db.models import Max

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.boe3.codec import encode
from cfedesk.protocols.calendar import CHICAGO
from cfedesk.protocols.values import NANOSECONDS, base36, date_to_wire, time_to_wire
from marketdata.instruments.calendar import desk_calendar, latest_trade_date
from marketdata.models import Instrument
from orders.domain.commands import Instructions, NewOrder, QuoteChange, Sender, Terms, UpdateQuotes
from orders.models import (
    Account,
    Execution,
    Exposure,
    JournalEntry,
    Match,
    Order,
    Port,
    Position,
    Quote,
    Request,
    Restatement,
    Session,
    User,
)
from orders.models.reconciliation import Finding

FILLS_AN_ORDER = 10
ORDERS_A_DAY = 2000
SETTLEMENT = 181_500
_FIRST_EXCHANGE_ID = 2**62
_EXPIRIES = 3
_SENDER = Sender(operator_id="OP-trader", country="US", manual=False)
_SIDES = {"buy": "1", "sell": "2"}

Columns = dict[str, Any]


class _Entered(NamedTuple):
    """What an order's fills have in common with it."""

    pk: int
    owned: Columns
    what: Columns
    message_fields: Columns
    at_ns: int
    stored_at: Any


class History:
    """What one trader did through one port, in a desk's VX and VXT futures and all its accounts."""

    def __init__(self, trader: User, port: Port) -> None:
        self.trader, self.port, self.accounts = trader, port, list(Account.objects.order_by("pk"))
        outrights = Instrument.objects.filter(legs=[]).order_by("expiration")
        self.tas = list(outrights.filter(product__code="VXT")[:_EXPIRIES])
        self.futures = [outrights.get(product__code="VX", expiration=each.expiration) for each in self.tas]
        self.quote = Quote.objects.create(
            port=port, account=self.accounts[0], instrument=self.futures[0], side="buy", instructions={}
        )
        self._epoch = Session.objects.filter(port=port).values_list("epoch", flat=True).first() or 0
        self._orders = 0
        self._rows: dict[type[models.Model], list[dict[str, Any]]] = defaultdict(list)
        self._ids: dict[type[models.Model], int] = {}
        self._positions: dict[tuple[int, int], Position] = {}

    def add(self, executions: int, day: date | None = None) -> None:
        """On the present trade date, unless another is given. They agree with the journal: `desk verify` is clean."""
        day = day or latest_trade_date()
        for _ in range(executions // FILLS_AN_ORDER):
            self._trade(day)
        self._write()

    def add_days(self, count: int) -> None:
        """Full and reconciled days, up to the present one, in an empty desk.

        The rest are copies of the first, made in SQL. Only its messages' bytes have the right ids and dates.
        """
        days, calendar = [latest_trade_date()], desk_calendar()
        while len(days) < count:
            days.insert(0, calendar.previous_business_day(days[0]))
        self.add(ORDERS_A_DAY * FILLS_AN_ORDER, days[0])
        Execution.objects.update(to_match=False)
        held = list(Execution.objects.order_by("pk").values_list("account", "held_in", "held_quantity", "held_price"))
        findings = dict.fromkeys(("order_port", "drop_copy", "feed"), Finding.AGREES)
        Match.objects.bulk_create(
            Match(execution_id=pk, trade_date=days[0], verdict=Match.Verdict.MATCHED, **findings)
            for pk in Execution.objects.values_list("pk", flat=True)
        )
        last = {model: _last_id(model) for model in (Order, Request, JournalEntry, Execution, Restatement, Match)}
        for number, day in enumerate(days[1:], 1):
            _copy(last, number, day, day - days[0])
            for account, future, quantity, price in held:
                self._positions[account, future].add(day, quantity, price, quantity)
        self._write()

    def add_live_orders(self, count: int) -> None:
        """Acknowledged today and far from the market, with their requests and messages. No exchange knows of them."""
        day, first = latest_trade_date(), _last_id(Order) + 1
        exposures: dict[tuple[int, int], Exposure] = {}
        for number in range(first, first + count):
            account, future = self.accounts[number % len(self.accounts)], self.futures[number % _EXPIRIES]
            standing = {"state": "working", "leaves": FILLS_AN_ORDER, "at_risk": FILLS_AN_ORDER}
            self._order(number, day, account, future, "buy", 100_000 + number % 37 * 500, standing)
            if (key := (account.pk, future.pk)) not in exposures:
                exposures[key] = Exposure.objects.get_or_create(account=account, instrument=future)[0]
            exposures[key].buying += FILLS_AN_ORDER
            exposures[key].count_orders(self.trader.pk, 1)
        self._orders = first + count
        self._write()
        for exposure in exposures.values():
            exposure.save()

    def _order(
        self, number: int, day: date, account: Account, traded: Instrument, side: str, price: int, standing: Columns
    ) -> _Entered:
        """An order, its request, its message and the acknowledgement."""
        at = datetime.combine(day, time(8, 30), CHICAGO) + timedelta(seconds=number % ORDERS_A_DAY * 10)
        stored_at, cl_ord_id = connection.ops.adapt_datetimefield_value(at), f"ORDER{number:011d}"
        handling = Instructions(account=account.name, efid="TEST", capacity="F", cti_code="2")
        terms = Terms(type="limit", quantity=FILLS_AN_ORDER, price=price)
        command = NewOrder(
            sender=_SENDER, instructions=handling, symbol=traded.symbol, side=side, terms=terms, time_in_force="day"
        )
        owned = {"account_id": account.pk, "port_id": self.port.pk, "cl_ord_id": cl_ord_id}
        entered = owned | {"user_id": self.trader.pk, "created_at": stored_at}
        what = {"instrument_id": traded.pk, "side": side, "price": price, "trade_date": day.isoformat()}
        order = self._row(
            Order,
            **entered | what | standing | {"type": "limit", "time_in_force": "day", "epoch": self._epoch},
            **{"quantity": FILLS_AN_ORDER, "instructions": handling.model_dump_json()},
            **{"exchange_order_id": base36(_FIRST_EXCHANGE_ID + number), "updated_at": stored_at},
        )
        answered = {"outcome": "accepted", "answered_at": stored_at, "key": sha256(cl_ord_id.encode()).hexdigest()}
        self._row(Request, **entered | answered, kind="new", payload=command.model_dump_json(), order_id=order)
        named = {"cl_ord_id": cl_ord_id, "side": _SIDES[side], "symbol": traded.symbol, "clearing_firm": "TEST"}
        whole = named | {"price": price, "order_qty": FILLS_AN_ORDER, "ord_type": "2", "time_in_force": "0"}
        whole |= {"account": account.name, "oeoid": _SENDER.operator_id}
        at_ns = time_to_wire(at)
        self._journal(messages.NewOrderV2(**whole), "out", at_ns, cl_ord_id)
        acknowledgement = messages.OrderAcknowledgement(
            **whole, order_id=_FIRST_EXCHANGE_ID + number, leaves_qty=FILLS_AN_ORDER
        )
        self._journal(acknowledgement, "in", at_ns, cl_ord_id)
        return _Entered(order, owned, what, named, at_ns, stored_at)

    def _trade(self, day: date) -> None:
        number = self._orders = self._orders + 1
        account, expiry, is_tas = self.accounts[number // 10 % len(self.accounts)], number % _EXPIRIES, number % 10 == 1
        future = self.futures[expiry]
        traded, price = (self.tas[expiry], 200) if is_tas else (future, 180_000 + number % 37 * 500)
        side, sign = ("buy", 1) if number % 7 < 4 else ("sell", -1)
        filled = {"state": "filled", "is_open": False, "filled": FILLS_AN_ORDER}
        order, owned, what, named, at_ns, stored_at = self._order(number, day, account, traded, side, price, filled)
        cl_ord_id = owned["cl_ord_id"]
        self._quote_update(number, {"port_id": self.port.pk, "user_id": self.trader.pk, "created_at": stored_at})
        position = self._positions.setdefault((account.pk, future.pk), Position(account=account, instrument=future))
        held_price = price + SETTLEMENT * is_tas
        for leaves in reversed(range(FILLS_AN_ORDER)):
            exec_id = 2 * _FIRST_EXCHANGE_ID + number * FILLS_AN_ORDER + leaves
            fill = named | {"exec_id": exec_id, "last_shares": 1, "last_px": price, "transaction_time": at_ns}
            fill["trade_date"] = date_to_wire(day)
            self._journal(messages.OrderExecution(**fill, leaves_qty=leaves), "in", at_ns, cl_ord_id)
            shared = what | {"exec_id": base36(exec_id), "quantity": 1}
            execution = self._row(
                Execution,
                **owned | shared | {"order_id": order, "kind": "outright", "efid": "TEST", "executed_at": stored_at},
                **{"status": "restated" if is_tas else "final", "restatement_kind": "tas" * is_tas},
                **{"held_in_id": future.pk, "held_quantity": sign, "held_price": held_price, "booked_at": stored_at},
            )
            position.add(day, sign, held_price, sign)
            if is_tas:
                restatement = messages.TasRestatement(**fill, clearing_symbol=future.symbol, clearing_price=held_price)
                self._journal(restatement, "in", at_ns, cl_ord_id)
                self._row(
                    Restatement,
                    **shared | {"execution_id": execution, "port_id": self.port.pk, "cl_ord_id": cl_ord_id},
                    **{"kind": "tas", "clearing_instrument_id": future.pk, "clearing_price": held_price},
                    **{"clearing_quantity": 1, "restated_at": stored_at, "based_on": price, "verdict": "agrees"},
                )

    def _quote_update(self, number: int, entered: dict[str, Any]) -> None:
        """Denied, so that it needs no message."""
        change = QuoteChange(symbol=self.futures[0].symbol, side="buy", price=SETTLEMENT, quantity=1)
        handling = Instructions(account=self.accounts[0].name, efid="TEST", capacity="F", cti_code="2")
        payload = UpdateQuotes(sender=_SENDER, instructions=handling, changes=(change,)).model_dump_json()
        own = {"cl_ord_id": f"QUOTE{number:011d}", "account_id": self.quote.account_id}
        self._row(Request, **entered | own, kind="quotes", payload=payload, outcome="denied")

    def _journal(self, message: Any, direction: str, at_ns: int, cl_ord_id: str) -> None:
        where = {"port_id": self.port.pk, "protocol": "boe3", "epoch": 1, "direction": direction, "sequence": 0}
        name = type(message).__name__
        self._row(JournalEntry, **where, at_ns=at_ns, message_name=name, cl_ord_id=cl_ord_id, raw=encode(message))

    def _row(self, model: type[models.Model], **columns: Any) -> int:
        if model not in self._ids:
            self._ids[model] = _last_id(model)
        self._ids[model] += 1
        self._rows[model].append(columns | {"id": self._ids[model]})
        return self._ids[model]

    def _write(self) -> None:
        """Plain SQL, since the ORM would take ten times as long."""
        with transaction.atomic(), connection.cursor() as cursor:
            for model, rows in self._rows.items():
                fields = model._meta.concrete_fields
                usual = {each.attname: each.get_db_prep_save(each.get_default(), connection) for each in fields}
                columns = ", ".join(connection.ops.quote_name(each.column) for each in fields)
                statement = f"INSERT INTO {model._meta.db_table} ({columns}) VALUES ({', '.join(['%s'] * len(fields))})"
                cursor.executemany(statement, [tuple((usual | row).values()) for row in rows])
            for position in self._positions.values():
                position.save()
        self._rows.clear()
        self._ids.clear()
        if not connection.in_atomic_block and connection.vendor == "sqlite":
            connection.cursor().execute("PRAGMA wal_checkpoint(TRUNCATE)")


def fill_demo(days: int, live_orders: int) -> None:
    """The database of a quiet demo that has stopped. Nothing is lost if this is cut short, so nothing is synced."""
    if connection.vendor == "sqlite":
        connection.cursor().executescript("PRAGMA synchronous=OFF; PRAGMA cache_size=-1000000")
    history = History(User.objects.get(username="trader"), Port.objects.get(name="vx-orders"))
    history.add_days(days)
    history.add_live_orders(live_orders)


def _last_id(model: type[models.Model]) -> int:
    return model._default_manager.aggregate(last=Max("pk"))["last"] or 0


def _copy(last: dict[type[models.Model], int], number: int, day: date, later: timedelta) -> None:
    """The first day's rows, as those of a later one."""
    noon = datetime.combine(day, time(12), UTC).replace(tzinfo=None)
    changed = {
        "trade_date": f"'{day}'",
        "at_ns": f"at_ns + {int(later.total_seconds()) * NANOSECONDS}",
        "order_id": f"order_id + {number * last[Order]}",
        "execution_id": f"execution_id + {number * last[Execution]}",
        "key": f"""CASE WHEN "key" = '' THEN '' ELSE "key" || ':{number}' END""",
        **{name: f"'{number:03d}' || substr({name}, 4)" for name in ("cl_ord_id", "exchange_order_id", "exec_id")},
        **{f"{name}_at": f"'{noon}'" for name in ("created", "updated", "executed", "booked", "restated")},
    }
    with transaction.atomic(), connection.cursor() as cursor:
        for model, size in last.items():
            table, key = model._meta.db_table, model._meta.pk.column
            names = [each.column for each in model._meta.concrete_fields]
            values = ((changed | {"id": f"id + {number * size}"}).get(name, f'"{name}"') for name in names)
            cursor.execute(
                f"INSERT INTO {table} ({', '.join(map(connection.ops.quote_name, names))})"
                f" SELECT {', '.join(values)} FROM {table} WHERE {key} <= {size}"
            )
