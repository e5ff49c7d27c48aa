"""Positions, settlements and prices for tests of valuation, on a desk whose trade date stands still."""

from datetime import UTC, date, datetime, time, timedelta

import pytest
from django.utils import timezone

from cfedesk.infra.models import Lease
from cfedesk.protocols.pitch.book import Level
from cfedesk.protocols.pitch.statistics import Bar
from cfedesk.protocols.values import parse_price
from marketdata.instruments.lookup import find_instrument
from marketdata.models import Settlement
from marketdata.snapshots import Market
from tests.support.uploads import send_file

MONDAY, TUESDAY, WEDNESDAY, THURSDAY = (date(2098, 7, day) for day in (14, 15, 16, 17))


class Books:
    def __init__(self, desk, monkeypatch):
        self.desk, self.markets, self._monkeypatch = desk, {}, monkeypatch
        for module in ("orders.posttrade.positions.valuation", "orders.risk.prices"):
            monkeypatch.setattr(f"{module}.read_markets", self._read)
        self.turn_to(WEDNESDAY)

    def turn_to(self, day):
        self.today, noon = day, datetime.combine(day, time(17), UTC)
        self._monkeypatch.setattr(timezone, "now", lambda: noon)
        Lease.objects.update(expires_at=noon + timedelta(hours=1))

    def open(self, symbol, quantity, price, account="ACC1", unit="", day=None):
        text = f"Account,Symbol,Quantity,Price,Unit\n{account},{symbol},{quantity},{price},{unit}"
        send_file(self.desk.ops, f"/positions/import?trade_date={day or self.today}", text, 200)

    def trade(self, symbol, quantity, price, account="ACC1", day=None, **more):
        terms = {"account": account, "symbol": symbol, "quantity": quantity, "price": price, "reason": "Given up."}
        self.desk.ops.ok("post", "/adjustments", terms | {"trade_date": str(day or self.today)} | more)

    def settle(self, symbol, day, price, issue="S", **more):
        where = {"instrument": find_instrument(symbol), "trade_date": day, "issue": issue}
        Settlement.objects.update_or_create(**where, defaults={"price": parse_price(price), **more})

    def quote(self, symbol, bid, ask, last=None, status="T"):
        bids, asks = ([Level(parse_price(price), 100, 1, ())] for price in (bid, ask))
        day = Bar(close=last and parse_price(last))
        self.markets[symbol] = Market(
            symbol=symbol, bids=bids, asks=asks, day=day, status=status, trade_date=self.today
        )

    def shows(self, symbol, *keys, account="ACC1", in_variance_units=False):
        wanted, rows = (account, symbol, in_variance_units), self.desk.ops.items("/positions")
        [row] = (each for each in rows if (each["account"], each["symbol"], each["in_variance_units"]) == wanted)
        return [row[key] for key in keys]

    def _read(self, symbols):
        return {each: self.markets.get(each) or Market(symbol=each, why_stale="No book.") for each in symbols}


@pytest.fixture
def books(desk_without_gateway, monkeypatch):
    return Books(desk_without_gateway, monkeypatch)
