import random
from datetime import date
from decimal import Decimal

import pytest

from cfedesk.protocols.fix.codec import MAX_MESSAGE, Framer, Garbled, checksum, decode, encode, group
from cfedesk.protocols.fix.message import FieldError
from cfedesk.protocols.fix.tags import Tag
from cfedesk.protocols.fix.values import format_timestamp
from cfedesk.protocols.layout import DecodeError, EncodeError
from tests.support.fix import fields, wire

LOGON = b"8=FIX.4.2|9=65|35=A|49=SERVER|56=CLIENT|34=177|52=20090107-18:15:16|98=0|108=30|10=062|".replace(b"|", b"\1")


def test_a_message_encodes_to_its_literal_bytes_and_back():
    body = fields("49=SERVER|56=CLIENT|34=177|52=20090107-18:15:16|98=0|108=30")
    assert encode("A", body) == LOGON
    message = decode(LOGON)
    assert (message.type, message.sequence, message.raw, message[8]) == ("A", 177, LOGON, "FIX.4.2")
    assert message.fields == [(8, "FIX.4.2"), (9, "65"), (35, "A"), *body, (10, "062")]


@pytest.mark.parametrize("size", [0, 1, 255, 256, 257, 258, 5000])
def test_the_checksum_is_the_sum_of_the_bytes_at_any_length(size):
    for data in (b"\xff" * size, random.Random(size).randbytes(size)):
        assert checksum(data) == sum(data) % 256


def test_a_tag_is_not_found_inside_another_tag_or_a_value_and_unknown_tags_are_kept():
    message = decode(wire("35=UCC|155=x|58=55=y, 8=FIX.4.2|31337=a=b|107="))
    assert (message.type, message.get(55), message[31337], message[107]) == ("UCC", None, "a=b", "")
    assert message[Tag.Text] == "55=y, 8=FIX.4.2"


def test_values_are_read_exactly_or_refused_by_name():
    message = decode(wire("35=8|31=-0.0125|44=0|6=1.00005|32=5.0|38=1_0|75=20270115|60=20270115-08:00:00.000123"))
    assert (message.price(31), message.price(44), message.integer(32)) == (-125, 0, 5)
    assert (message.date(75), message.time(60)) == (date(2027, 1, 15), 1_800_000_000_000_123_000)
    for read, tag, words in [
        (message.price, 6, r"AvgPx \(6\) is not a price"),
        (message.integer, 38, r"OrderQty \(38\) is not a whole number"),
        (message.time, 75, "is not a time"),
        (message.integer, 151, r"LeavesQty \(151\) is missing"),
    ]:
        with pytest.raises(FieldError, match=words):
            read(tag)


def test_a_time_is_cut_to_the_decimals_asked_for():
    written = [format_timestamp(1_800_000_000_999_999_999, decimals) for decimals in (0, 3, 6)]
    assert written == ["20270115-08:00:00", "20270115-08:00:00.999", "20270115-08:00:00.999999"]


def test_a_repeating_group_encodes_to_literal_bytes_and_back():
    legs = [{654: "A", 600: "00001a", 623: "1", 624: "1"}, {654: "B", 600: "00001b", 623: "2", 624: "2"}]
    raw = encode("c", [*group(Tag.NoLegs, legs), *group(Tag.CustomGroupIDCnt, []), (Tag.Text, "x")])
    assert raw == wire("35=c|555=2|654=A|600=00001a|623=1|624=1|654=B|600=00001b|623=2|624=2|58=x")
    assert (decode(raw).group(Tag.NoLegs), decode(raw).group(Tag.CustomGroupIDCnt)) == (legs, [])


def test_an_unknown_tag_inside_a_group_does_not_end_it_but_a_wrong_count_is_an_error():
    assert decode(wire("35=8|555=2|564=O|9999=x|564=C|9998=y")).group(555) == [{564: "O", 9999: "x"}, {564: "C"}]
    with pytest.raises(FieldError, match="is 3, but the group holds 2"):
        decode(wire("35=F|7698=3|7699=1|7699=2")).group(7698)


@pytest.mark.parametrize("value", ["A\x0138=999", "A\n", "\0", "é", "\x7f", "", None, 1.5, Decimal(1), b"A"])
def test_a_value_that_could_add_a_field_or_be_misread_is_refused(value):
    with pytest.raises(EncodeError, match=r"Account \(1\)"):
        encode("D", [(Tag.Account, value)])


@pytest.mark.parametrize(
    ("kind", "field"),
    [("D\x0138=9", (1, "A")), ("D", ("1=A\x0138", "9")), ("D", (0, "A")), ("D", (10, "000")), ("D", (58, "x" * 17000))],
)
def test_a_bad_type_tag_or_size_is_refused(kind, field):
    with pytest.raises(EncodeError):
        encode(kind, [field])


def test_text_that_looks_like_fields_stays_one_value_through_the_framer():
    text = "x|38=999|10=000|8=FIX.4.2|9=5^35=D"
    [message] = Framer().feed(encode("D", [(Tag.Text, text)]))
    assert message.fields[3:-1] == [(58, text)]


GARBLED = {
    "CheckSum": LOGON.replace(b"10=062", b"10=063"),
    "is 6500, but the body has 65": LOGON.replace(b"9=65", b"9=6500"),
    "is 6, but the body has 65": LOGON.replace(b"9=65", b"9=6"),
    "three digits": LOGON.replace(b"10=062", b"10=62"),
    "tags 8, 9 and 35": wire("34=1|35=0"),
    "a number, = and a value": wire("35=0|oops"),
    "breaks off": LOGON[:40],
    "do not begin": b"GET / HTTP/1.1\r\n",
    "over the limit": wire("35=0|58=" + "x" * MAX_MESSAGE),
}


@pytest.mark.parametrize("cause", GARBLED)
@pytest.mark.parametrize("piece", [1, 7, 100_000])
def test_a_garbled_message_is_reported_once_and_costs_no_other_however_the_stream_is_cut(cause, piece):
    stream, framer = LOGON + GARBLED[cause] + LOGON, Framer()
    piece += len(stream) // 500
    before, garbled, after = [f for at in range(0, len(stream), piece) for f in framer.feed(stream[at : at + piece])]
    assert (before.raw, after.raw, framer.waiting) == (LOGON, LOGON, 0)
    assert cause in garbled.cause


def test_no_change_of_one_byte_goes_unnoticed():
    for at in range(len(LOGON)):
        for bit in range(8):
            with pytest.raises(DecodeError):
                decode(LOGON[:at] + bytes([LOGON[at] ^ 1 << bit]) + LOGON[at + 1 :])


def test_endless_garbage_is_not_held():
    framer = Framer()
    found = framer.feed(LOGON[:20]) + [each for _ in range(100) for each in framer.feed(b"x" * 4096)]
    assert ([type(each) for each in found], framer.waiting < 20) == ([Garbled], True)
