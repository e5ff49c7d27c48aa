"""The desk's API, database, Redis and gateways, in the test's process, trading with the paper exchange."""

import contextlib
from datetime import date, timedelta

import pytest
from django.db.models.functions import Now
from django.test import Client

from cfedesk.infra.models import Alert, Lease
from cfedesk.protocols.boe2.dialects import DIALECTS
from cfedesk.protocols.boe3.codec import decode
from cfedesk.protocols.calendar import Calendar
from marketdata.models import AnnouncedTradeDate, Instrument, Product
from marketdata.refdata.config import apply_instruments
from orders.access.tokens import issue_token
from orders.models import Account, Exposure, JournalEntry, Order, Port, Quote, Request, Session, User
from orders.models.accounts import ApiToken
from orders.models.port_types import KINDS_OF
from orders.ports.actions import port_changed
from orders.ports.sequences import override_numbers
from orders.ports.status import port_status
from orders.reports.journal import fields_in
from orders.reports.verify import Verification
from tests.support.row_copies import store_once
from tests.support.waiting import wait_for
from tests.support.wiring import OverSockets, in_memory_wiring

_CAST_MODELS = (Account, Account.history.model, User, User.accounts.through, ApiToken)
_CAST_TOKENS = {}
_SAME_ON_BOTH_SIDES = {"protocol", "kind", "unit", "revision", "session_sub_id", "dr_address", "default_prevent_match"}
_SAME_IN_US_OPTIONS = {"exchange", "send_trade_breaks", "carried_order_restatements", "done_for_day_restatements"}

MESSAGE_NAMES = {
    "boe3": {
        "login": "LoginRequest",
        "login answer": "LoginResponse",
        "logout": "LogoutRequest",
        "logout answer": "LogoutResponse",
        "new": "NewOrderV2",
        "modify": "ModifyOrder",
        "cancel": "CancelOrder",
    },
    "fix": {
        "login": "Logon",
        "login answer": "Logon",
        "logout": "Logout",
        "logout answer": "Logout",
        "new": "NewOrderSingle",
        "modify": "OrderCancelReplaceRequest",
        "cancel": "OrderCancelRequest",
    },
    "boe2-cfe": {
        "login": "LoginRequest",
        "login answer": "LoginResponse",
        "logout": "LogoutRequest",
        "logout answer": "Logout",
        "new": "NewOrder",
        "modify": "ModifyOrder",
        "cancel": "CancelOrder",
    },
}
"""What each protocol calls the messages that the scenarios look for."""
MESSAGE_NAMES["boe2-options"] = MESSAGE_NAMES["boe2-cfe"]

on_protocols = pytest.mark.protocols
"""For a test or a module. A test's own mark wins, and one with none runs on BOEv3."""
on_every_protocol = on_protocols("boe3", "fix", "boe2-cfe")
on_both_boes = on_protocols("boe3", "boe2-cfe")
in_memory = pytest.mark.in_memory
"""For tests of rules: no sockets or threads, and a clock that skips each wait."""
conformance = pytest.mark.conformance
"""A test that stays on real sockets, though its module is in memory."""


def pytest_configure(config):
    config.addinivalue_line("markers", "protocols(*names): the protocols that the stack's ports speak, a run for each")
    config.addinivalue_line("markers", "in_memory: the stack has no sockets, and a virtual clock")
    config.addinivalue_line("markers", "conformance: a protocol's path over real sockets")


def pytest_generate_tests(metafunc):
    if "stack_protocol" in metafunc.fixturenames and (mark := metafunc.definition.get_closest_marker("protocols")):
        metafunc.parametrize("stack_protocol", mark.args)


class Api:
    def __init__(self, user, token=None, settle=lambda: None):
        self.user, self._settle = user, settle
        self._client = Client(headers={"Authorization": f"Bearer {token or issue_token(user)}"})

    def call(self, method, path, body=None, key=None):
        headers = {"Idempotency-Key": key} if key else {}
        options = {} if body is None else {"data": body, "content_type": "application/json"}
        self._settle()
        response = getattr(self._client, method)(f"/api/v1{path}", headers=headers, **options)
        self._settle()
        return response

    def ok(self, method, path, body=None, key=None):
        response = self.call(method, path, body, key)
        assert response.status_code < 300, response.content
        return response.json()

    def refusal(self, method, path, body=None, status=422, key=None):
        response = self.call(method, path, body, key)
        assert response.status_code == status, response.content
        return response.json()["detail"]

    def items(self, path):
        return self.ok("get", path)["items"]


class TradingStack:
    """The cast: trader and other (each with an account of one EFID), ops and admin.

    The other's account opts out of match prevention, so that the two can trade with each other.
    """

    def __init__(self, folder, protocol="boe3", wiring=None):
        self._folder, self._wiring = folder, wiring or OverSockets()
        self.protocol = protocol
        self.cleanup = contextlib.ExitStack()
        self.gateways, self.relays = {}, {}
        self.exchange = None
        self.books_are_spoiled = False  # A test that sets it is not checked against the journal at its end.
        store_once("cast", _CAST_MODELS, _store_cast)
        self.account = Account.objects.get(name="ACC1")
        self.trader, self.other, self.ops, self.admin = (
            Api(each.user, _CAST_TOKENS[each.digest], self._wiring.settle)
            for each in ApiToken.objects.filter(digest__in=_CAST_TOKENS).select_related("user").order_by("pk")
        )

    def add_user(self, name, role, *accounts):
        return Api(*_add_user(name, role, *accounts), self._wiring.settle)

    def allow_self_trades(self):
        Account.objects.update(prevent_match="NN")
        return self

    def open(self, *names, **attributes):
        """Start the paper exchange and connect these ports, through relays. The attributes hold on both sides."""
        names = names or ("vx-orders",)
        agreed = {name: self._speaking(name) | attributes for name in names}
        self.exchange = self.cleanup.enter_context(self._wiring.exchange(self._folder, ports=agreed))
        self._list_instruments()
        for name in names:
            theirs = self.exchange.port(name)
            relay = self.relays[name] = self._wiring.relay(theirs.addresses[0])
            self.cleanup.callback(relay.close)
            same = theirs.model_dump(include=_SAME_ON_BOTH_SIDES | (_SAME_IN_US_OPTIONS if theirs.exchange else set()))
            self.add_port(name, addresses=[relay.address, theirs.addresses[1]], **same | agreed[name])
        for name in names:
            self.wait_for_port(name)
        return self

    def _speaking(self, name):
        """What turns a standard BOEv3 port into one of the stack's protocol, if that has such a kind of port."""
        kind = name.rpartition("-")[2].removesuffix("s")
        if self.protocol == "boe3" or not name.startswith(("vx-", "unit2-")) or kind not in KINDS_OF[self.protocol]:
            return {}
        return {"protocol": self.protocol, "send_trade_breaks": kind != "purge"}

    def add_port(self, name="vx-orders", password="TESTING", **fields):
        port = Port(name=name, **{"environment": "paper", "session_id": "TEST", "session_sub_id": "0001"} | fields)
        port.set_password(password)
        port.save()
        self.start_gateway(name)
        return port

    def _list_instruments(self):
        listed = [each for each in self.exchange.instruments() if not each["weekly"]]

        def store():
            keys = ("symbol", "product", "expiration", "tick", "contract_size", "unit", "legs")
            apply_instruments([{key: each[key] for key in keys if each[key]} for each in listed])
            test_symbols = [each["symbol"] for each in listed if each["test"]]
            Instrument.objects.filter(symbol__in=test_symbols).update(listing_state="T")

        _store_instruments(listed, store)
        self.symbol = self.exchange.symbol
        self.vx = self.symbol("VX")

    def start_gateway(self, name="vx-orders"):
        self.gateways[name] = self._wiring.gateway(self.port(name))

    def stop_gateway(self, name="vx-orders"):
        self.gateways.pop(name).stop()

    def close(self):
        for relay in self.relays.values():
            relay.release()
        for gateway in self.gateways.values():
            gateway.begin_to_stop()
        for name in list(self.gateways):
            self.stop_gateway(name)
        self.cleanup.close()

    @property
    def relay(self):
        return next(iter(self.relays.values()))

    def port(self, name="vx-orders"):
        return Port.objects.get(name=name)

    def status(self, name="vx-orders"):
        return port_status(self.port(name))

    def change_port(self, name="vx-orders", **fields):
        Port.objects.filter(name=name).update(**fields)
        port_changed(self.port(name))

    def wait_for_port(self, name="vx-orders", state="ready"):
        self._wiring.settle()
        return wait_for(lambda: (now := self.status(name)).state == state and now, f"{name} to be {state}")

    @contextlib.contextmanager
    def reconnecting(self, name="vx-orders"):
        """Do something that ends the connection, and then wait for the next one to be ready."""
        before = self.entries("login answer", name).count()
        yield
        wait_for(lambda: self.entries("login answer", name).count() > before, f"{name} to log in again")
        self.wait_for_port(name)

    def have_the_day_replayed(self, name="vx-orders"):
        self.stop_gateway(name)
        if (port := self.port(name)).protocol == "fix":
            override_numbers(port, self.admin.user, next_out=None, next_in=1, reason="To hear it all again.")
        else:
            Session.objects.filter(port=port).update(identity="forgotten")
        self.start_gateway(name)

    def announce_next_day(self):
        """What the feed's Time Reference does at a restart."""
        today = date.fromisoformat(self.exchange.command("status")["trade_date"])
        AnnouncedTradeDate.objects.update_or_create(
            unit=1, defaults={"trade_date": Calendar().next_business_day(today)}
        )

    def ticket(self, side="buy", quantity=10, price="18.00", **more):
        return {"symbol": self.vx, "side": side, "quantity": quantity, "price": price} | more

    def enter(self, *terms, by=None, **more):
        """Returns the order's id."""
        return (by or self.trader).ok("post", "/orders", self.ticket(*terms, **more))["id"]

    def rest(self, *terms, **more):
        order = self.enter(*terms, **more)
        self.until(order, status="working")
        return order

    def order(self, order_id):
        return self.ops.ok("get", f"/orders/{order_id}")

    def until(self, order_id, **expected):
        return self.until_seen(lambda: self.order(order_id), expected)

    def answer_to(self, sent, **expected):
        """Wait for the one request that a route made to be answered."""
        [request] = sent["items"]
        return self.until_seen(
            lambda: self.ops.ok("get", f"/requests/{request['id']}"), expected or {"outcome": "accepted"}
        )

    def quote(self, side, symbol=None, **expected):
        def find():
            same = (each for each in self.ops.items("/quotes") if each["symbol"] == (symbol or self.vx))
            return next((each for each in same if each["side"] == side), {})

        return self.until_seen(find, expected)

    def until_seen(self, fetch, expected):
        try:
            return wait_for(lambda: (now := fetch()).items() >= expected.items() and now, expected)
        except AssertionError as failure:
            failure.add_note(f"It is {fetch()}")
            raise

    def outside(self, side, quantity, price, symbol=None):
        """Another firm's order."""
        return self.exchange.command("order", symbol=symbol or self.vx, side=side, quantity=quantity, price=price)

    def at_exchange(self, kind="orders"):
        return self.exchange.command("record")[kind]

    def positions(self):
        return {(each["account"], each["symbol"]): each["quantity"] for each in self.ops.items("/positions")}

    def journal(self, message_name, name="vx-orders"):
        entries = JournalEntry.objects.filter(port__name=name, message_name=message_name).order_by("id")
        decoders = {"boe3": decode} | {name: dialect.decode for name, dialect in DIALECTS.items()}
        return [decoders[entry.protocol](bytes(entry.raw)).message for entry in entries]

    def entries(self, what, name="vx-orders"):
        """The journal's messages of one of the kinds in MESSAGE_NAMES."""
        port, direction = self.port(name), "in" if what.endswith("answer") else "out"
        same = {"port": port, "direction": direction, "message_name": MESSAGE_NAMES[port.protocol][what]}
        return JournalEntry.objects.filter(**same).order_by("id")

    def messages(self, what, name="vx-orders"):
        """The fields of each."""
        return [fields_in(entry) for entry in self.entries(what, name)]

    def wait_until_sent(self):
        wait_for(lambda: not Request.objects.filter(outcome="queued").exists(), "the queue to empty")

    def alerts(self):
        return list(Alert.objects.values_list("text", flat=True))

    def check_exposure(self):
        """The running totals that risk checks use equal the sum over open orders and quotes."""
        summed = {}
        for each in (*Order.objects.all(), *Quote.objects.all()):
            key = (each.account_id, each.instrument_id, each.side)
            summed[key] = summed.get(key, 0) + each.could_still_fill()
        for row in Exposure.objects.all():
            assert row.buying == summed.pop((row.account_id, row.instrument_id, "buy"), 0)
            assert row.selling == summed.pop((row.account_id, row.instrument_id, "sell"), 0)
        assert not any(summed.values())


def _store_instruments(definitions, store):
    """Storing definitions one by one would be most of each test's time."""
    store_once(str(definitions), (Product, Instrument), store)


def _add_user(name, role, *accounts):
    """Returns the user and their token."""
    user = User.objects.create(username=name, role=role, operator_id=f"OP-{name}")
    user.accounts.set(accounts)
    return user, issue_token(user)


def _store_cast():
    account = Account.objects.create(name="ACC1", efid="TEST")
    opted_out = Account.objects.create(name="ACC2", efid="TEST", prevent_match="NN")
    for member in (("trader", "trader", account), ("other", "trader", opted_out), ("ops", "ops"), ("admin", "admin")):
        user, token = _add_user(*member)
        _CAST_TOKENS[ApiToken.objects.get(user=user).digest] = token


def differences_at_rest():
    """What `desk verify` finds. With nothing trading, it need not look for new journal entries before each table."""
    verification = Verification()
    verification._evidence.catch_up()
    verification._evidence.catch_up = verification.replay.catch_up = lambda: None
    return list(verification.differences())


@pytest.fixture
def stack_protocol():
    return "boe3"


@pytest.fixture
def fast_timers(monkeypatch):
    """The waits that a real session is meant to have, cut short."""
    monkeypatch.setattr("cfedesk.protocols.fix.acceptor.SETTLE_SECONDS", 0.01)
    monkeypatch.setattr("orders.gateway.port_runner._TICK_SECONDS", 0.02)
    monkeypatch.setattr("cfedesk.infra.leases.RENEW_EVERY_SECONDS", 0.3)
    monkeypatch.setattr("orders.gateway.reconnect.FIRST_WAIT_SECONDS", 0.05)


@pytest.fixture
def stack_wiring(request):
    is_in_memory = request.node.get_closest_marker("in_memory") and not request.node.get_closest_marker("conformance")
    with in_memory_wiring() if is_in_memory else contextlib.nullcontext(OverSockets()) as wiring:
        yield wiring


@pytest.fixture
def trading_stack(transactional_db, real_redis, tmp_path, stack_protocol, fast_timers, stack_wiring):
    made = TradingStack(tmp_path, stack_protocol, stack_wiring)
    with contextlib.closing(made):
        yield made
    made.check_exposure()
    assert made.books_are_spoiled or differences_at_rest() == []


@pytest.fixture
def desk_without_gateway(db, real_redis, tmp_path):
    """A desk whose one port seems ready and has no gateway, so whatever passes the checks stays queued."""
    made = TradingStack(tmp_path)
    future = {"expiration": "2099-01-21", "tick": "0.05", "contract_size": 1000, "unit": 1}
    spread = future | {"product": "VX", "tick": "0.01"}
    near, far, furthest = ({"symbol": symbol, "ratio": 1} for symbol in ("000VX1", "000VX2", "000VX3"))
    listed = [
        future | {"symbol": "000VX1", "product": "VX"},
        future | {"symbol": "000VX2", "product": "VX", "expiration": "2099-02-18"},
        future | {"symbol": "000VX3", "product": "VX", "expiration": "2099-03-18"},
        future | {"symbol": "00VXM1", "product": "VXM", "tick": "0.01", "contract_size": 100},
        future | {"symbol": "00VXT1", "product": "VXT", "tick": "0.01"},
        spread | {"symbol": "SPREAD", "legs": [near | {"ratio": -1}, far]},
        spread | {"symbol": "000FLY", "legs": [near, far | {"ratio": -2}, furthest]},
    ]
    _store_instruments(listed, lambda: apply_instruments(listed))
    port = Port.objects.create(name="vx-orders", environment="paper", addresses=["127.0.0.1:1"], session_id="TEST")
    Session.objects.create(port=port, state="ready")
    Lease.objects.create(name=port.lease_name, expires_at=Now() + timedelta(hours=1))
    made.vx = "000VX1"
    yield made
    made.check_exposure()
