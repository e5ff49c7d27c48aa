"""Random days of trading, beside a calculation that shares nothing with the desk's.

The plain one keeps a list of deals. It sums their cash, and walks through them one contract at a time for the average.
"""

import random
import time
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import count

import pytest

from cfedesk.protocols.boe3 import messages
from marketdata.models import Instrument
from marketdata.refdata.config import apply_instruments
from orders.reports.verify import differences
from tests.support.books import MONDAY, THURSDAY, TUESDAY, WEDNESDAY

DAYS = (MONDAY, TUESDAY, WEDNESDAY, THURSDAY)
NEAR, FAR, MINI, TAS, CALL, PUT, US_CALL = (
    "000VX1",
    "000VX2",
    "00VXM1",
    "00VXT1",
    "00UXC1",
    "00UXP1",
    "VIX980715C00020000",
)
DOLLARS = {NEAR: 1000, FAR: 1000, MINI: 100, TAS: 1000, CALL: 1000, PUT: 1000, US_CALL: 100}
EXPIRES = dict.fromkeys((NEAR, MINI, TAS), WEDNESDAY) | dict.fromkeys((CALL, PUT, US_CALL), TUESDAY)
OPTIONS, STRIKE = (CALL, PUT, US_CALL), 20
ACCOUNTS = ("ACC1", "ACC2")


@dataclass(eq=False)
class Deal:
    account: str
    symbol: str
    day: object
    quantity: int
    price: Fraction
    rank: int = 2
    """0 for an opening, and 1 for an adjustment."""
    sent: object = None
    exec_id: int = 0
    at: int = 0
    is_tas: bool = False


def plain_figures(deals, today, mark, yesterday):
    """A position's size, opening size, and realised, total and day's profit in points, or None if unpriced."""
    held, average, realised = 0, Fraction(), Fraction()
    for deal in sorted(deals, key=lambda each: (each.day, each.rank)):
        for one in [1 if deal.quantity > 0 else -1] * abs(deal.quantity):
            if held * one < 0:
                realised -= one * (deal.price - average)
            else:
                average = (average * abs(held) + deal.price) / (abs(held) + 1)
            held += one
    todays = [each for each in deals if each.day == today and each.rank]
    opening = held - sum(each.quantity for each in todays)
    if held and mark is None:
        return held, opening, realised, None, None
    worth = held * (mark or 0)
    total = worth - sum(each.quantity * each.price for each in deals)
    if opening and yesterday is None:
        return held, opening, realised, total, None
    return (
        held,
        opening,
        realised,
        total,
        worth - opening * (yesterday or 0) - sum(d.quantity * d.price for d in todays),
    )


def text(price):
    return str(Decimal(price.numerator) / price.denominator)


class Week:
    """It does each thing to the desk, and notes it in the list of deals."""

    def __init__(self, books, scripted_exchange, seed):
        self.books, self.scripted_exchange, self.random = books, scripted_exchange, random.Random(seed)
        self.deals, self.settled, self.live, self.ids = [], {}, {}, count(1)

    def price(self, symbol):
        low, high, tick = (1, 300, 100) if symbol in OPTIONS else (-50, 50, 100) if symbol == TAS else (360, 440, 20)
        return Fraction(self.random.choice([each for each in range(low, high) if each]), tick)

    def terms(self, *symbols):
        listed = [each for each in symbols if EXPIRES.get(each, THURSDAY) >= self.books.today]
        symbol, quantity = self.random.choice(listed), self.random.choice([-7, -3, -2, -1, 1, 2, 3, 7])
        return self.random.choice(ACCOUNTS), symbol, self.books.today, quantity, self.price(symbol)

    def open(self):
        deal = Deal(*self.terms(NEAR, FAR, MINI, *OPTIONS), rank=0)
        same = (deal.account, deal.symbol, 0)
        earlier = [each for each in self.deals if (each.account, each.symbol, each.rank) == same]
        if [(each.quantity, each.price) for each in earlier] != [(deal.quantity, deal.price)]:
            self.deals = [each for each in self.deals if each not in earlier] + [deal]
        self.books.open(deal.symbol, deal.quantity, text(deal.price), deal.account)

    def adjust(self):
        deal = Deal(*self.terms(NEAR, FAR, MINI, *OPTIONS), rank=1)
        deal.day = self.random.choice([day for day in DAYS if day <= deal.day])
        self.deals.append(deal)
        self.books.trade(deal.symbol, deal.quantity, text(deal.price), deal.account, deal.day)

    def fill(self):
        tas = [TAS, TAS] * (self.books.today < WEDNESDAY)
        deal = Deal(*self.terms(NEAR, FAR, MINI, CALL, PUT, *tas), exec_id=next(self.ids), at=time.time_ns())
        terms, desk = (abs(deal.quantity), text(deal.price)), self.books.desk
        who = {"symbol": deal.symbol, "by": desk.trader if deal.account == "ACC1" else desk.other}
        desk.enter("buy" if deal.quantity > 0 else "sell", *terms, **who)
        deal.sent, deal.is_tas = self.scripted_exchange.send(), deal.symbol == TAS
        same = {"cl_ord_id": deal.sent.cl_ord_id, "side": "1" if deal.quantity > 0 else "2", "symbol": deal.symbol}
        traded = {"last_shares": abs(deal.quantity), "last_px": int(deal.price * 10_000), "exec_id": deal.exec_id}
        dated = {"trade_date": int(f"{deal.day:%Y%m%d}"), "transaction_time": deal.at, "clearing_firm": "TEST"}
        self.scripted_exchange.say(messages.OrderExecution(**same, **traded, **dated))
        deal.sent = same | traded | {"trade_date": dated["trade_date"]}
        self.deals.append(deal)

    def amend(self):
        """Bust or correct a fill of any day. A correction of restated TAS is restated again."""
        if not (fills := [each for each in self.deals if each.sent]):
            return
        deal = self.random.choice(fills)
        price = self.random.choice([0, self.price(deal.sent["symbol"])])
        same = {name: deal.sent[name] for name in ("cl_ord_id", "side", "symbol")}
        amended = {"exec_ref_id": deal.exec_id, "orig_time": deal.at, "corrected_price": int(price * 10_000)}
        self.scripted_exchange.say(messages.TradeCancelOrCorrect(**same, **amended))
        deal.price = price
        if not price:
            self.deals.remove(deal)
        elif deal.is_tas and deal.symbol == NEAR:
            self.restate(deal)

    def restate(self, deal):
        deal.symbol, deal.price = NEAR, deal.price + self.settled[NEAR, deal.day]
        cleared = {"clearing_symbol": NEAR, "clearing_price": int(deal.price * 10_000)}
        self.scripted_exchange.say(messages.TasRestatement(**deal.sent, **cleared))

    def move_the_market(self):
        for symbol in (NEAR, FAR, MINI):
            bid = self.price(symbol)
            self.books.quote(symbol, text(bid), text(bid + Fraction(1, 20)))
            self.live[symbol] = bid + Fraction(1, 40)

    def settle(self):
        for symbol in (NEAR, FAR, MINI):
            if (day := self.books.today) <= EXPIRES.get(symbol, THURSDAY):
                self.settled[symbol, day] = Fraction(self.random.randrange(180_000, 220_000), 10_000)
                self.books.settle(symbol, day, text(self.settled[symbol, day]))
        for deal in [each for each in self.deals if each.symbol == TAS]:
            self.restate(deal)

    def book_expiries(self):
        """Whatever is held, which after a late bust may be again."""
        if (value := self.settled.get((FAR, TUESDAY))) is None:
            return
        roots = set()
        for account, symbol in [(account, symbol) for account in ACCOUNTS for symbol in OPTIONS]:
            if held := sum(each.quantity for each in self.deals if (each.account, each.symbol) == (account, symbol)):
                roots.add("VIX" if symbol == US_CALL else "UX3B")
                direction = -1 if symbol == PUT else 1
                gain = max(direction * (value - STRIKE), Fraction())
                self.deals.append(Deal(account, symbol, TUESDAY, -held, gain * (symbol == US_CALL)))
                if gain and symbol != US_CALL:
                    self.deals.append(Deal(account, FAR, TUESDAY, direction * held, Fraction(STRIKE)))
        for root in sorted(roots):
            form = {"root": root, "expiration": str(TUESDAY), "settlement_value": text(value)}
            self.books.desk.ops.ok("post", "/expiries/book", form)

    def expected(self, account, symbol):
        today, expiry = self.books.today, EXPIRES.get(symbol, DAYS[-1].replace(year=2099))
        yesterday = self.settled.get((symbol, DAYS[DAYS.index(today) - 1])) if today != MONDAY else None
        mark = self.settled.get((symbol, min(today, expiry)), self.live.get(symbol))
        if symbol == TAS:
            mark = yesterday = 0
        deals = [each for each in self.deals if (each.account, each.symbol) == (account, symbol)]
        held, opening, realised, total, day = plain_figures(deals, today, mark, yesterday)
        if today > expiry:
            day, opening = 0, opening * (symbol in OPTIONS)
        if symbol not in OPTIONS and (today > expiry or (symbol, expiry) in self.settled):
            held, realised = 0, total
        return held, opening, *(None if each is None else each * DOLLARS[symbol] for each in (realised, total, day))

    def compare(self):
        shown = {(each["account"], each["symbol"]): each for each in self.books.desk.ops.items("/positions")}
        assert {(each.account, each.symbol) for each in self.deals} <= shown.keys()
        for holding, row in shown.items():
            realised, still_open, day = (
                row[key] and Fraction(row[key]) for key in ("realised_pnl", "open_pnl", "day_pnl")
            )
            total = None if still_open is None else realised + still_open
            held, opening, *money = self.expected(*holding)
            assert (row["quantity"], row["opening_quantity"], total, day) == (held, opening, *money[1:]), holding
            assert abs(realised - money[0]) <= Fraction(1, 100), holding


@pytest.mark.parametrize("seed", range(8))
def test_positions_and_profit_are_those_of_a_plain_calculation(books, scripted_exchange, seed):
    Instrument.objects.filter(expiration="2099-01-21").update(expiration=WEDNESDAY)
    option = {"root": "UX3B", "expiration": str(TUESDAY), "strike": STRIKE, "underlying": "VX/G9"}
    apply_instruments(
        [
            option | {"symbol": CALL, "put_call": "call"},
            option | {"symbol": PUT, "put_call": "put"},
            {"symbol": US_CALL},
        ]
    )
    week = Week(books, scripted_exchange, seed)
    steps = [week.open, week.adjust, week.amend, week.amend, week.book_expiries, week.move_the_market, *[week.fill] * 5]
    for day in DAYS:
        books.turn_to(day)
        for step in (week.move_the_market, *week.random.choices(steps, k=16), week.settle, week.amend):
            step()
            week.compare()
    week.book_expiries()
    week.compare()
    assert books.desk.ops.items("/expiries") == []
    assert books.desk.ops.items("/expiries/bookings")
    assert differences() == []
