"""A drop port whose exchange is the test itself. Its messages are literal FIX, and go through the gateway's store."""

import time
from datetime import timedelta

import pytest
from django.db.models.functions import Now
from django.utils import timezone

from cfedesk.infra import leases
from cfedesk.infra.models import Lease
from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.fix.codec import decode
from cfedesk.protocols.fix.values import format_timestamp
from cfedesk.protocols.values import base36, parse_price
from orders.gateway.fix.reader import from_wire
from orders.gateway.session_store import SessionStore
from orders.models import Exposure, Order, Port
from orders.reports.reconciliation.findings import WAIT
from tests.support.fix import wire
from tests.support.trading_stack import differences_at_rest

either_first = pytest.mark.parametrize("step", [1, -1], ids=["order port first", "drop first"])
NOW = time.time_ns() // 10**9 * 10**9 + 123_456_789


class DropLine:
    def __init__(self, name="drop", kind="drop", **attributes):
        same = {"environment": "paper", "addresses": ["127.0.0.1:1"], "session_id": "TEST", "protocol": "fix"}
        self.port = Port.objects.create(name=name, kind=kind, session_sub_id=name, **same | attributes)
        self.records = SessionStore(self.port, leases.acquire(self.port.lease_name))
        self._renew()

    def say(self, *bodies):
        """As one read."""
        said = []
        for sequence, body in enumerate(bodies, self.records.session.last_received + 1):
            kind, _, rest = body.partition("|")
            raw = wire(f"{kind}|49=CFE|50=TEST|56=TEST|57=0009|34={sequence}|52=20261221-14:30:00.000|{rest}")
            said.append(from_wire(decode(raw), self.port.kind))
        self.records.received(said, time.time_ns())
        self._renew()

    def restart(self):
        with self.records.writing() as session:
            session.epoch, session.last_received = session.epoch + 1, 0

    def _renew(self):
        Lease.objects.filter(name=self.port.lease_name).update(expires_at=Now() + timedelta(hours=1))


def _text(message_type, fields, tags):
    fields |= {int(tag.removeprefix("t")): value for tag, value in tags.items()}
    return "|".join([f"35={message_type}", *(f"{tag}={value}" for tag, value in fields.items() if value is not None)])


def _trade(cl_ord_id, at):
    when = format_timestamp(at or time.time_ns())
    return {128: "TEST", 11: cl_ord_id, 37: "RS", 54: 1, 55: "VX", 200: "209901", 205: "21", 60: when}


def copied_fill(cl_ord_id, exec_id, quantity, price="18.00", leaves=0, at=None, **tags):
    """A buy of the front VX future, as section 4.6.1 lists its tags. Give others as `t54=2`, or drop one with None."""
    state = 1 if leaves else 2
    fields = _trade(cl_ord_id, at) | {20: 0, 17: base36(exec_id).zfill(9), 150: state, 39: state, 48: "000VX1"}
    fields |= {32: quantity, 31: price, 44: price, 38: quantity + leaves, 151: leaves, 75: "20261221", 375: "CFE"}
    return _text("8", fields, tags)


def copied_restatement(cl_ord_id, exec_id, quantity, price, cleared, at=None, **tags):
    fields = _trade(cl_ord_id, at) | {20: 2, 17: "ZZZ", 19: base36(exec_id), 150: "D", 378: 4, 39: "B"}
    fields |= {55: "VXT", 48: "00VXT1", 32: quantity, 31: price, 21050: cleared, 21053: "000VX1", 75: "20261221"}
    return _text("8", fields, tags)


def copied_correction(cl_ord_id, exec_id, price=None, at=None, **tags):
    """With no price, a bust."""
    fields = _trade(cl_ord_id, at) | {20: 1 if price is None else 2, 17: "ZZY", 19: base36(exec_id), 9620: price}
    return _text("UCC", fields | {42: fields[60]}, tags)


def bust_or_correct(scripted_exchange, sent, exec_id, price, at):
    fields = {"cl_ord_id": sent.cl_ord_id, "side": sent.side, "symbol": sent.symbol, "orig_time": NOW}
    message = messages.TradeCancelOrCorrect(exec_ref_id=exec_id, corrected_price=parse_price(price), **fields)
    message.transaction_time = at
    scripted_exchange.say(message)


@pytest.fixture
def later(monkeypatch):
    """Move the desk's clock on."""

    def move(by=WAIT):
        now = timezone.now
        monkeypatch.setattr(timezone, "now", lambda: now() + by)

    return move


@pytest.fixture
def drop(scripted_exchange):
    return DropLine()


def order_state(number):
    order = Order.objects.get(pk=number)
    return order.status, order.filled, order.leaves


def worst_case(trading_stack):
    return sum(trading_stack.positions().values()) + sum(Exposure.objects.values_list("buying", flat=True))


def order_modified(first, change, leaves):
    same = {name: getattr(change, name) for name in ("cl_ord_id", "order_qty", "price", "ord_type")}
    return messages.OrderModified(orig_cl_ord_id=first.cl_ord_id, order_id=1000, leaves_qty=leaves, **same)


@pytest.fixture
def verified(scripted_exchange):
    """At the test's end, the books must be what the journal gives."""
    yield
    assert differences_at_rest() == []
