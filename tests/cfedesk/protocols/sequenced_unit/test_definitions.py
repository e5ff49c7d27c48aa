"""A TOP feed's recovery, against a spin server played by the test."""

from functools import partial

from cfedesk.protocols.options_feeds import messages as options
from cfedesk.protocols.options_feeds.codec import decode
from cfedesk.protocols.options_feeds.market_factory import new_market
from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.codec import Framer
from cfedesk.protocols.sequenced_unit.feed import Channel, Feed
from cfedesk.protocols.sequenced_unit.recovery_clients import Credentials
from tests.support.market import packet
from tests.support.options_feeds import CALL, mapping, one_side, quote


class Rig:
    def __init__(self, definitions_status="A"):
        self.feed = Feed({1: Credentials("0001", "TEST", "TEST")}, None, partial(new_market, "us-options-top", "C1"))
        self.unit, self.link, self.a = self.feed.units[1], self.feed.spin_links[1], Channel()
        self.a.carry(self.unit, self.unit.arbiter.side("A"))
        self.now, self.requests, self.definitions_status = 100.0, [], definitions_status

    def wait(self, seconds):
        for _ in range(round(seconds / 0.01)):
            self.now += 0.01
            self.feed.poll(self.now)
            for block in Framer().feed(self.link.data_to_send(self.now)):
                answers = self._answer(decode(block.messages[0], options.TOP_TYPES))
                self.link.receive(packet(0, *answers, unit=0), self.now)

    def _answer(self, request):
        if isinstance(request, m.Login):
            return m.LoginResponse(status="A"), m.SpinImageAvailable(sequence=50)
        self.requests.append(request.type_name)
        if isinstance(request, m.SpinRequest):
            return m.SpinResponse(sequence=50, status="A"), quote(), m.SpinFinished(sequence=50)
        response = options.InstrumentDefinitionResponse(instrument_count=1, status=self.definitions_status)
        return response, mapping(), options.InstrumentDefinitionFinished()


def test_a_late_start_fetches_the_definitions_and_then_a_spin():
    rig = Rig()
    rig.a.receive(packet(50, one_side("B", "1.00"), one_side("S", "1.85")), rig.now)
    rig.wait(1)
    assert (rig.requests, rig.unit.state(rig.now)) == (["InstrumentDefinitionRequest", "SpinRequest"], "live")
    assert [side[0].price for side in rig.unit.market.depth(CALL)] == [17_000, 18_500]
    assert not rig.feed.is_recovering


def test_the_definitions_are_fetched_again_after_a_restart():
    rig = Rig()
    rig.a.receive(packet(1, quote(), quote()), rig.now)
    rig.wait(0.1)
    rig.a.receive(packet(1, m.UnitClear()), rig.now)
    assert not rig.unit.market.lists(CALL)
    rig.wait(0.1)
    assert (rig.requests, rig.unit.market.lists(CALL)) == (["InstrumentDefinitionRequest"] * 2, True)


def test_refused_definitions_are_asked_for_again_and_do_not_hold_up_the_spin():
    rig = Rig(definitions_status="S")
    rig.a.receive(packet(51), rig.now)
    rig.wait(0.5)
    assert rig.unit.state(rig.now) == "live"
    assert rig.link.last_error == "it refused to send the definitions: a spin is already running"
    rig.definitions_status = "A"
    rig.wait(1)
    assert (rig.unit.market.lists(CALL), rig.link.last_error) == (True, "")
