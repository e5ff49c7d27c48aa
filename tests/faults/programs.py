"""Programs in the fault suite: one on the stream and one that runs away, and what must hold of them."""

import contextlib
import threading
import time
import uuid
from collections import Counter, defaultdict
from types import MappingProxyType

from cfedesk.client import Client, OutcomeUnknown, Refused, Unavailable
from cfedesk.client.messages import AccountEvent, Disconnected, Snapshot
from tests.faults.market import BOT_ACCOUNT, BOT_LIMITS
from tests.faults.traders import AS_THE_PROXY, SEND_SECONDS, Stopped, Trader

_WITHIN_SECONDS = (0.2, 0.5, 2)
_BATCH = 20


class Streamer(Trader):
    """It trades over the websocket, with deadlines, and keeps each event of its user's accounts."""

    order_fields = MappingProxyType({"account": "ACC1"})

    def __init__(self, seed, lane, listings, addresses, token):
        self._client = Client(f"http://{addresses[0]}", token)
        self._client._client._http.headers.update(AS_THE_PROXY)
        self.events, self.breaks = [], []
        self._reader = threading.Thread(target=self._read, daemon=True)
        super().__init__(seed, lane._replace(quotes=""), listings, addresses, token)

    def follow(self, accounts):
        self._client.ports()  # A cancel goes by HTTP when the stream fails it, so that must work too.
        for name in accounts:
            self._client.subscribe_account(name)
        self._reader.start()

    def close(self):
        super().close()
        self._client.close()

    def _read(self):
        try:
            for message in self._client.messages():
                if isinstance(message, Snapshot | AccountEvent):
                    self.events.append(message)
                # The client mends a wrong number by connecting again, and that must not hide it.
                elif isinstance(message, Disconnected) and "came after" in message.detail:
                    self.breaks.append(message.detail)
                if getattr(message, "type", "") == "order":
                    self.deadlines.setdefault(message.data.client_id, time.monotonic() + SEND_SECONDS)
        except Exception as error:
            self.failure = None if self._over.is_set() else error

    def _answer_to(self, method, path, body):
        if method == "DELETE":
            return self._until_answered(lambda: self._client.cancel_order(int(path.rpartition("/")[2])))
        asked = {"key": uuid.uuid4().hex, "within": self.chance.choice(_WITHIN_SECONDS), **body}
        if method == "PATCH":
            return self._until_answered(lambda: self._client.modify_order(int(path.rpartition("/")[2]), **asked), asked)
        return self._until_answered(lambda: self._client.place_order(**asked), asked)

    def _until_answered(self, call, asked=None):
        """A repeat has only what is left of the first call's time."""
        self._deadline = time.monotonic() + (asked["within"] if asked else 0)
        while True:
            with contextlib.suppress(Unavailable, OutcomeUnknown):
                try:
                    return call().model_dump(mode="json")
                except Refused as refusal:
                    return {"detail": str(refusal), "order": refusal.order and refusal.order.model_dump(mode="json")}
            self.retries += 1
            if self._over.wait(0.3):
                raise Stopped
            if asked:
                asked["within"] = self._deadline - time.monotonic()

    def _last_deadline(self):
        return self._deadline


class RunawayBot(Trader):
    """One of a bot's threads. It piles up one side as fast as it is answered, and only its limits hold it."""

    pause_seconds = 0.02
    side = "buy"

    def step(self):
        listing = self._listings[1]
        if self._open and self.chance.random() < 0.2:
            self._cancel()
        elif self.chance.random() < 0.25:
            ticket = {"symbol": listing.symbol, "side": self.side, "quantity": 1, "port": self.lane.orders}
            orders = [ticket | {"price": listing.price(self.side, 2), "time_in_force": "ioc"}] * _BATCH
            for order in self._ask("POST", "/orders/batch", {"orders": orders})["items"]:
                self._note(order)
        else:
            price = listing.price(self.side, self.chance.randint(-1, 2))
            if (order := self._place(listing, self.side, self.chance.randint(1, 4), price, "day"))["open"]:
                self._open[order["id"]] = None


def broken_limits(evidence):
    """By the exchange's own record."""
    held = 0
    for fill in evidence.exchange["executions"]:
        if fill["account"] == BOT_ACCOUNT:
            held += fill["quantity"] * (1 if fill["side"] == "buy" else -1)
            if abs(held) > BOT_LIMITS["max_position"]:
                yield f"The bot passed its position limit: {held} after fill {fill['exec_id']}"
    live = sum(order["account"] == BOT_ACCOUNT and order["leaves"] > 0 for order in evidence.exchange["orders"])
    if live > BOT_LIMITS["max_open_orders"]:
        yield f"The bot passed its limit of open orders: {live}"


def wrong_events(evidence):
    """Each number came once and in order, and the events add up to what happened."""
    yield from (f"The stream broke its order: {detail}" for detail in evidence.breaks)
    last, latest, fills = {}, defaultdict(dict), Counter()
    for event in evidence.events:
        account, seq = event["account"], event["seq"]
        if account in last and (event["type"] == "snapshot" or seq != last[account] + 1):
            yield f"Events of {account} were skipped or repeated: {event['type']} {seq} came after {last[account]}"
        last[account] = seq
        if event["type"] != "snapshot":
            latest[event["type"]][event["data"]["id"]] = event["data"]
            if event["cause"] == "fill":
                fills[event["data"]["exec_id"], event["data"]["side"], account] += 1
    made = Counter((fill["exec_id"], fill["side"], fill["account"]) for fill in evidence.exchange["executions"])
    for fill in made | fills:
        if fills[fill] != made[fill] and fill[2] in last:
            yield f"Fill {' '.join(fill)} had {fills[fill]} events, and was made {made[fill]} times"
    for kind, fields in _HEARD.items():
        for row in evidence.desk[f"{kind}s"]:
            heard = latest[kind].get(row["id"], {})
            if row["account"] in last and (wrong := [name for name in fields if heard.get(name) != row[name]]):
                told = ", ".join(f"{name} {heard.get(name)} for {row[name]}" for name in wrong)
                yield f"The last event of {kind} {row['id']} has {told}"


_HEARD = {
    "order": ("status", "quantity", "filled", "leaves"),
    "quote": ("leaves", "filled"),
    "position": ("quantity",),
    "algo": ("open", "quantity"),
}
