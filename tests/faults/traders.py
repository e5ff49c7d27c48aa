"""Those who trade while the faults strike: a careful client of the API for each protocol, and another firm."""

import contextlib
import itertools
import random
import threading
import time
import uuid
from types import MappingProxyType

import httpx

from tests.faults.wire import modify_mark, quote_mark
from tests.support.desk import PLAIN_HTTP

_PATIENCE_SECONDS = 3
_MOST_OPEN = 12
SIDES = ("buy", "sell")
SEND_SECONDS = 2
"""The desk's promise, from a request's arrival."""
AS_THE_PROXY = {"X-Forwarded-Proto": "https"}
"""Without it, a desk behind a TLS proxy answers every HTTP request with a redirect."""


def client(address, token, seconds):
    headers = {"Authorization": f"Bearer {token}", **AS_THE_PROXY}
    return httpx.Client(base_url=f"http://{address}/api/v1", headers=headers, timeout=seconds, **PLAIN_HTTP)


class Stopped(Exception):
    pass


class Actor:
    """It takes a step now and then, on a thread of its own. It begins paused."""

    pause_seconds: float
    _last_answer = "none"

    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.failure = None
        self.is_paused = True
        self._stepping, self._over = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def is_still(self):
        return self.is_paused and not self._stepping.locked()

    def close(self):
        self._over.set()
        self._thread.join()

    def _run(self):
        while not self._over.wait(0.1 if self.is_paused else self.chance.expovariate(1 / self.pause_seconds)):
            try:
                with self._stepping:
                    if not self.is_paused:
                        self.step()
            except Exception as error:
                error.add_note(f"The last answer that {type(self).__name__} had: {self._last_answer}")
                self.failure = error
                return


class OtherFirm(Actor):
    pause_seconds = 0.05

    def __init__(self, seed, market):
        self._market = market
        super().__init__(seed)

    def step(self):
        listing, side = self.chance.choice(self._market.every_listing()), self.chance.choice(SIDES)
        lasting, ticks = ("day", 0) if self.chance.random() < 0.2 else ("ioc", self.chance.randint(0, 2))
        terms = {"side": side, "quantity": self.chance.randint(1, 3), "price": listing.price(side, ticks)}
        where = {"exchange": listing.exchange} if listing.exchange else {}
        self._market.command("order", symbol=listing.at_exchange, time_in_force=lasting, **terms, **where)


class Trader(Actor):
    """It repeats each request under the same one-use key until it has an answer, and remembers what it was told."""

    pause_seconds = 0.3
    routes = ""
    needs_fill = False
    """While it does, it also takes a contract from the book each second."""
    _take_at = 0
    order_fields = quote_fields = MappingProxyType({})

    def __init__(self, seed, lane, listings, addresses, token):
        self.lane, self._listings = lane, listings
        self._clients = [client(address, token, _PATIENCE_SECONDS) for address in addresses]
        self.orders = {}
        """The first answer about each."""
        self.cancelled = set()
        self.deadlines = {}
        """The monotonic time by which each request must leave: an order by its client id, the rest by their marks."""
        self.retries = 0
        self._open = {}
        self._marks = itertools.count(1)
        super().__init__(seed)

    def close(self):
        super().close()
        for each in self._clients:
            each.close()

    @property
    def last_word(self):
        last = next(reversed(list(self.orders.values())), None)
        return f"Its last order was answered as {last['status']}. {last['reason']}" if last else "It has no answer."

    def step(self):
        if self.needs_fill and time.monotonic() > self._take_at:
            self._take_at = time.monotonic() + 1
            listing, side = self.chance.choice(self._listings[:2]), self.chance.choice(SIDES)
            self._place(listing, side, 1, listing.price(side, 2), "ioc")
        steps = [self._enter] * 4 if len(self._open) < _MOST_OPEN else []
        steps += [self._modify, self._modify, self._cancel, self._cancel] if self._open else []
        self.chance.choice(steps + [self._quote] * 2 * bool(self.lane.quotes))()

    def end_day(self):
        """Forget whatever lasts for one trade date."""

    def rest_a_day_order(self):
        """Too far from the market to fill. The trader never touches it again."""
        listing = self._listings[0]
        return self._place(listing, "buy", 1, listing.price("buy", -10), "day")

    def _place(self, listing, side, quantity, price, lasting):
        ticket = {"symbol": listing.symbol, "side": side, "quantity": quantity, "price": price}
        ticket |= {"time_in_force": lasting, "port": self.lane.orders, **self.order_fields}
        answer = self._ask("POST", f"{self.routes}/orders", ticket)
        order = answer.get("order", answer)
        assert order and "id" in order, f"{ticket} was not understood: {answer}"
        return self._note(order)

    def _note(self, order):
        assert order["id"] not in self.orders, f"two keys were answered with order {order['id']}"
        self.orders[order["id"]] = order
        self.deadlines[order["client_id"]] = self._last_deadline()
        return order

    def _last_deadline(self):
        """Of the request that has just been answered, which had arrived by now."""
        return time.monotonic() + SEND_SECONDS

    def _enter(self):
        listing, side = self.chance.choice(self._listings), self.chance.choice(SIDES)
        quantity, lasting = self.chance.randint(1, 9), self.chance.choice(("day", "day", "gtc", "gtc", "ioc"))
        order = self._place(listing, side, quantity, listing.price(side, self.chance.randint(-3, 1)), lasting)
        if order["open"] and lasting != "ioc":
            self._open[order["id"]] = listing, side, quantity

    def _modify(self):
        """Each modify of an order has a new total, by which a repeat of it would show on the wire."""
        order = self.chance.choice(list(self._open)[-4:])
        listing, side, quantity = self._open[order]
        self._open[order] = listing, side, quantity + 1
        ticket = {"quantity": quantity + 1, "price": listing.price(side, self.chance.randint(-3, 1))}
        if "no longer open" in self._ask("PATCH", f"/orders/{order}", ticket).get("detail", ""):
            del self._open[order]
        self.deadlines[modify_mark(self.orders[order]["client_id"], quantity + 1)] = self._last_deadline()

    def _cancel(self):
        order = self.chance.choice(list(self._open))
        assert self._ask("DELETE", f"/orders/{order}")["id"] == order
        del self._open[order]
        self.cancelled.add(order)

    def _quote(self):
        """Each update has a custom group of its own, for the same reason."""
        listing, chance = self._listings[0], self.chance
        quotes = [
            {"symbol": listing.symbol, "side": side, "price": listing.price(side, chance.randint(-3, -1))}
            | {"quantity": chance.randint(0, 9)}
            for side in SIDES
        ]
        ticket = {"quotes": quotes, "port": self.lane.quotes, "custom_group": next(self._marks), **self.quote_fields}
        self._ask("POST", f"{self.routes}/quotes", ticket)
        for side in "12":
            self.deadlines[self.lane.quotes, quote_mark(ticket["custom_group"], side)] = self._last_deadline()

    def _ask(self, method, path, body=None):
        answer = self._answer_to(method, path, body)
        self._last_answer = {"to": (method, path, body), "answer": answer}
        return answer

    def _answer_to(self, method, path, body):
        key = {"Idempotency-Key": uuid.uuid4().hex}
        while True:
            with contextlib.suppress(httpx.TransportError):
                answer = self.chance.choice(self._clients).request(method, path, json=body, headers=key)
                if answer.status_code < 500 and answer.status_code != 429:
                    assert answer.status_code in (200, 201, 202, 422), f"{method} {path}: {answer} {answer.text}"
                    return answer.json()
            self.retries += 1
            if self._over.wait(0.3):
                raise Stopped


class OptionsTrader(Trader):
    """It also has the exchange make a spread of its two series, and enters crosses."""

    routes = "/us-options"
    order_fields = MappingProxyType({"open_close": "O"})
    quote_fields = MappingProxyType({"clearing_account": "MM"})

    _strategy = None

    def step(self):
        if len(self._listings) == 2:
            self._make_spread()
        if self.chance.random() < 0.1:
            self._cross()
        else:
            super().step()

    def end_day(self):
        self._strategy = None

    def _make_spread(self):
        """One step of it. A spread lasts for a trade date."""
        bought, sold = self._listings
        if not self._strategy:
            legs = [{"symbol": bought.symbol, "side": "buy"}, {"symbol": sold.symbol, "side": "sell"}]
            self._strategy = self._ask("POST", "/strategies", {"legs": legs}).get("id")
        elif (made := self._ask("GET", f"/strategies/{self._strategy}"))["outcome"] not in ("queued", "sent"):
            self._strategy = None
            if symbol := made["symbol"]:
                names = {"symbol": symbol, "at_exchange": symbol.partition(":")[2]}
                self._listings.append(bought._replace(**names, middle=bought.middle - sold.middle))

    def _cross(self):
        listing, side = self._listings[1], self.chance.choice(SIDES)
        ticket = {"symbol": listing.symbol, "side": side, "quantity": 5, "price": listing.price(side, 0)}
        parties = {"agency": dict(self.order_fields), "contras": [dict(self.order_fields)]}
        answer = self._ask("POST", "/us-options/crosses", ticket | parties | {"port": self.lane.orders})
        assert answer.get("orders") or "none is ready" in answer["detail"], f"{ticket} was not understood: {answer}"
        for order in answer.get("orders", ()):
            self._note(order)
