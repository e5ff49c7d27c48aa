import math
from types import SimpleNamespace

import pytest

from cfedesk.protocols.capture import Capture
from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.sequenced_unit.playback import Playback
from marketdata import replay
from marketdata.models import AnnouncedTradeDate, Instrument, MinuteBar, Settlement
from marketdata.snapshots import read_market, read_queues
from tests.support.market import SYMBOL, add, definition, live_feed, packet, trade, write_capture
from tests.support.options_feeds import cfe_mapping

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("real_redis")]


def play(path, speed=math.inf):
    with Capture(path) as capture:
        replay.Replay(Playback([capture])).run(speed, lambda: None)


def test_replay_of_a_live_symbol_is_seen_only_on_request_and_stores_no_history(tmp_path):
    old = [m.TimeReference(trade_date=20990105), definition(report_symbol="IBHY"), add(9, "5.00"), trade(1, "5")]
    old.append(m.Settlement(symbol=SYMBOL, trade_date=20990105, settlement_price=1, issue="S"))
    with live_feed(definition(), add(1)):
        play(write_capture(tmp_path / "old", [packet(1, *old)]))
        live, replayed = read_market(SYMBOL), read_queues(SYMBOL, replay=True)
    assert (live.stale, live.replay, live.bids[0].price, live.last) == (False, False, 180_000, None)
    assert (replayed.stale, replayed.replay, replayed.bids[0].orders, replayed.last) == (True, True, ((9, 1),), 50_000)
    assert [each.name for each in Instrument.objects.all()] == ["VX/F7"]
    assert not any(stored.objects.exists() for stored in (AnnouncedTradeDate, MinuteBar, Settlement))


def test_replay_where_no_feed_runs_is_shown_and_its_instruments_take_no_orders(tmp_path):
    play(write_capture(tmp_path / "old", [packet(1, definition(), add(9)), packet(4, add(10))]))
    market = read_market(SYMBOL)
    assert (market.replay, market.bids[0].quantity) == (True, 2)
    assert "lacks some of the day's messages" in market.why_stale
    assert not Instrument.objects.get(name="VX/F7").takes_orders


@pytest.mark.parametrize(("step", "speed", "seconds"), [(1, 1, 4), (1, 8, 0.5), (1, math.inf, 0), (3600, 1, 8)])
def test_replay_keeps_the_recorded_pace_times_the_speed_and_cuts_long_pauses(
    tmp_path, monkeypatch, step, speed, seconds
):
    slept = []
    clock = SimpleNamespace(monotonic=lambda: math.fsum(slept), time_ns=lambda: 1)
    clock.sleep = lambda wait: slept.append(wait + 1e-9)
    monkeypatch.setattr(replay, "time", clock)
    play(write_capture(tmp_path / "old", [packet(each, add(each)) for each in range(1, 6)], step=step), speed)
    assert sum(slept) == pytest.approx(seconds)
    assert read_market(SYMBOL).bids[0].quantity == 5


def test_an_options_feeds_capture_is_refused_and_lists_nothing(tmp_path):
    packets = [packet(0, cfe_mapping()), packet(1, add(1, symbol="00AC20"))]
    with pytest.raises(replay.NotFutures):
        play(write_capture(tmp_path / "options", packets))
    assert not Instrument.objects.exists()
