"""Both ends in memory, on a line that delays, loses, garbles and drops, with crashes before and after a commit."""

import copy
import random

import pytest

from cfedesk.protocols.fix import backlog
from cfedesk.protocols.fix import events as e
from cfedesk.protocols.fix.acceptor import Acceptor
from cfedesk.protocols.fix.codec import Framer
from cfedesk.protocols.fix.initiator import Initiator
from cfedesk.protocols.fix.store import MemoryStore
from cfedesk.protocols.fix.transitions import Phase
from tests.support.fix import DESK_HEADER, EXCHANGE_HEADER, START, fields, order


class End:
    def __init__(self, role, header):
        self._make = lambda store: role(header, store)
        self.session = self._make(MemoryStore())
        self.in_flight, self.events = b"", []

    def crash(self, store):
        self.session = self._make(store)

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]


class World:
    def __init__(self, seed):
        self.chance, self.now, self.trouble = random.Random(seed), START, 0.0
        self.desk, self.exchange = self.ends = End(Initiator, DESK_HEADER), End(Acceptor, EXCHANGE_HEADER)
        self.orders, self.reports, self.resend_requests = {}, [], 0

    def unlucky(self):
        return self.chance.random() < self.trouble

    def step(self):
        self.now += self.chance.choice([0, 0.1, 0.5])
        if any(end.session.phase is Phase.DISCONNECTED for end in self.ends) or self.unlucky():
            self.reconnect()
        for end, other in (self.ends, self.ends[::-1]):
            size = self.chance.randint(1, 400) if self.trouble else len(other.in_flight)
            data, other.in_flight = other.in_flight[:size], other.in_flight[size:]
            committed = copy.deepcopy(end.session.store) if self.unlucky() and self.chance.random() < 0.3 else None
            events = (end.session.receive(data, self.now) if data else []) + end.session.tick(self.now)
            if committed:
                end.crash(committed)
            else:
                end.events += events
                self.write(end)

    def trade(self):
        if self.desk.session.phase is Phase.READY and self.chance.random() < 0.5:
            name = str(len(self.orders))
            self.orders[name] = self.desk.session.send("D", fields(order(name)), self.now).sequence
            self.write(self.desk)
        if self.chance.random() < 0.3:
            self.reports.append(str(len(self.reports)))
            self.exchange.session.send("8", [(11, self.reports[-1])], self.now)
            self.write(self.exchange)

    def write(self, end):
        for message in Framer().feed(end.session.data_to_send()):
            self.resend_requests += message.type == "2"
            raw, at = message.raw, self.chance.randrange(len(message.raw))
            spoiled = [b"", raw[:at], raw[:at] + bytes([raw[at] ^ 4]) + raw[at + 1 :]]
            end.in_flight += self.chance.choice(spoiled) if self.unlucky() else raw

    def reconnect(self):
        for end in self.ends:
            end.events += end.session.receive(b"", self.now)
            if self.chance.random() < 0.5:
                end.crash(end.session.store)
            end.in_flight = b""
            end.session.connect(self.now)


@pytest.mark.parametrize("seed", range(40))
def test_whatever_the_line_does_every_report_comes_once_in_order_and_no_order_twice(seed, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_WAITING", [2, 5000][seed % 2])
    world = World(seed)
    world.trouble = [0.01, 0.03, 0.1][seed % 3]
    for _ in range(250):
        world.step()
        world.trade()
    world.trouble = 0
    for _ in range(200):
        world.step()
    asked = world.resend_requests
    for _ in range(60):
        world.step()

    desk, exchange = world.ends
    assert (desk.session.phase, exchange.session.phase, world.resend_requests) == (Phase.READY, Phase.READY, asked)
    assert not (desk.session.recovering or exchange.session.recovering)
    assert [event.message[11] for event in desk.of(e.Received)] == world.reports

    arrived = [event.message for event in exchange.of(e.Received)]
    names = [message[11] for message in arrived]
    assert names == sorted(set(names), key=int)
    assert not any(message.flag(43) for message in arrived)
    withdrawn = {number for event in desk.of(e.GapFillSent) for number in range(event.first, event.last + 1)}
    assert {name for name, number in world.orders.items() if number not in withdrawn} == set(names)

    for end in world.ends:
        assert end.of(e.RejectSent | e.SequenceSkipped) == []
        assert e.Cause.BEHIND not in {event.cause for event in end.of(e.Ended)}
