from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.book import check_packet
from cfedesk.protocols.pitch.codec import decode, decode_block
from cfedesk.protocols.sequenced_unit.arbiter import GAPS_LIMIT, Arbiter
from tests.support.market import packet


class Listener:
    """Its messages are Delete Orders, and it notes their ids."""

    def __init__(self, **limits):
        self.heard = []
        self.arbiter = Arbiter(self, **limits)

    def apply(self, data, skip):
        self.heard += [decode(raw).order_id for raw in decode_block(data).messages[skip:]]

    def restart(self):
        self.heard.append("restart")

    def receive(self, side, sequence, ids, now=0.0):
        data = packet(sequence, *(m.DeleteOrder(order_id=each) for each in ids))
        self.arbiter.receive(data, *check_packet(data)[1:], self.arbiter.side(side), now)

    @property
    def gaps(self):
        return [(gap.start, gap.end) for gap in self.arbiter.gaps]


def test_sides_framed_differently_give_each_message_once():
    feed = Listener()
    feed.receive("A", 1, [1, 2])
    feed.receive("B", 1, [1, 2, 3])
    feed.receive("A", 3, [3, 4, 5])
    feed.receive("B", 4, [4, 5])
    assert feed.heard == [1, 2, 3, 4, 5]
    assert {name: side.first for name, side in feed.arbiter.sides.items()} == {"A": 4, "B": 1}


def test_packet_lost_on_one_side_is_filled_from_the_middle_of_the_others():
    feed = Listener()
    feed.receive("A", 1, [1])
    feed.receive("A", 4, [4, 5])
    assert (feed.heard, feed.gaps) == ([1], [(2, 4)])
    feed.receive("B", 1, [1, 2, 3, 4])
    assert (feed.heard, feed.gaps, feed.arbiter.held_bytes) == ([1, 2, 3, 4, 5], [], 0)


def test_heartbeat_ahead_of_the_stream_reveals_a_gap():
    feed = Listener()
    feed.receive("A", 1, [1])
    feed.receive("A", 2, [])
    assert feed.gaps == []
    feed.receive("A", 5, [])
    assert feed.gaps == [(2, 5)]


def test_packet_in_the_middle_of_a_gap_splits_it():
    feed = Listener()
    feed.receive("A", 10, [10])
    feed.receive("B", 4, [4, 5])
    assert feed.gaps == [(1, 4), (6, 10)]


def test_very_late_repeat_of_the_first_packet_is_no_restart():
    feed = Listener()
    for sequence in range(1, 3000):
        feed.receive("A", sequence, [sequence])
    feed.receive("A", 1, [1], now=3600)
    assert feed.heard == list(range(1, 3000))


def test_sequence_one_with_other_content_restarts_and_the_slower_sides_old_packets_are_ignored():
    feed = Listener()
    feed.receive("A", 1, [1, 2, 3])
    feed.receive("B", 1, [1])
    feed.receive("A", 1, [101])
    feed.receive("B", 2, [2, 3])
    feed.receive("B", 1, [101, 102])
    assert feed.heard == [1, 2, 3, "restart", 101, 102]


def test_restart_whose_first_packets_are_lost_is_believed_once_it_lasts():
    feed = Listener()
    feed.arbiter.jump_to(50_000)
    feed.receive("A", 50_000, [1])
    feed.receive("A", 7, [107], now=600)
    assert feed.arbiter.doubt_since == 600
    feed.receive("A", 8, [108], now=601)
    assert (feed.heard, feed.gaps) == ([1, "restart"], [(1, 8)])


def test_one_stray_old_packet_is_forgotten_when_the_feed_goes_on():
    feed = Listener()
    feed.arbiter.jump_to(50_000)
    feed.receive("A", 50_000, [1])
    feed.receive("A", 7, [7], now=1)
    feed.receive("A", 50_001, [2], now=5)
    assert (feed.heard, feed.arbiter.doubt_since) == ([1, 2], None)


def test_side_that_plays_the_whole_session_again_leaves_no_doubt():
    feed = Listener()
    for sequence in [*range(1, 3000), *range(1, 3000)]:
        feed.receive("A", sequence, [sequence])
    assert (feed.heard, feed.arbiter.doubt_since) == (list(range(1, 3000)), None)


def test_restart_during_a_late_start_drops_the_old_sessions_held_packets():
    feed = Listener()
    feed.receive("A", 21_396, [9])
    feed.receive("A", 1, [1])
    assert (feed.heard, feed.gaps, feed.arbiter.held_bytes) == (["restart", 1], [], 0)


def test_holding_past_the_limit_drops_the_oldest_and_counts_them_missing():
    feed = Listener(held_bytes_limit=1000)
    for sequence in range(2, 102):
        feed.receive("A", sequence, [sequence])
    assert feed.arbiter.held_bytes <= 1000
    assert feed.gaps == [(1, 98)]
    feed.arbiter.jump_to(98)
    assert feed.heard == [98, 99, 100, 101]


def test_losing_every_other_packet_keeps_the_list_of_gaps_bounded():
    feed = Listener()
    for sequence in range(2, 6 * GAPS_LIMIT, 2):
        feed.receive("A", sequence, [sequence])
    assert len(feed.gaps) <= GAPS_LIMIT
    assert feed.gaps[0][0] == 1
