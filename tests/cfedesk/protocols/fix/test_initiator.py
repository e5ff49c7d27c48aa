import pytest

from cfedesk.protocols.fix import backlog
from cfedesk.protocols.fix import events as e
from cfedesk.protocols.fix.events import Cause
from cfedesk.protocols.fix.header import Header, Party
from cfedesk.protocols.fix.initiator import Initiator
from cfedesk.protocols.fix.store import MemoryStore
from cfedesk.protocols.fix.transitions import InvalidTransition
from cfedesk.protocols.layout import EncodeError
from tests.support.fix import CFE, DESK_HEADER, FIRM, START, Line, wire

GAP_FILL = "35=4|34={}|43=Y|122=20270115-08:00:00.000|123=Y|36={}".format


def connected(next_in=1, next_out=1, **how):
    desk = Line(Initiator(DESK_HEADER, MemoryStore(next_in, next_out)), "49=CFE|50=TEST|56=FIRM|57=0001")
    desk.session.connect(START, **how)
    return desk


@pytest.fixture
def desk():
    """Ready, expecting 3, and about to send 2."""
    desk = connected()
    desk.hears("35=A|34=1|108=5", "35=0|34=2")
    desk.says()
    return desk


def reports(events):
    return [event.message[17] for event in events if isinstance(event, e.Received)]


def test_a_whole_session_in_literal_bytes():
    session = Initiator(DESK_HEADER, MemoryStore(), interval=1)
    ours, theirs = (
        "49=FIRM|50=0001|56=CFE|57=TEST|52=20270115-08:00",
        "49=CFE|50=TEST|56=FIRM|57=0001|52=20270115-08:00",
    )

    session.connect(START)
    logon = f"8=FIX.4.2|9=84|35=A|34=1|{ours}:00.000|142=US|98=0|108=5|10=131|"
    assert session.data_to_send() == logon.replace("|", "\1").encode()
    assert session.receive(wire(f"35=A|34=1|{theirs}:00|108=5"), START) == [e.LoggedOn(5)]
    with pytest.raises(InvalidTransition, match="first Heartbeat"):
        session.send("D", [(11, "A")], START)
    assert session.receive(wire(f"35=0|34=2|{theirs}:01"), START + 1) == [e.Ready()]

    sent = session.send("D", [(11, "A"), (115, "EFID"), (142, "GB")], START + 1.25)
    assert session.data_to_send() == sent.raw == wire(f"35=D|34=2|{ours}:01.250|115=EFID|142=GB|11=A")

    session.logout(START + 2, "bye\x0158=x")
    assert session.data_to_send() == wire(f"35=5|34=3|{ours}:02.000|142=US|58=bye?58=x")
    assert reports(session.receive(wire(f"35=8|34=3|{theirs}:02|17=LAST"), START + 2)) == ["LAST"]
    assert session.receive(wire(f"35=5|34=4|{theirs}:02"), START + 2) == [e.Ended(Cause.LOGGED_OUT, "")]
    assert (session.data_to_send(), session.store) == (b"", MemoryStore(5, 4))


@pytest.mark.parametrize("field", ["34=9", "43=Y", "49=OTHER", "1=A\x0138=9", "58=" + "x" * 9000], ids=lambda f: f[:4])
def test_a_message_that_cannot_be_sent_uses_no_number(desk, field):
    with pytest.raises(EncodeError):
        desk.sends("D", field)
    assert (desk.says(), desk.session.store.next_out) == ([], 2)


def test_settings_that_cannot_work_are_refused_at_once():
    with pytest.raises(EncodeError, match="SenderCompID"):
        Header(Party("A\x0150=B"), CFE)
    with pytest.raises(ValueError, match="country"):
        Initiator(Header(FIRM, CFE, "us"), MemoryStore())


def test_a_quiet_line_gets_a_heartbeat_then_a_test_request_and_is_then_dropped(desk):
    assert (desk.waits(4.5), desk.says()) == ([], [])
    assert (desk.waits(0.5), desk.says()) == ([], ["35=0|34=2"])
    assert (desk.waits(1), desk.says()) == ([], ["35=1|34=3|112=3"])
    assert desk.waits(5.5) == []
    assert desk.waits(0.5) == [e.Ended(Cause.SILENCE, "Nothing came for 12 seconds, even after a Test Request")]


def test_any_message_answers_a_test_request_but_garbage_does_not(desk):
    desk.waits(6)
    desk.hears("35=8|34=3|17=A")
    assert desk.waits(6) == []
    desk.hears(b"noise")
    assert desk.waits(6)[0].cause is Cause.SILENCE


def test_a_clock_that_is_set_back_or_forward_neither_stops_heartbeats_nor_drops_the_line(desk):
    desk.waits(-3600)
    assert (desk.waits(5), desk.says()) == ([], ["35=0|34=2"])
    assert (desk.waits(7200), desk.says()) == ([], ["35=1|34=3|112=3"])


@pytest.mark.parametrize(("step", "stamp"), [(15, "08:00:15"), (-3600, "07:00:00")])
def test_a_step_of_the_wall_clock_moves_sending_time_and_no_timer(step, stamp):
    wall = START
    session = Initiator(DESK_HEADER, MemoryStore(), wall_clock=lambda: wall)
    desk = Line(session, "49=CFE|50=TEST|56=FIRM|57=0001")
    desk.now = 50
    session.connect(desk.now)
    assert b"\x0152=20270115-08:00:00.000\x01" in session.data_to_send()
    wall += step
    assert desk.waits(0.5) == []
    desk.hears("35=A|34=1|98=0|108=5", "35=1|34=2|112=ping")
    assert f"\x0152=20270115-{stamp}.000\x01".encode() in session.data_to_send()


@pytest.mark.parametrize("mode", ["", "|123=N"])
def test_a_sequence_reset_numbered_0_is_followed(desk, mode):
    assert (desk.hears(f"35=4|34=0|36=9{mode}"), desk.says()) == ([e.SequenceSkipped(3, 8)], [])
    assert (desk.hears("35=0|34=9"), desk.session.store.next_in) == ([], 10)


def test_a_gap_fill_numbered_0_ends_the_session(desk):
    assert desk.hears("35=4|34=0|36=9|123=Y")[0].cause is Cause.VIOLATION


def test_a_test_request_is_answered_with_its_id_and_one_without_is_rejected(desk):
    desk.hears("35=1|34=3|112=ping", "35=1|34=4")
    assert desk.says() == ["35=0|34=2|112=ping", "35=3|34=3|45=4|371=112|372=1|373=1|58=TestReqID (112) is missing"]


def test_a_lost_first_heartbeat_is_prompted_for_though_the_exchange_is_busy():
    desk = connected()
    desk.hears("35=A|34=1|108=5")
    desk.waits(3)
    desk.hears("35=8|34=2|17=A")
    desk.waits(2)
    assert desk.says()[1:] == ["35=1|34=2|112=2"]
    assert desk.hears("35=0|34=3|112=2") == [e.Ready()]


def test_carried_orders_are_asked_for_and_come_before_the_session_is_ready():
    desk = connected()
    assert desk.hears("35=A|34=3|108=5", "35=0|34=4") == [e.LoggedOn(5)]
    assert (desk.says()[1:], desk.session.recovering) == (["35=2|34=2|7=1|16=2"], True)
    events = desk.hears("35=8|34=1|43=Y|17=A", "35=8|34=2|43=Y|17=B")
    assert (reports(events), events[-1], desk.session.recovering) == (["A", "B"], e.Ready(), False)


def test_with_a_gap_on_both_sides_it_answers_theirs_asks_once_and_converges(desk):
    desk.sends("D", "11=LOST")
    desk.says()
    assert desk.hears("35=2|34=5|7=2|16=2", "35=8|34=6|17=C", "35=0|34=7") == [e.GapFillSent(2, 2)]
    assert desk.says() == [GAP_FILL(2, 3), "35=2|34=3|7=3|16=4"]
    assert reports(desk.hears("35=8|34=3|43=Y|17=A", "35=8|34=4|43=Y|17=B")) == ["A", "B", "C"]
    assert (desk.says(), desk.session.store.next_in) == ([], 8)


def test_an_open_request_is_filled_to_the_end_and_one_for_what_was_never_sent_is_rejected(desk):
    desk.sends("D", "11=A"), desk.sends("F", "11=B"), desk.says()
    assert desk.hears("35=2|34=3|7=2|16=0") == [e.GapFillSent(2, 3)]
    desk.hears("35=2|34=4|7=9|16=0")
    assert desk.says() == [
        GAP_FILL(2, 4),
        "35=3|34=4|45=4|371=7|372=2|373=5|58=No message was sent in that range: the last was 3",
    ]


def test_a_garbled_report_is_not_counted_and_is_asked_for_when_the_next_shows_the_gap(desk):
    [garbled] = desk.hears(desk.bytes_of("35=8|34=3|17=A").replace(b"17=A", b"17=Z"), "35=8|34=4|17=B")
    assert ("CheckSum" in garbled.cause, desk.says()) == (True, ["35=2|34=2|7=3|16=3"])
    assert reports(desk.hears("35=8|34=3|43=Y|17=A")) == ["A", "B"]


def test_a_second_gap_is_asked_for_only_when_the_first_is_closed(desk):
    desk.hears("35=8|34=4|17=B", "35=8|34=6|17=D")
    assert desk.says() == ["35=2|34=2|7=3|16=3"]
    desk.hears(GAP_FILL(3, 4))
    assert desk.says() == ["35=2|34=3|7=5|16=5"]


def test_more_than_can_wait_is_asked_for_again_and_not_lost(desk, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_WAITING", 1)
    desk.hears("35=8|34=4|17=B", "35=8|34=5|17=C", "35=8|34=6|17=D")
    assert reports(desk.hears("35=8|34=3|43=Y|17=A")) == ["A", "B"]
    assert desk.says() == ["35=2|34=2|7=3|16=3", "35=2|34=3|7=5|16=6"]


def test_a_resend_that_never_comes_ends_the_connection_though_heartbeats_do(desk):
    for sequence in (4, 5, 6):
        desk.hears(f"35=0|34={sequence}")
        events = desk.waits(4)
    assert events == [e.Ended(Cause.NOT_RESENT, "Message 3 was not resent in 12 seconds")]


def test_a_report_in_hand_is_delivered_though_a_gap_fill_passes_over_it(desk):
    assert reports(desk.hears("35=8|34=5|17=A", GAP_FILL(3, 9))) == ["A"]
    assert desk.session.store.next_in == 9


def test_duplicates_and_old_gap_fills_are_ignored(desk):
    events = desk.hears("35=8|34=3|17=A", "35=8|34=3|43=Y|17=A", GAP_FILL(1, 2), "35=4|34=1|123=Y|36=9")
    assert (reports(events), len(events), desk.says(), desk.session.store.next_in) == (["A"], 1, [], 4)


def test_a_low_number_that_is_no_duplicate_is_a_logout_and_nothing_after_it_is_read(desk):
    text = "MsgSeqNum too low, expecting 3 but received 2"
    assert desk.hears("35=8|34=2|17=A", "35=8|34=3|17=B") == [e.Ended(Cause.BEHIND, text)]
    assert desk.says() == [f"35=5|34=2|58={text}"]


@pytest.mark.parametrize("sequence", [1, 3, 99])
def test_a_reset_is_obeyed_whatever_its_own_number_and_is_never_silent(desk, sequence):
    assert desk.hears(f"35=4|34={sequence}|36=10") == [e.SequenceSkipped(3, 9)]
    assert (reports(desk.hears("35=8|34=10|17=A")), desk.says()) == (["A"], [])


@pytest.mark.parametrize("reset", ["35=4|34=3|36=2", GAP_FILL(3, 3), "35=4|34=3|36=99999999999"])
def test_a_reset_backwards_or_out_of_range_is_rejected_and_ends_the_connection(desk, reset):
    refused, ended = desk.hears(reset)
    assert (refused.flaw.tag, ended.cause, [said[:4] for said in desk.says()]) == (
        36,
        Cause.VIOLATION,
        ["35=3", "35=5"],
    )


def test_a_reject_and_an_odd_or_unknown_message_are_handed_over_unanswered(desk):
    rejected, *others = desk.hears("35=3|34=3|45=2|58=no", "35=8|34=4|17=A|32=many|58=\xe9", "35=ZZ|34=5|17=B")
    assert (type(rejected), rejected.message[45], reports(others), desk.says()) == (
        e.RejectReceived,
        "2",
        ["A", "B"],
        [],
    )


def test_a_logout_beyond_a_gap_is_answered_only_after_the_missing_fill(desk):
    assert (desk.hears("35=5|34=4|58=End of day"), desk.says()) == ([], ["35=2|34=2|7=3|16=3"])
    events = desk.hears("35=8|34=3|43=Y|17=A")
    assert (reports(events), events[-1]) == (["A"], e.Ended(Cause.PEER_LOGGED_OUT, "End of day"))
    assert desk.says() == ["35=5|34=3"]


def test_an_unanswered_logon_or_logout_ends_after_ten_seconds(desk):
    desk.session.logout(START), desk.session.logout(START)
    assert (desk.says(), desk.waits(9), desk.waits(1)[0].cause) == (["35=5|34=2"], [], Cause.LOGGED_OUT)
    assert connected().waits(10) == [e.Ended(Cause.SILENCE, "No Logon came in 10 seconds")]


@pytest.mark.parametrize(
    ("raw", "text"),
    [
        (wire("35=8|34=3|49=CFE|50=PROD|56=FIRM|57=0001"), "SenderSubID (50) is not TEST"),
        (wire("35=8|34=3|49=CFE|50=TEST|56=FIRM|57=0001", "FIX.4.4"), "BeginString (8) is not FIX.4.2"),
        ("35=8|34=x", "MsgSeqNum (34) is not a number from 1 up"),
        ("35=A|34=3|108=5", "A second Logon came"),
    ],
    ids=["ids", "version", "number", "logon"],
)
def test_a_message_that_is_not_of_this_session_is_a_logout_and_is_not_counted(desk, raw, text):
    assert desk.hears(raw) == [e.Ended(Cause.VIOLATION, text)]
    assert (desk.says(), desk.session.store.next_in) == ([f"35=5|34=2|58={text}"], 3)


def test_half_a_message_does_not_outlive_its_connection(desk):
    desk.hears(desk.bytes_of("35=8|34=3|17=A")[:30])
    assert desk.hears(b"") == [e.Ended(Cause.CLOSED, "The connection closed in the middle of a message")]
    desk.session.connect(START)
    assert desk.hears("35=A|34=3|108=5") == [e.LoggedOn(5)]


def test_a_likely_restart_is_settled_by_one_logon_even_with_more_carried_orders_than_our_count():
    desk = connected(5, 7, restart_likely=True)
    assert (desk.says(), desk.session.store) == (["35=A|34=1|98=0|108=5"], MemoryStore(5, 7))
    assert desk.hears("35=A|34=9|108=5") == [e.Restarted(), e.LoggedOn(5)]
    assert desk.says() == ["35=2|34=2|7=1|16=8"]


def test_a_restart_that_has_not_happened_leaves_the_numbers_alone():
    desk = connected(5, 7, restart_likely=True)
    assert desk.hears("35=5|34=5|58=too low") == [e.Ended(Cause.LOGON_REFUSED, "too low")]
    assert desk.session.store == MemoryStore(5, 7)


def test_where_a_restart_is_possible_a_low_answer_to_the_days_own_number_is_followed():
    desk = connected(5, 7, restart_possible=True)
    assert desk.hears("35=A|34=3|108=5") == [e.Restarted(), e.LoggedOn(5)]
    assert desk.says() == ["35=A|34=7|98=0|108=5", "35=2|34=8|7=1|16=2"]
    assert connected(5, 7, restart_possible=True).hears("35=A|34=5|108=5") == [e.LoggedOn(5)]


def test_a_resent_heartbeat_of_an_earlier_connection_does_not_end_the_wait():
    desk = connected(5, 7)
    assert desk.hears("35=A|34=7|108=5", "35=0|34=5|43=Y") == [e.LoggedOn(5)]
    assert desk.hears(GAP_FILL(6, 7), "35=0|34=8") == [e.Ready()]


def test_an_unforeseen_restart_is_never_silent():
    assert connected(5, 7).hears("35=A|34=1|108=5")[0].cause is Cause.BEHIND
    assert e.RestartSuspected() in connected(5, 7).hears("35=A|34=9|108=5", "35=2|34=10|7=1|16=6")
    assert e.RestartSuspected() not in connected(1, 7).hears("35=A|34=1|108=5", "35=2|34=2|7=1|16=6")


def test_a_reset_by_hand_can_only_raise_our_number(desk):
    with pytest.raises(ValueError, match="from 2"):
        desk.session.reset_sequence(1, START)
    desk.session.reset_sequence(50, START)
    desk.sends("D", "11=A")
    assert desk.says() == ["35=4|34=2|36=50", "35=D|34=50|11=A"]
