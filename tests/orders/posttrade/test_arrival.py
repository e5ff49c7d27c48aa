"""A day's trading, told by an order port and two drop ports in any order of arrival, beside a simple model."""

import random
import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime

import pytest

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.calendar import Calendar
from cfedesk.protocols.values import base36, date_to_wire, format_price
from orders.models import Exposure, Match, Order, Position, Quote, TradeException
from orders.models.executions import FINE
from orders.reports.reconciliation.matching import reconcile
from orders.reports.verify import differences
from tests.support.drops import DropLine, copied_correction, copied_fill, copied_restatement

VX, NEXT, TAS, SPREAD = "000VX1", "000VX2", "00VXT1", "SPREAD"
ON_THE_WIRE = {"outright": "1", "leg": "2", "spread": "3"}


@dataclass(eq=False)
class Trade:
    exec_id: int
    cl_ord_id: str
    side: str
    symbol: str
    quantity: int
    price: int
    account: str
    at: int
    kind: str = "outright"
    order: int | None = None
    said: dict = field(default_factory=dict)
    """What any port has told so far, by its time."""

    def held(self):
        told = [self.said[at] for at in sorted(self.said)]
        last = dict(told)
        if "fill" not in last or self.kind == "spread" or last.get("price", 0) is None:
            return None
        symbol, price = (VX, last["cleared"]) if "cleared" in last else (self.symbol, last.get("price", self.price))
        return (self.account, symbol), self.quantity * (1 if self.side == "1" else -1), price


@dataclass
class News:
    on_port: object
    copy: str = ""
    trade: Trade | None = None
    fact: tuple = ()
    at: int = 0


class Day:
    """What the exchange has to tell, in the order in which it happened."""

    def __init__(self, scripted_exchange, chance):
        self.scripted_exchange, self.chance, self.news, self.trades = scripted_exchange, chance, [], []
        self.now, self.exec_id = time.time_ns() // 10**9 * 10**9, 70
        self.sizes, self.filled = {}, Counter()

    def tick(self):
        self.now += 2_123_456
        return self.now

    def enter(self, side, quantity, price, **more):
        number, sent = (
            self.scripted_exchange.trading_stack.enter(side, quantity, price, **more),
            self.scripted_exchange.send(),
        )
        same = ("cl_ord_id", "side", "price", "ord_type", "time_in_force", "symbol", "account", "order_qty")
        fields = {name: getattr(sent, name) for name in same}
        self.news.append(News(messages.OrderAcknowledgement(order_id=1000, leaves_qty=quantity, **fields)))
        self.sizes[number] = quantity
        return number, sent

    def modify(self, number, sent, quantity):
        self.scripted_exchange.trading_stack.trader.ok("patch", f"/orders/{number}", {"quantity": quantity})
        change, self.sizes[number] = self.scripted_exchange.send(), quantity
        same = {name: getattr(change, name) for name in ("cl_ord_id", "order_qty", "price", "ord_type")}
        left = quantity - self.filled[number]
        self.news.append(
            News(messages.OrderModified(orig_cl_ord_id=sent.cl_ord_id, order_id=1000, leaves_qty=left, **same))
        )
        sent.cl_ord_id = change.cl_ord_id

    def trade(self, *terms, again=False, **more):
        self.exec_id += not again
        self.trades.append(Trade(self.exec_id, *terms, at=self.now if again else self.tick(), **more))
        return self.trades[-1]

    def fill(self, number, sent, quantity, kind="outright", whole=0, again=False, **leg):
        what = {"side": sent.side, "symbol": sent.symbol, "price": sent.price} | leg
        terms = (sent.cl_ord_id, what["side"], what["symbol"], quantity, what["price"], sent.account)
        trade = self.trade(*terms, kind=kind, order=number, again=again)
        self.filled[number] += quantity * (kind != "leg")
        leaves, whole = self.sizes[number] - self.filled[number], trade.exec_id if kind == "spread" else whole
        parts = {"secondary_exec_id": whole, "multileg_reporting_type": ON_THE_WIRE[kind]}
        message = messages.OrderExecution(**self._traded(trade), leaves_qty=leaves, clearing_firm="TEST", **parts)
        tags = {"t38": self.sizes[number], "t442": ON_THE_WIRE[kind], "t527": base36(whole) if whole else None}
        self.copy(trade, message, leaves, **tags)
        return trade

    def quote(self, quantity, fills):
        ticket = {"symbol": NEXT, "side": "sell", "quantity": quantity, "price": "19.00"}
        self.scripted_exchange.trading_stack.trader.ok("post", "/quotes", {"quotes": [ticket]})
        update = self.scripted_exchange.send().quote_update_id
        accepted = (messages.QuoteResult(order_id=500, quote_result="A"),)
        self.news.append(News(messages.QuoteUpdateAcknowledgement(quote_update_id=update, quotes=accepted)))
        for size in fills:
            trade, quantity = self.trade(update, "2", NEXT, size, 190_000, "ACC1"), quantity - size
            fields = {"quote_symbol": NEXT, "side": "2", "last_px": trade.price, "last_shares": size}
            fields |= {"exec_id": trade.exec_id, "leaves_qty": quantity, "transaction_time": trade.at}
            # Its port gives it no trade date, so the desk goes by its time.
            day = date_to_wire(Calendar().trade_date(datetime.fromtimestamp(trade.at / 1e9, UTC)))
            self.copy(trade, messages.QuoteExecution(quote_update_id=update, **fields), quantity, t75=day)

    def copy(self, trade, on_port, leaves=0, **tags):
        tags |= {"t54": trade.side, "t48": trade.symbol, "t1": trade.account}
        if self.chance.random() < 0.5:
            tags["t17"] = f"{base36(trade.exec_id)}.{'B' if trade.side == '1' else 'S'}"
        terms = (trade.exec_id, trade.quantity, format_price(trade.price), leaves, trade.at)
        self.news.append(News(on_port, copied_fill(trade.cl_ord_id, *terms, **tags), trade, ("fill", 0), trade.at))

    def restate(self, trade, price):
        at, prices = self.tick(), (format_price(trade.price), format_price(price))
        fields = self._traded(trade) | {"transaction_time": at, "clearing_symbol": VX, "clearing_price": price}
        copy = copied_restatement(trade.cl_ord_id, trade.exec_id, trade.quantity, *prices, at=at)
        self.news.append(News(messages.TasRestatement(**fields), copy, trade, ("cleared", price), at))

    def correct(self, trade, price):
        at, named = self.tick(), {"cl_ord_id": trade.cl_ord_id, "side": trade.side, "symbol": trade.symbol}
        message = messages.TradeCancelOrCorrect(
            **named, exec_ref_id=trade.exec_id, corrected_price=price or 0, orig_time=trade.at, transaction_time=at
        )
        copy = copied_correction(
            trade.cl_ord_id, trade.exec_id, price and format_price(price), at, t54=trade.side, t48=trade.symbol
        )
        self.news.append(News(message, copy, trade, ("price", price), at))

    def _traded(self, trade):
        named = {"cl_ord_id": trade.cl_ord_id, "exec_id": trade.exec_id, "side": trade.side, "symbol": trade.symbol}
        sized = {"last_shares": trade.quantity, "last_px": trade.price}
        return named | sized | {"trade_date": 20261221, "transaction_time": trade.at}


def a_days_trading(scripted_exchange, chance):
    day, size = Day(scripted_exchange, chance), lambda: chance.randint(1, 3)
    buy, sell = day.enter("buy", 10, "18.00"), day.enter("sell", 3, "18.00", by=scripted_exchange.trading_stack.other)
    plain = [day.fill(*buy, size())]
    day.modify(*buy, chance.choice([8, 20]))
    plain += [day.fill(*buy, crossed := size()), day.fill(*sell, crossed, again=True)]
    day.quote(5, [size(), 1])
    spread = day.enter("buy", 3, "0.50", symbol=SPREAD)
    whole = day.fill(*spread, lots := size(), "spread").exec_id
    day.fill(*spread, lots, "leg", whole, side="2", symbol=VX, price=180_000)
    day.fill(*spread, lots, "leg", whole, side="1", symbol=NEXT, price=185_000)
    day.quote(4, [size()])
    day.copy(day.trade("", "2", VX, 200, 180_200, "ACC2"), None, t828=1, t11=None)
    tas = day.fill(*day.enter("buy", 3, "0.03", symbol=TAS), size())
    for _ in range(4):
        day.correct(chance.choice(plain), chance.choice([None, 180_500, 181_000]))
    for price in chance.choice([[180_300], [180_300, 180_800], [180_300, 180_800, 180_300]]):
        day.restate(tas, price)
    if chance.random() < 0.5:
        day.correct(tas, None)
    return day


def books():
    rows = Position.objects.values_list("account__name", "instrument__symbol", "quantity", "cost", "realised")
    held = {(account, symbol): (size, (cost - realised) // FINE) for account, symbol, size, cost, realised in rows}
    return {key: sums for key, sums in held.items() if any(sums)}, dict(Order.objects.values_list("pk", "filled"))


def modelled(day):
    held, filled = {}, dict.fromkeys(day.sizes, 0)
    for key, size, price in filter(None, (trade.held() for trade in day.trades)):
        before = held.get(key, (0, 0))
        held[key] = before[0] + size, before[1] + size * price
    for trade in day.trades:
        if trade.order and trade.kind != "leg" and trade.at in trade.said:
            filled[trade.order] += trade.quantity
    return {key: sums for key, sums in held.items() if any(sums)}, filled


@pytest.mark.parametrize("seed", range(4))
def test_the_books_follow_what_has_been_told_at_every_step_and_end_with_no_exception(scripted_exchange, later, seed):
    chance = random.Random(seed)
    day = a_days_trading(scripted_exchange, chance)
    drop, odrop = DropLine(send_trade_breaks=True), DropLine("odrop", "odrop")
    copied = [each for each in day.news if each.copy]
    # The order-by-order port has no trade breaks and no blocks, and loses some of the rest.
    some = [each for each in copied if each.on_port and each.fact[0] != "price" and chance.random() < 0.7]
    resent = chance.randrange(len(copied))
    streams = {None: [each for each in day.news if each.on_port], drop: copied[:resent] + copied, odrop: some}
    pace = {line: chance.choice([1, 8]) for line in streams}

    while waiting := [line for line, news in streams.items() if news]:
        [line] = chance.choices(waiting, [pace[each] for each in waiting])
        count = chance.randint(1, 4) if line else 1
        read, streams[line] = streams[line][:count], streams[line][count:]
        if line:
            line.say(*(each.copy for each in read))
        else:
            scripted_exchange.say(read[0].on_port)
        for each in filter(lambda each: each.trade, read):
            each.trade.said[each.at] = each.fact
        assert books() == modelled(day)
        for order in Order.objects.filter(is_open=True):
            assert order.filled + order.leaves == order.quantity
        if chance.random() < 0.1:
            reconcile()
            assert differences() == []

    left = {number: size - day.filled[number] for number, size in day.sizes.items()}
    assert dict(Order.objects.values_list("pk", "leaves")) == left
    quoted = [trade.quantity for trade in day.trades if trade.symbol == NEXT and not trade.order]
    assert Quote.objects.values_list("filled", "leaves").get() == (sum(quoted), 4 - quoted[-1])
    at_risk = sum(sum(each) for each in Exposure.objects.values_list("buying", "selling"))
    assert at_risk == sum(left.values()) + 4 - quoted[-1]
    later()
    reconcile()
    assert list(TradeException.objects.filter(resolved_at=None).values_list("text", flat=True)) == []
    assert Counter(Match.objects.values_list("verdict", flat=True)) == {"matched": len(day.trades) - 1, "one_source": 1}
    assert differences() == []
