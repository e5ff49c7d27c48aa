"""Holding the desk to the paper exchange's record, to the bytes on the wire, and to what it told its clients."""

from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal

from tests.faults.algos import bare_positions, overtrading_algos, unsettled_algos
from tests.faults.market import DROP_PORT
from tests.faults.programs import broken_limits, wrong_events
from tests.faults.wire import sent_through

_SLACK_SECONDS = 0.5
"""For a tap's thread to get its turn on a busy machine."""
_AT_THE_WRONG_SITE = "not the active data center"


@dataclass
class Evidence:
    desk: dict
    """What its API lists, by the list's name."""
    exchange: dict
    wire: dict = field(default_factory=dict)
    """What was sent, by port."""
    journal: bytes = b""
    """All that it has as sent."""
    told: dict = field(default_factory=dict)
    """The first answer about each order."""
    cancelled: set = field(default_factory=set)
    """The orders whose cancel the desk took."""
    algos_told: set = field(default_factory=set)
    of_children: set = field(default_factory=set)
    """The client id of each request that an algo made."""
    deadlines: dict = field(default_factory=dict)
    events: list = field(default_factory=list)
    """Each snapshot and event that the streaming client was given."""
    breaks: list = field(default_factory=list)
    """Each time that it found an event out of order."""
    verify: str = ""
    """What `desk verify` printed, if it failed."""


def gather_present(bench):
    """What is live now. It is cheap enough to look at after every burst."""
    desk = {name: bench.items(f"/{name}") for name in ("quotes", "positions", "ports")}
    desk["orders"] = bench.items("/orders?open=true")
    desk["algos"] = bench.items("/algos?open=true")
    symbols = [listing.symbol for listing in bench.market.every_listing() if ":" not in listing.symbol]
    desk["books"] = {symbol: bench.get(f"/books/{symbol}") for symbol in symbols}
    return Evidence(desk, bench.market.record(live=True))


def gather_all(bench):
    evidence, market, tools = gather_present(bench), bench.market, bench.desk.tools
    evidence.exchange = market.record()
    evidence.desk |= {name: bench.items(f"/{name}") for name in ("orders", "algos", "executions", "reconciliation")}
    evidence.wire = {name: sent_through(market.taps[name], port.protocol) for name, port in market.ports.items()}
    journal = tools.query("SELECT raw FROM orders_journalentry WHERE direction = 'out'")
    evidence.journal = b"".join(bytes(raw) for (raw,) in journal)
    for trader in bench.every_trader:
        for which, deadline in trader.deadlines.copy().items():
            evidence.deadlines[which] = min(deadline, evidence.deadlines.get(which, deadline))
        evidence.told |= trader.orders
        evidence.cancelled |= trader.cancelled
    evidence.events = [{"type": "snapshot"} | each.model_dump(mode="json") for each in list(bench.streamer.events)]
    evidence.breaks = list(bench.streamer.breaks)
    evidence.algos_told = {algo for trader in bench.algo_traders for algo in trader.algos}
    made = "SELECT r.cl_ord_id FROM orders_request r JOIN orders_order o ON o.id = r.order_id WHERE algo_id IS NOT NULL"
    evidence.of_children = {cl_ord_id for (cl_ord_id,) in tools.query(made)}
    verified = tools.run("verify", check=False)
    evidence.verify = "" if verified.returncode == 0 else verified.stdout + verified.stderr
    return evidence


def present_differences(evidence):
    checks = (_live_orders, _live_quotes, _positions, _books, unsettled_algos, bare_positions)
    return [difference for check in checks for difference in check(evidence)]


def all_differences(evidence):
    checks = (_fills, _orders, _copies, _sent_once, _late, _promises, _verified)
    checks += (overtrading_algos, wrong_events, broken_limits)
    return present_differences(evidence) + [difference for check in checks for difference in check(evidence)]


def _compare(what, ours, theirs):
    ours, theirs = Counter(ours), Counter(theirs)
    for each in dict.fromkeys((*theirs, *ours)):
        if ours[each] != theirs[each]:
            yield f"{what} {' '.join(map(str, each))}: {ours[each]} at the desk, {theirs[each]} at the exchange"


def _price(text):
    return text and f"{Decimal(text):.4f}"


def _terms(order, id_key):
    counts = (f"{name}={order[name]}" for name in ("quantity", "filled", "leaves"))
    return order["port"], order[id_key] or order["client_id"], order["side"], _price(order["price"]), *counts


def ports_down(ports):
    for port in ports:
        if port["state"] != "ready":
            yield f"Port {port['name']} is {port['state']}: {port['detail']}"


def lost_with_their_site(evidence):
    """Orders that were on their way when their site or day ended. The new one cannot say that they never arrived."""
    at_exchange = {order["client_id"] for order in evidence.exchange["orders"] if order["leaves"]}
    unknown = (order for order in evidence.desk["orders"] if order["open"] and order["status"] == "unknown")
    return [order for order in unknown if "restate" in order["reason"] and order["client_id"] not in at_exchange]


def _live_orders(evidence):
    shown = [order for order in evidence.desk["orders"] if order["open"]]
    live = [order for order in evidence.exchange["orders"] if order["leaves"]]
    yield from _compare("Live order", (_terms(o, "exchange_id") for o in shown), (_terms(o, "order_id") for o in live))
    for order in shown:
        if order["status"] != "working" or order["modifying"] or order["cancelling"]:
            yield f"Order {order['id']} has not settled: {order}"


def _live_quotes(evidence):
    def live(quotes, id_key):
        return ((q["port"], q[id_key], q["side"], _price(q["price"]), q["leaves"]) for q in quotes if q["leaves"])

    ours, theirs = evidence.desk["quotes"], evidence.exchange["quotes"]
    yield from _compare("Live quote", live(ours, "exchange_id"), live(theirs, "order_id"))
    for quote in ours:
        if quote["status"] != ("working" if quote["leaves"] else "off"):
            yield f"Quote {quote['id']} has not settled: {quote}"


def _positions(evidence):
    def held(record):
        return ((row["account"], row["symbol"], row["quantity"]) for row in record["positions"] if row["quantity"])

    return _compare("Position", held(evidence.desk), held(evidence.exchange))


def _books(evidence):
    def levels(book):
        return (
            (side, _price(each["price"]), each["quantity"]) for side in ("bids", "asks") for each in book.get(side, ())
        )

    for symbol, book in evidence.desk["books"].items():
        if book["stale"]:
            yield f"The book of {symbol} is stale"
        else:
            yield from _compare(f"Level of {symbol}", levels(book), levels(evidence.exchange["books"].get(symbol, {})))


def _fills(evidence):
    def terms(fill):
        return fill["exec_id"], fill["account"], fill["symbol"], fill["side"], fill["quantity"], _price(fill["price"])

    order_ids = {order["id"]: order["exchange_id"] for order in evidence.desk["orders"]}
    quote_ids = {quote["order_id"] for quote in evidence.exchange["quotes"]}
    ours = ((*terms(f), "quote" if f["quote"] else order_ids.get(f["order"])) for f in evidence.desk["executions"])
    theirs = evidence.exchange["executions"]
    return _compare(
        "Fill", ours, ((*terms(f), "quote" if f["order_id"] in quote_ids else f["order_id"]) for f in theirs)
    )


def _orders(evidence):
    """Every order that the exchange ever took, and how it ended."""
    ours = ((*_terms(o, "exchange_id"), o["status"]) for o in evidence.desk["orders"] if o["exchange_id"])
    return _compare("Order", ours, ((*_terms(o, "order_id"), o["status"]) for o in evidence.exchange["orders"]))


def _copies(evidence):
    told = (
        (m["execution"]["exec_id"], m["execution"]["side"])
        for m in evidence.desk["reconciliation"]
        for _ in m["copies"]
    )
    at_cfe = {port["name"] for port in evidence.desk["ports"] if not port["exchange"]}
    made = ((fill["exec_id"], fill["side"]) for fill in evidence.exchange["executions"] if fill["port"] in at_cfe)
    return _compare(f"Copy on {DROP_PORT} of", told, made)


def _sent_once(evidence):
    for port, messages in evidence.wire.items():
        ids = Counter((sent.kind, sent.client_id) for sent in messages)
        # An algo may well come back to a size that it had.
        by_hand = (sent for sent in messages if sent.client_id not in evidence.of_children)
        marks = Counter((sent.kind, mark) for sent in by_hand for mark in sent.marks)
        for (kind, which), times in (ids + marks).items():
            if times > 1:
                yield f"Sent {times} times on {port}: {kind} {which}"
        for kind, client_id in ids:
            if client_id.encode() not in evidence.journal:
                yield f"Sent on {port} and not journalled: {kind} {client_id}"


def _late(evidence):
    for port, messages in evidence.wire.items():
        for sent in messages:
            for which in (sent.client_id, *sent.marks, *((port, mark) for mark in sent.marks)):
                if (seconds := sent.at - evidence.deadlines.get(which, sent.at)) > _SLACK_SECONDS:
                    yield f"Left {seconds:.1f} s late on {port}: {sent.kind} {sent.client_id}"
            if sent.kind == "order" and sent.client_id not in evidence.deadlines:
                yield f"Order {sent.client_id} was sent, and nobody was told of it"


def _promises(evidence):
    """One order for each key, and the desk's word about it holds."""
    orders = {order["id"]: order for order in evidence.desk["orders"]}
    sent = {each.client_id for messages in evidence.wire.values() for each in messages if each.kind == "order"}
    for number in evidence.told.keys() - orders.keys():
        yield f"Order {number} was answered for, and is gone"
    for number in {number for number, order in orders.items() if not order["algo"]} - evidence.told.keys():
        yield f"Order {number} answers no key, so some key made two"
    for client_id in sent - evidence.of_children - {order["client_id"] for order in evidence.told.values()}:
        yield f"Order {client_id} was sent, and no client asked for it"
    for number, order in orders.items():
        if order["status"] == "denied" and order["client_id"] in sent:
            yield f"Order {number} is shown as denied, and was sent"
        if order["status"] == "rejected" and _AT_THE_WRONG_SITE not in order["reason"]:
            yield f"Order {number} was rejected: {order['reason']}"
        if order["open"] and number in evidence.cancelled:
            yield f"Order {number} is open, although its cancel was taken: {order['reason']}"


def _verified(evidence):
    return (f"desk verify: {line}" for line in evidence.verify.splitlines())
