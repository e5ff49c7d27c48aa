"""The state folder: one SQLite file. Whatever a message says is committed here before the message leaves."""

import json
import sqlite3
from collections.abc import Collection, Iterable
from datetime import date
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from cfedesk.simulator.core.fills import Fill
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.matching.orders import Order, OrderType, Side, TimeInForce

FORMAT_VERSION = 4
FILE_NAME = "exchange.sqlite3"

_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE journal (stream TEXT, sequence INTEGER, message BLOB NOT NULL, PRIMARY KEY (stream, sequence))
    WITHOUT ROWID;
CREATE TABLE feed_pages (unit INTEGER, number INTEGER, messages BLOB NOT NULL, UNIQUE (unit, number));
CREATE TABLE requests (port TEXT, trade_date TEXT, efid TEXT, client_id TEXT,
    PRIMARY KEY (port, trade_date, efid, client_id)) WITHOUT ROWID;
CREATE TABLE orders (order_id INTEGER PRIMARY KEY, ended_on TEXT, value BLOB NOT NULL);
CREATE TABLE fills (exec_id INTEGER, order_id INTEGER, spread_exec_id INTEGER, trade_date TEXT, standing TEXT,
    value TEXT NOT NULL, UNIQUE (exec_id, order_id));
CREATE INDEX fills_by_spread ON fills (spread_exec_id);
CREATE INDEX fills_by_standing ON fills (standing);
CREATE TABLE restatements (trade_date TEXT NOT NULL, value TEXT NOT NULL);
CREATE TABLE settlements (trade_date TEXT, symbol TEXT, price INTEGER NOT NULL, PRIMARY KEY (trade_date, symbol));
CREATE TABLE positions (efid TEXT, account TEXT, symbol TEXT, quantity INTEGER, PRIMARY KEY (efid, account, symbol));
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Store:
    """The exchange's SQLite database: orders, fills, positions, session journals and named state."""

    def __init__(self, folder: Path | None) -> None:
        path = folder / FILE_NAME if folder else None
        if path:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(mode=0o600)
        self._db = sqlite3.connect(path or "", timeout=0)  # With no name, it is a temporary file.
        try:
            self._prepare(path)
        except sqlite3.Error as error:
            self._db.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise ExchangeError(f"another paper exchange is using {folder}") from None
            raise ExchangeError(f"{path} cannot be read ({error}): move it away to start afresh") from None

    def _prepare(self, path: Path | None) -> None:
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = NORMAL")
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version == 0:
            self._db.executescript(_SCHEMA)
        elif version != FORMAT_VERSION:
            self._db.close()
            raise ExchangeError(f"{path} has format {version}, and this version reads format {FORMAT_VERSION}")

    def commit(self) -> None:
        self._db.commit()

    def close(self) -> None:
        self._db.close()

    def load_state(self, name: str) -> Any:
        row = self._db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return json.loads(row[0]) if row else None

    def save_state(self, name: str, value: Any) -> None:
        self._db.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))

    def append(self, stream: str, sequence: int, message: bytes) -> None:
        self._db.execute("INSERT INTO journal VALUES (?, ?, ?)", (stream, sequence, message))

    def messages_after(self, stream: str, sequence: int, limit: int) -> list[bytes]:
        query = "SELECT message FROM journal WHERE stream = ? AND sequence > ? ORDER BY sequence LIMIT ?"
        return [message for (message,) in self._db.execute(query, (stream, sequence, limit))]

    def last_sequence(self, stream: str) -> int:
        (last,) = self._db.execute("SELECT max(sequence) FROM journal WHERE stream = ?", (stream,)).fetchone()
        return last or 0

    def messages_between(self, stream: str, first: int, last: int) -> list[tuple[int, bytes]]:
        query = "SELECT sequence, message FROM journal WHERE stream = ? AND sequence BETWEEN ? AND ? ORDER BY sequence"
        return self._db.execute(query, (stream, first, last)).fetchall()

    def forget_stream(self, stream: str) -> None:
        self._db.execute("DELETE FROM journal WHERE stream = ?", (stream,))
        self._db.execute("DELETE FROM facts WHERE name = ?", (stream,))

    def add_feed_page(self, feed: str, number: int, messages: bytes) -> None:
        self._db.execute("INSERT INTO feed_pages VALUES (?, ?, ?)", (feed, number, messages))

    def feed_pages(self, feed: str, first: int, last: int) -> list[bytes]:
        query = "SELECT messages FROM feed_pages WHERE unit = ? AND number BETWEEN ? AND ? ORDER BY number"
        return [messages for (messages,) in self._db.execute(query, (feed, first, last))]

    def forget_feed_pages(self, feed: str, before: int = 2**62) -> None:
        self._db.execute("DELETE FROM feed_pages WHERE unit = ? AND number < ?", (feed, before))

    def add_request(self, port: str, trade_date: date, efid: str, client_id: str) -> bool:
        """Whether it is new."""
        row = port, trade_date.isoformat(), efid, client_id
        return bool(self._db.execute("INSERT OR IGNORE INTO requests VALUES (?, ?, ?, ?)", row).rowcount)

    def forget_requests(self, port: str) -> None:
        self._db.execute("DELETE FROM requests WHERE port = ?", (port,))

    def save_orders(self, orders: Iterable[Order], trade_date: date) -> None:
        today = trade_date.isoformat()
        rows = [(order.order_id, None if order.leaves else today, to_json(order.as_tuple())) for order in orders]
        self._db.executemany("REPLACE INTO orders VALUES (?, ?, ?)", rows)

    def orders(self, *, live_only: bool) -> list[Order]:
        query = "SELECT value FROM orders WHERE ended_on IS NULL OR NOT ? ORDER BY order_id"
        return [_order(json.loads(value)) for (value,) in self._db.execute(query, (live_only,))]

    def save_fill(self, fill: Fill) -> None:
        day = fill.trade_date.isoformat()
        self._db.execute(
            "INSERT INTO fills VALUES (?, ?, ?, ?, ?, ?)"
            " ON CONFLICT (exec_id, order_id) DO UPDATE SET standing = excluded.standing, value = excluded.value",
            (fill.exec_id, fill.order_id, fill.spread_exec_id, day, fill.standing, fill.to_json()),
        )

    def fills(self, **columns: int | str) -> list[Fill]:
        """The fills with these column values, in the order that they were reported."""
        conditions = " AND ".join(f"{column} = :{column}" for column in columns) or "TRUE"
        rows = self._db.execute(f"SELECT value FROM fills WHERE {conditions} ORDER BY rowid", columns)
        return [Fill.from_json(value) for (value,) in rows]

    def add_restatement(self, sent: dict[str, Any]) -> None:
        self._db.execute("INSERT INTO restatements VALUES (?, ?)", (sent["trade_date"], json.dumps(sent)))

    def restatements(self) -> list[dict[str, Any]]:
        return [json.loads(value) for (value,) in self._db.execute("SELECT value FROM restatements ORDER BY rowid")]

    def set_settlement(self, trade_date: date, symbol: str, price: int) -> None:
        self._db.execute("REPLACE INTO settlements VALUES (?, ?, ?)", (trade_date.isoformat(), symbol, price))

    def settlements(self, trade_date: date) -> dict[str, int]:
        query = "SELECT symbol, price FROM settlements WHERE trade_date = ?"
        return dict(self._db.execute(query, (trade_date.isoformat(),)))

    def add_to_position(self, efid: str, account: str, symbol: str, quantity: int) -> None:
        self._db.execute(
            "INSERT INTO positions VALUES (?, ?, ?, ?)"
            " ON CONFLICT (efid, account, symbol) DO UPDATE SET quantity = quantity + excluded.quantity",
            (efid, account, symbol, quantity),
        )

    def positions(self) -> list[dict[str, Any]]:
        rows = self._db.execute("SELECT * FROM positions WHERE quantity ORDER BY efid, account, symbol")
        return [dict(zip(("efid", "account", "symbol", "quantity"), row, strict=True)) for row in rows]

    def prune(self, before: date, listed: Collection[str]) -> None:
        """Forget old history, and positions in contracts that have expired."""
        self._db.execute("DELETE FROM orders WHERE ended_on < ?", (before.isoformat(),))
        for table in ("fills", "requests", "restatements", "settlements"):
            self._db.execute(f"DELETE FROM {table} WHERE trade_date < ?", (before.isoformat(),))
        self._db.execute(f"DELETE FROM positions WHERE symbol NOT IN ({','.join('?' * len(listed))})", list(listed))


def _order(values: list[Any]) -> Order:
    order = Order(*values)
    order.side, order.type = Side(order.side), OrderType(order.type)
    order.time_in_force = TimeInForce(order.time_in_force)
    return order
