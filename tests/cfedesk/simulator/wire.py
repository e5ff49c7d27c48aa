"""Plain blocking clients of the exchange's sockets."""

import socket
from collections import deque

from cfedesk.protocols.boe3 import codec as boe
from cfedesk.protocols.boe3 import messages as m
from cfedesk.protocols.pitch import codec as pitch
from cfedesk.protocols.pitch import messages as p
from cfedesk.protocols.values import format_price, parse_price
from cfedesk.simulator.config import split_address

PATIENCE = 20
OPERATOR = {"manual_order_indicator": "N", "oeoid": "OP1", "clearing_firm": "TEST"}
ACCOUNT = {"account": "ACC1", "capacity": "F", "cti_code": "2"}
BUY, SELL = "1", "2"
GTC, IOC, FOK, GTD = "1", "3", "4", "6"


def names(messages):
    return [type(message).__name__ for message in messages]


def fills(messages):
    executions = (each for each in messages if isinstance(each, m.OrderExecution))
    return [(each.cl_ord_id, each.last_shares, each.last_px, each.leaves_qty) for each in executions]


def positions(exchange, which="positions"):
    return {each["symbol"]: each["quantity"] for each in exchange.command("record")[which]}


def standings(exchange):
    return [each["standing"] for each in exchange.command("record")["executions"]]


def last_sequence(exchange, unit=1):
    return exchange.command("books")["sequences"][str(unit)]


def new_order(name, symbol, side=BUY, quantity=10, price="18.00", *, form=m.NewOrderV2, **fields):
    usual = OPERATOR | ACCOUNT | {"ord_type": "2", "time_in_force": "0"}
    usual |= {"country_code": "US"} if form is m.NewOrderV2 else {}
    return form(
        cl_ord_id=name, symbol=symbol, side=side, order_qty=quantity, price=parse_price(price), **usual | fields
    )


def modify(name, original, quantity=10, price="18.00", **fields):
    fields = OPERATOR | {"ord_type": "2"} | fields
    return m.ModifyOrder(
        cl_ord_id=name, orig_cl_ord_id=original, order_qty=quantity, price=parse_price(price), **fields
    )


def cancel(original, **fields):
    return m.CancelOrder(orig_cl_ord_id=original, **OPERATOR | fields)


def quotes(*entries, name="Q1", **fields):
    entries = tuple(
        m.QuoteEntry(quote_symbol=symbol, side=side, order_qty=quantity, price=parse_price(price))
        for symbol, side, quantity, price in entries
    )
    return m.QuoteUpdate(quote_update_id=name, quotes=entries, **OPERATOR | ACCOUNT | fields)


class Stream:
    def __init__(self, address):
        self.socket = socket.create_connection(split_address(address), timeout=PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._waiting = deque()

    def receive(self):
        """The next message, or None once the exchange has closed the connection."""
        while not self._waiting:
            try:
                data = self.socket.recv(1 << 16)
            except ConnectionResetError:
                return None
            if not data:
                return None
            self._waiting.extend(self._messages(data))
        return self._waiting.popleft()

    def until(self, kind):
        found = [self.receive()]
        while not isinstance(found[-1], kind):
            assert found[-1] is not None, f"closed after {found}"
            found.append(self.receive())
        return found

    def until_closed(self):
        return list(iter(self.receive, None))


class Boe(Stream):
    def __init__(self, port, site="A"):
        super().__init__(port.sites[site])
        self.port = port
        self.sequence = 0
        self.frames = []
        self._framer = boe.Framer()

    def _messages(self, data):
        frames = list(self._framer.feed(data))
        self.frames += frames
        return [frame.message for frame in frames if frame.name != "ServerHeartbeat"]

    def login_request(self, after=None, **fields):
        usual = {name: getattr(self.port, name) for name in ("session_id", "session_sub_id", "password")}
        units = () if after is None else (m.UnitSequence(unit_number=self.port.unit, unit_sequence=after),)
        return m.LoginRequest(**usual | {"replay_unspecified_unit": "R", "units": units} | fields)

    def log_in(self, after=None, **fields):
        self.send(self.login_request(after, **fields))
        self.response, *self.replayed, _ = self.until(m.ReplayComplete)
        self.sequence = self.response.client_sequence
        return self

    def send(self, *messages):
        data = b""
        for message in messages:
            self.sequence += message.sequenced
            data += boe.encode(message, sequence=self.sequence if message.sequenced else 0)
        self.socket.sendall(data)

    def ask(self, *messages):
        """All that has come by the time that these are answered. A request that always fails marks the end."""
        self.send(*messages, m.ResetRisk(risk_status_id="end"))
        found = self.until(m.ResetRiskAcknowledgement)
        while found[-1].risk_status_id != "end":
            found += self.until(m.ResetRiskAcknowledgement)
        return found[:-1]

    def ask_one(self, *messages):
        (answer,) = self.ask(*messages)
        return answer


class Recovery(Stream):
    """A client of a spin server or of a gap request proxy."""

    def __init__(self, address):
        super().__init__(address)
        self._framer = pitch.Framer()

    def _messages(self, data):
        return [pitch.decode(raw) for block in self._framer.feed(data) for raw in block.messages]

    def send(self, *messages):
        self.socket.sendall(b"".join(pitch.encode_block([pitch.encode(message)]) for message in messages))

    def log_in(self, **fields):
        self.send(p.Login(**{"session_sub_id": "0001", "username": "TEST", "password": "TESTING"} | fields))
        return self.receive().status

    def spin(self):
        """The sequence and the messages of the next image."""
        sequence = self.until(p.SpinImageAvailable)[-1].sequence
        self.send(p.SpinRequest(sequence=sequence))
        response = self.until(p.SpinResponse)[-1]
        image = self.until(p.SpinFinished)[:-1]
        assert (response.status, response.order_count) == ("A", sum(isinstance(x, p.AddOrder) for x in image))
        return sequence, image


class Tap:
    """One UDP channel."""

    def __init__(self, address):
        host, port = split_address(address)
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 21)
        self.socket.settimeout(PATIENCE)
        self.socket.bind((host, port))
        if host.startswith("239."):
            membership = socket.inet_aton(host) + socket.inet_aton("127.0.0.1")
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        self.blocks = []

    def block(self, wanted=lambda block: True):
        while True:
            self.blocks.append(pitch.decode_block(self.socket.recv(1500)))
            if wanted(self.blocks[-1]):
                return self.blocks[-1]

    def through(self, last):
        """Sequenced messages by number, as they come, up to a sequence number."""
        found = {}
        while last not in found:
            block = self.block(lambda block: block.sequence and block.messages)
            found |= {block.sequence + place: pitch.decode(raw) for place, raw in enumerate(block.messages)}
        return {sequence: message for sequence, message in found.items() if sequence <= last}


def books_from(messages):
    """The books that PITCH messages build, by the specification's rules, in the shape of the `books` command."""
    orders = {}
    for message in messages:
        match message:
            case p.UnitClear():
                orders.clear()
            case p.AddOrder():
                assert message.order_id not in orders
                orders[message.order_id] = [message.symbol, message.side_indicator, message.price, message.quantity]
            case p.ModifyOrder():
                orders[message.order_id] = [*orders.pop(message.order_id)[:2], message.price, message.quantity]
            case p.DeleteOrder():
                del orders[message.order_id]
            case p.OrderExecuted() | p.ReduceSize():
                is_trade = isinstance(message, p.OrderExecuted)
                orders[message.order_id][3] -= message.executed_quantity if is_trade else message.canceled_quantity
                if not orders[message.order_id][3]:
                    del orders[message.order_id]
    books = {}
    by_price = sorted(orders.items(), key=lambda item: item[1][2] * (-1 if item[1][1] == "B" else 1))
    for order_id, (symbol, side, price, quantity) in by_price:
        levels = books.setdefault(symbol, {"bids": [], "asks": []})["bids" if side == "B" else "asks"]
        if not levels or levels[-1]["price"] != format_price(price):
            levels.append({"price": format_price(price), "quantity": 0, "orders": []})
        levels[-1]["quantity"] += quantity
        levels[-1]["orders"].append({"order_id": order_id, "quantity": quantity})
    return books
