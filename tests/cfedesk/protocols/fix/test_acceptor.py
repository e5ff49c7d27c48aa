import pytest

from cfedesk.protocols.fix import events as e
from cfedesk.protocols.fix.acceptor import Acceptor
from cfedesk.protocols.fix.events import Cause
from cfedesk.protocols.fix.header import Header, Party
from cfedesk.protocols.fix.messages import TO_PURGE_PORT
from cfedesk.protocols.fix.store import MemoryStore
from cfedesk.protocols.fix.transitions import InvalidTransition
from tests.support.fix import EXCHANGE_HEADER, START, Line, order, wire

PURGE = "35=F|34=2|60=20270115-08:00:00|7700=AB|7695=P|7698=2|7699=1|7699=2|1028=N|25004=OPS"


def connected(store=None, **options):
    exchange = Line(
        Acceptor(EXCHANGE_HEADER, store or MemoryStore(), **options), "49=FIRM|50=0001|56=CFE|57=TEST|142=US"
    )
    exchange.session.connect(START)
    return exchange


def ready(**options):
    """Expecting 2, and about to send 3."""
    exchange = connected(**options)
    exchange.hears("35=A|34=1|108=5"), exchange.waits(1), exchange.says()
    return exchange


@pytest.mark.parametrize(("asked", "agreed"), [(-1, 5), (0, 5), (5, 5), (30, 30), (300, 300), (301, 300)])
def test_a_logon_is_answered_with_the_clamped_interval(asked, agreed):
    exchange = connected()
    assert exchange.hears(f"35=A|34=1|108={asked}") == [e.LoggedOn(agreed)]
    reply = f"35=A|34=1|49=CFE|50=TEST|56=FIRM|57=0001|52=20270115-08:00:00.000|98=0|108={agreed}"
    assert exchange.session.data_to_send() == wire(reply)


def test_the_first_heartbeat_follows_a_second_later_and_an_order_before_it_is_marked_early():
    exchange = connected()
    _, early = exchange.hears("35=A|34=1|108=30", f"35=D|34=2|{order('A')}")
    assert (exchange.waits(0.75), len(exchange.says())) == ([], 1)
    assert (exchange.waits(0.25), exchange.says()) == ([e.Ready()], ["35=0|34=2"])
    [timely] = exchange.hears(f"35=D|34=3|{order('B')}")
    assert (early.early, timely.early) == (True, False)


@pytest.mark.parametrize(
    "first",
    [wire("35=A|34=1|49=FIRM|50=0001|56=CFE|57=PROD|108=5"), "35=0|34=1", b"GET / HTTP/1.1\r\n"],
    ids=["wrong port", "no logon", "no fix"],
)
def test_a_stranger_is_dropped_without_a_word_or_a_number(first):
    exchange = connected()
    assert exchange.hears(first)[-1].cause is Cause.VIOLATION
    assert (exchange.says(), exchange.session.store) == ([], MemoryStore())


def test_a_logon_that_is_behind_or_has_no_interval_gets_a_logout_that_says_so():
    behind, bare = connected(MemoryStore(5, 9)), connected()
    behind.hears("35=A|34=1|108=5"), bare.hears("35=A|34=1")
    assert behind.says() == ["35=5|34=9|58=MsgSeqNum too low, expecting 5 but received 1"]
    assert bare.says() == ["35=5|34=1|58=HeartbeatInterval (108) is missing"]


def test_a_logon_that_is_ahead_is_confirmed_and_then_a_closed_range_is_asked_for():
    exchange = connected()
    exchange.hears("35=A|34=4|108=5")
    assert exchange.says() == ["35=A|34=1|98=0|108=5", "35=2|34=2|7=1|16=3"]


def test_a_second_connection_is_refused_and_the_first_goes_on():
    exchange = ready()
    with pytest.raises(InvalidTransition):
        exchange.session.connect(START)
    assert isinstance(exchange.hears(f"35=D|34=2|{order('A')}")[0], e.Received)


def test_concatenated_ids_and_microseconds_are_a_matter_of_the_header():
    session = Acceptor(Header(Party("CFETEST"), Party("FIRM0001"), time_decimals=6), MemoryStore())
    session.connect(START)
    session.receive(wire("35=A|34=1|49=FIRM0001|56=CFETEST|108=5"), START + 0.000123)
    assert session.data_to_send() == wire("35=A|34=1|49=CFETEST|56=FIRM0001|52=20270115-08:00:00.000123|98=0|108=5")


def test_what_was_sent_to_an_absent_member_is_resent_after_a_crash_with_one_gap_fill_for_each_run():
    before = ready()
    before.sends("8", "17=A|555=2|564=O|564=C|128=EFID"), before.hears("35=1|34=2|112=x"), before.hears(b"")
    before.says(), before.sends("8", "17=B")
    assert before.says() == []

    exchange = connected(before.session.store)
    exchange.hears("35=A|34=3|108=5", "35=2|34=4|7=1|16=0")
    assert exchange.says() == [
        "35=A|34=6|98=0|108=5",
        "35=4|34=1|43=Y|122=20270115-08:00:00.000|123=Y|36=3",
        "35=8|34=3|43=Y|122=20270115-08:00:01.000|128=EFID|17=A|555=2|564=O|564=C",
        "35=4|34=4|43=Y|122=20270115-08:00:00.000|123=Y|36=5",
        "35=8|34=5|43=Y|122=20270115-08:00:01.000|17=B",
        "35=4|34=6|43=Y|122=20270115-08:00:00.000|123=Y|36=7",
    ]


@pytest.mark.parametrize(
    ("change", "tag", "reason"),
    [
        (("|1=ACCT", ""), 1, 1),
        (("1=ACCT", "1="), 1, 4),
        (("1=ACCT", "1=\xe9"), 1, 6),
        (("38=5", "38=five"), 38, 6),
        (("38=5", "38=5|38=500"), 38, 5),
        (("38=5", "38=5|44=1e3"), 44, 6),
        (("60=20270115", "60=20271315"), 60, 6),
        (("38=5", "38=5|555=2|564=O"), 555, 5),
        (("35=D", "35=8"), 35, 11),
    ],
    ids=str,
)
def test_a_malformed_request_is_rejected_and_counted(change, tag, reason):
    exchange = ready()
    [refused] = exchange.hears(f"35=D|34=2|{order('A')}".replace(*change))
    [reject] = exchange.says()
    assert reject.startswith(f"35=3|34=3|45=2|371={tag}|372={refused.message.type}|373={reason}|58=")
    assert exchange.session.store.next_in == 3


def test_an_order_without_a_country_is_rejected_and_the_reject_can_be_resent():
    exchange = ready()
    exchange.hears(wire(f"35=D|34=2|49=FIRM|50=0001|56=CFE|57=TEST|52=20270115-08:00:00|{order('A')}"))
    exchange.hears("35=2|34=3|7=3|16=3")
    assert [said.partition("|45=")[2] for said in exchange.says()] == [
        "2|371=142|372=D|373=1|58=SenderLocationID (142) is missing"
    ] * 2


def test_unknown_tags_blank_options_and_resent_orders_are_left_to_the_application():
    [received] = ready().hears(f"35=D|34=2|43=Y|{order('A')}|55=|7928=\0\0\0|9999=\xe9|9999=b")
    assert (type(received), received.message.flag(43)) == (e.Received, True)


def test_each_kind_of_port_takes_its_own_requests():
    assert ready(takes=TO_PURGE_PORT).hears(PURGE)[0].message.group(7698) == [{7699: "1"}, {7699: "2"}]
    assert [ready(**port).hears(PURGE)[0].flaw.tag for port in ({}, {"takes": {}})] == [11, 35]


def test_an_order_that_the_members_gap_fill_passes_over_is_not_acted_on():
    assert ready().hears(f"35=D|34=3|{order('A')}", "35=4|34=2|43=Y|123=Y|36=4") == []


def test_orders_carried_before_a_connection_are_counted_into_the_logon():
    exchange = connected()
    exchange.hears(b"")
    exchange.sends("8", "17=0|150=D")
    exchange.session.connect(START)
    exchange.hears("35=A|34=1|108=5")
    assert (exchange.says(), list(exchange.session.store.messages)) == (["35=A|34=2|98=0|108=5"], [1])
