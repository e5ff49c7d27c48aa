import contextlib
import dataclasses
import random

import pytest

from cfedesk.protocols.boe2.codec import without_password
from cfedesk.protocols.boe2.dialects import CFE, OPTIONS
from cfedesk.protocols.boe2.messages import cfe, common, crosses, options, session
from cfedesk.protocols.boe2.messages.parameters import OtherParameters, ReturnBitfields, UnitSequences
from cfedesk.protocols.layout import DecodeError, EncodeError
from tests.support.boe2 import framed, padded

ACK_START = "0000000000000000" + padded("A1", 20) + "0500000000000000 00"
LOGIN = framed(
    0x37,
    padded("0001TESTTESTING", 18) + "03",
    "0f00 80 01 02 01 4abb0100 02 00000000",
    "0800 81 25 03 004105",
    "0500 99 abcd",
)
CROSS_START = padded("X1", 20) + "31 31 204e000000000000 64000000"
CROSS = {"cross_id": "X1", "cross_type": "1", "cross_prioritization": "1", "price": 20_000, "order_qty": 100}
PARTY = {"side": "1", "alloc_qty": 100, "cl_ord_id": "P1", "capacity": "C", "give_up_firm_id": "DEFG"}
PARTY_START = "31 64000000" + padded("P1", 20) + "43"


def test_a_login_keeps_each_of_its_parameter_groups_known_or_not():
    login = session.LoginRequest(
        session_sub_id="0001",
        username="TEST",
        password="TESTING",
        param_groups=(
            UnitSequences(((1, 113_482), (2, 0)), no_unspecified_unit_replay=1),
            ReturnBitfields(0x25, b"\x00\x41\x05"),
            OtherParameters(0x99, b"\xab\xcd"),
        ),
    )
    assert (CFE.decode(LOGIN).message, CFE.encode(login)) == (login, LOGIN)
    assert login.describe()["param_groups"][1]["fields"] == ["symbol", "capacity", "account", "clearing_account"]


def test_a_password_is_neither_stored_nor_shown():
    frame = CFE.decode(LOGIN)
    assert without_password(frame) == LOGIN.replace(b"TESTING", bytes(7))
    assert "TESTING" not in f"{frame.message!r} {frame.message.describe()}"


def test_a_cross_puts_a_partys_optional_fields_in_every_allocation_and_the_rest_after_them():
    first = crosses.Allocation(**PARTY, open_close="C")
    second = dataclasses.replace(first, cmta_number=551)
    party = PARTY_START + "43" + padded("DEFG", 4)
    raw = framed(0x41, CROSS_START, "02 4110 0200", party, "00000000", party, "27020000", padded("00Q0kA\0\0CDEF", 12))
    sent = crosses.NewOrderCross(**CROSS, allocations=(first, second), symbol="00Q0kA", target_party_id="CDEF")
    assert OPTIONS.encode(sent) == raw
    assert [each.cmta_number for each in OPTIONS.decode(raw).message.allocations] == [0, 551]


def test_a_multileg_allocation_has_its_fields_in_its_tables_order_not_that_of_their_bits():
    party = crosses.MultilegAllocation(**PARTY, leg_position_effects="CO", frequent_trader_id="F", account="A")
    sent = crosses.NewOrderCrossMultileg(**CROSS, allocations=(party,), symbol="S", compression="Y")
    entry = PARTY_START + padded("DEFGCO          ", 16) + padded("A", 16) + padded("F", 6)
    assert OPTIONS.encode(sent) == framed(0x5A, CROSS_START, "05 0108008002 0100", entry, padded("S", 8), "59")


def test_a_short_quote_has_a_four_byte_price_and_a_two_byte_size():
    quote = options.ShortQuoteEntry(symbol="006ipA", side="1", open_close="O", price=13_000, order_qty=100)
    raw = OPTIONS.encode(options.QuoteUpdateShort(quotes=(quote,)))
    assert raw[50:] == b"\x01006ipA1O" + bytes.fromhex("c8320000 6400 0000")


def test_a_purge_has_its_groups_between_its_bitfields_and_its_fields():
    groups = (common.CustomGroup(custom_group_id=48831), common.CustomGroup(custom_group_id=48832))
    purge = options.PurgeOrders(custom_groups=groups, clearing_firm="TEST", send_time=1)
    assert OPTIONS.encode(purge) == framed(0x47, "00 02 0140 02 bfbe c0be 54455354 0100000000000000")


def test_an_answer_made_for_a_login_has_what_was_asked_for_and_nothing_else():
    answer = common.OrderAcknowledgment(cl_ord_id="A1", order_id=5, side="1", symbol="left out")
    assert CFE.encode(answer, bitfields=b"\x05\x00") == framed(0x25, ACK_START, "02 0500", "31", "00" * 8)


def test_a_quote_cancel_has_its_subreason_only_if_the_message_goes_on_to_it():
    short = OPTIONS.encode(options.QuoteCancelled(cancel_reason="U"))
    full = OPTIONS.encode(options.QuoteCancelled(cancel_reason="U", cancel_subreason="B"))
    assert (len(short), full[49:]) == (50, b"UB")
    assert [OPTIONS.decode(raw).message.cancel_subreason for raw in (short, full)] == [None, "B"]


@pytest.mark.parametrize(("dialect", "first_byte", "bit"), [(CFE, "13", 2), (OPTIONS, "13", 2), (CFE, "19", 8)])
def test_an_unknown_bit_gives_the_fields_before_it_and_a_warning(dialect, first_byte, bit):
    frame = dialect.decode(framed(0x25, ACK_START, "01", first_byte, "31 4242 32"))
    assert frame.message == common.OrderAcknowledgment(cl_ord_id="A1", order_id=5, side="1")
    assert frame.warning == f"bit {bit} of bitfield 1 is unknown, so the fields from there on are not read"


def test_an_unknown_bit_that_may_widen_each_entry_leaves_the_group_unread():
    frame = OPTIONS.decode(framed(0x41, CROSS_START, "05 0100000080 0100", "41" * 60))
    assert (frame.message, frame.unknown_bits) == (crosses.NewOrderCross(**CROSS), ((5, 128),))


def test_a_longer_message_and_an_unknown_type_are_no_fault():
    assert CFE.decode(framed(0x25, ACK_START, "01 01 31 ffff")).message.side == "1"
    assert (CFE.decode(framed(0x28, "00")).name, CFE.decode(framed(0x28, "00")).message) == ("Unknown40", None)


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (framed(0x25, ACK_START), "OrderAcknowledgment is cut short: 37 bytes of fields, 38 needed"),
        (framed(0x25, ACK_START, "03 00"), "39 bytes of fields, 41 needed"),
        (framed(0x25, ACK_START, "01 04 0000"), "41 bytes of fields, 47 needed"),
        (framed(0x41, CROSS_START, "00 ffff"), "NewOrderCross is cut short"),
        (framed(0x37, "00" * 18, "01 0000 80"), "parameter group 1 cannot be 0 bytes long"),
        (framed(0x37, "00" * 18, "01 0600 80 00 01 01"), "parameter group 1 is cut short"),
        (b"\xba\xba\x07\x00" + bytes(6), "a message cannot be 9 bytes long"),
        (b"\xb0\xe3\x08\x00" + bytes(6), "must start with ba ba, not b0 e3"),
    ],
)
def test_an_unsound_message_is_refused_with_its_cause(raw, cause):
    with pytest.raises(DecodeError, match=cause):
        OPTIONS.decode(raw)


@pytest.mark.parametrize(
    ("dialect", "message", "cause"),
    [
        (CFE, common.NewOrder(strike_price=1), "NewOrder.strike_price: this dialect has no such field"),
        (CFE, common.NewOrder(account="x" * 17), "NewOrder.account: it takes at most 16"),
        (CFE, common.NewOrder(min_qty=-1), "NewOrder.min_qty: the value is out of the field's range"),
        (CFE, options.CancelOrder(), "boe2-cfe has no .*options.CancelOrder"),
        (CFE, cfe.PurgeOrders(custom_groups=(common.CustomGroup(),) * 256), "custom_groups: 256 are too many"),
        (CFE, session.LoginRequest(param_groups=(UnitSequences(((256, 1),)),)), "param_groups: a value is out"),
        (OPTIONS, crosses.CrossOrderCancelled(side="1"), "side: it belongs in each entry"),
    ],
)
def test_a_value_that_cannot_be_sent_is_refused_by_name(dialect, message, cause):
    with pytest.raises(EncodeError, match=cause):
        dialect.encode(message)


def test_a_misspelt_field_is_refused_rather_than_dropped():
    with pytest.raises(TypeError, match="NewOrder has no prize"):
        common.NewOrder(prize=1)


def test_a_stream_split_anywhere_gives_the_same_frames():
    stream, framer = LOGIN + framed(0x25, ACK_START, "00") + framed(0x09), CFE.framer()
    assert b"".join(frame.raw for byte in stream for frame in framer.feed(bytes([byte]))) == stream


@pytest.mark.parametrize("dialect", [CFE, OPTIONS], ids=lambda dialect: dialect.name)
def test_random_bytes_behind_any_header_are_shown_or_refused_and_never_crash(dialect):
    chance, shown = random.Random(8), 0
    for message_type in list(dialect.types) * 40:
        body = bytes(chance.choice([0, 0, 1, 3, chance.randrange(256)]) for _ in range(chance.randrange(220)))
        with contextlib.suppress(DecodeError):
            shown += isinstance(dialect.decode(framed(message_type, body.hex())).message.describe(), dict)
    assert shown > 20 * len(dialect.types)
