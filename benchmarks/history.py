"""A long trading history, written straight into the database. It agrees with its journal, so `desk verify` is clean.

Each order fills in ten executions. One order in ten is TAS and is restated. A day has 20,000 executions at most.
"""

from collections import defaultdict
from datetime import date, datetime, time, timedelta
from typing import Any

from django.db import connection, models, transaction
from django.db.models import Max

from marketdata.instruments.calendar import desk_calendar, latest_trade_date
from marketdata.instruments.config import apply_instruments
from marketdata.models import Instrument
from orders.models import Account, Execution, JournalEntry, Order, Port, Position, Quote, Request, Restatement, User
from orders.vocabulary.commands import Instructions, NewOrder, QuoteChange, Sender, Terms, UpdateQuotes
from protocols.boe3 import messages
from protocols.boe3.codec import encode
from protocols.calendar import CHICAGO
from protocols.values import base36, date_to_wire, time_to_wire

FILLS_AN_ORDER = 10
ORDERS_A_DAY = 2000
SETTLEMENT = 181_500
_FIRST_EXCHANGE_ID = 2**62
_EXPIRATIONS = ("2099-01-21", "2099-02-18", "2099-03-18")
_SENDER = Sender(operator_id="OP-trader", country="US", manual=False)


class History:
    """The users are trader (with two of four accounts), ops and admin."""

    def __init__(self) -> None:
        terms = {"tick": "0.01", "contract_size": 1000, "unit": 1}
        apply_instruments(
            [
                terms | {"symbol": f"{code}{number}".zfill(6), "product": code, "expiration": expiration}
                for code in ("VX", "VXT")
                for number, expiration in enumerate(_EXPIRATIONS)
            ]
        )
        self.futures, self.tas = (
            list(Instrument.objects.filter(product__code=code).order_by("expiration")) for code in ("VX", "VXT")
        )
        self.accounts = [Account.objects.create(name=f"ACC{number}", efid="TEST") for number in range(1, 5)]
        self.users = {
            role: User.objects.create(username=role, role=role, operator_id=f"OP-{role}")
            for role in ("trader", "ops", "admin")
        }
        self.users["trader"].accounts.set(self.accounts[:2])
        self.port = Port.objects.create(name="vx-orders", environment="paper", enabled=False, addresses=["127.0.0.1:1"])
        self.quote = Quote.objects.create(
            port=self.port, account=self.accounts[0], instrument=self.futures[0], side="buy", instructions={}
        )
        self._orders = 0
        self._rows: dict[type[models.Model], list[dict[str, Any]]] = defaultdict(list)
        self._ids: dict[type[models.Model], int] = {}
        self._positions: dict[tuple[int, int], Position] = {}

    def add(self, executions: int) -> None:
        """It ends on the present trade date. Call it again only to add to that day."""
        days, calendar, left = [latest_trade_date()], desk_calendar(), executions // FILLS_AN_ORDER
        while len(days) * ORDERS_A_DAY < left:
            days.insert(0, calendar.previous_business_day(days[0]))
        for day in days:
            for _ in range(min(left, ORDERS_A_DAY)):
                self._trade(day)
            left -= ORDERS_A_DAY
            self._write()

    def _trade(self, day: date) -> None:
        number = self._orders = self._orders + 1
        account, expiry, is_tas = self.accounts[number // 10 % 4], number % 3, number % 10 == 1
        future, client_id = self.futures[expiry], f"ORDER{number:011d}"
        traded, price = (self.tas[expiry], 200) if is_tas else (future, 180_000 + number % 37 * 500)
        side, sign, code = ("buy", 1, "1") if number % 7 < 4 else ("sell", -1, "2")
        at = datetime.combine(day, time(8, 30), CHICAGO) + timedelta(seconds=number % ORDERS_A_DAY * 10)
        stored_at, stored_day = connection.ops.adapt_datetimefield_value(at), day.isoformat()
        handling = Instructions(account=account.name, efid="TEST", capacity="F", cti_code="2")
        terms = Terms(type="limit", quantity=FILLS_AN_ORDER, price=price)
        command = NewOrder(
            sender=_SENDER, instructions=handling, symbol=traded.symbol, side=side, terms=terms, time_in_force="day"
        )
        owned = {"account_id": account.pk, "port_id": self.port.pk, "client_id": client_id}
        entered = owned | {"user_id": self.users["trader"].pk, "created_at": stored_at}
        what = {"instrument_id": traded.pk, "side": side, "price": price, "trade_date": stored_day}
        order = self._row(
            Order,
            **entered | what | {"type": "limit", "time_in_force": "day", "state": "filled", "is_open": False},
            **{"quantity": FILLS_AN_ORDER, "filled": FILLS_AN_ORDER, "instructions": handling.model_dump_json()},
            **{"exchange_id": base36(_FIRST_EXCHANGE_ID + number), "updated_at": stored_at},
        )
        self._row(Request, **entered, kind="new", payload=command.model_dump_json(), order_id=order, outcome="accepted")
        self._quote_update(number, entered)

        named = {"cl_ord_id": client_id, "side": code, "symbol": traded.symbol, "clearing_firm": "TEST"}
        whole = named | {"price": price, "order_qty": FILLS_AN_ORDER, "ord_type": "2", "time_in_force": "0"}
        whole |= {"account": account.name, "oeoid": _SENDER.operator_id}
        at_ns = time_to_wire(at)
        self._journal(messages.NewOrderV2(**whole), "out", at_ns, client_id)
        acknowledgement = messages.OrderAcknowledgement(
            **whole, order_id=_FIRST_EXCHANGE_ID + number, leaves_qty=FILLS_AN_ORDER
        )
        self._journal(acknowledgement, "in", at_ns, client_id)
        position = self._positions.setdefault((account.pk, future.pk), Position(account=account, instrument=future))
        held_price = price + SETTLEMENT * is_tas
        for leaves in reversed(range(FILLS_AN_ORDER)):
            exec_id = 2 * _FIRST_EXCHANGE_ID + number * FILLS_AN_ORDER + leaves
            fill = named | {"exec_id": exec_id, "last_shares": 1, "last_px": price, "transaction_time": at_ns}
            fill["trade_date"] = date_to_wire(day)
            self._journal(messages.OrderExecution(**fill, leaves_qty=leaves), "in", at_ns, client_id)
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
                self._journal(restatement, "in", at_ns, client_id)
                self._row(
                    Restatement,
                    **shared | {"execution_id": execution, "port_id": self.port.pk, "client_id": client_id},
                    **{"kind": "tas", "clearing_instrument_id": future.pk, "clearing_price": held_price},
                    **{"clearing_quantity": 1, "restated_at": stored_at, "based_on": price, "verdict": "agrees"},
                )

    def _quote_update(self, number: int, entered: dict[str, Any]) -> None:
        """Denied, so that it needs no message."""
        change = QuoteChange(symbol=self.futures[0].symbol, side="buy", price=SETTLEMENT, quantity=1)
        handling = Instructions(account=self.accounts[0].name, efid="TEST", capacity="F", cti_code="2")
        payload = UpdateQuotes(sender=_SENDER, instructions=handling, changes=(change,)).model_dump_json()
        own = {"client_id": f"QUOTE{number:011d}", "account_id": self.quote.account_id}
        self._row(Request, **entered | own, kind="quotes", payload=payload, outcome="denied")

    def _journal(self, message: Any, direction: str, at_ns: int, client_id: str) -> None:
        where = {"port_id": self.port.pk, "protocol": "boe3", "epoch": 1, "direction": direction, "sequence": 0}
        name = type(message).__name__
        self._row(JournalEntry, **where, at_ns=at_ns, message_name=name, client_id=client_id, raw=encode(message))

    def _row(self, model: type[models.Model], **columns: Any) -> int:
        if model not in self._ids:
            self._ids[model] = model.objects.aggregate(last=Max("pk"))["last"] or 0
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
        if not connection.in_atomic_block and connection.vendor == "sqlite":
            connection.cursor().execute("PRAGMA wal_checkpoint(TRUNCATE)")
