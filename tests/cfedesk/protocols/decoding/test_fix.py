import gzip

import pytest

from cfedesk.protocols.decoding.fix_log import LogDecoder
from cfedesk.protocols.fix.codec import encode
from tests.support.captures import SYN, decode_file, outside, pcap, tcp
from tests.support.fix import wire

MESSAGES = [wire("35=A|34=1|108=5|554=SECRET"), wire("35=D|34=2|11=A|54=1|44=14.8"), wire("35=UCC|34=3|58=a b")]
STREAM = b"".join(MESSAGES)
FIELDS = [
    {"msg_type": "A", "msg_seq_num": 1, "heartbeat_interval": 5, "password": "********"},
    {"msg_type": "D", "msg_seq_num": 2, "cl_ord_id": "A", "side": "1", "price": "14.80"},
    {"msg_type": "UCC", "msg_seq_num": 3, "text": "a b"},
]


def log(separator="|", prefix="", end="\n"):
    return "".join(prefix + raw.decode().replace("\x01", separator) + end for raw in MESSAGES)


@pytest.fixture
def read(saved):
    def run(content):
        messages, faults = decode_file(saved(content))
        return [message["fields"] for message in messages], faults

    return run


@pytest.mark.parametrize("separator", ["\x01", "|", " | ", "^", "^A", ";", "<SOH>", "\\x01", "\\001", "\\u0001", "␁"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_log_reads_the_same_with_any_separator_and_encoding(read, separator, encoding):
    assert read(("Session log\r\n\r\n" + log(separator, "08:00:00 IN ", "\r\n")).encode(encoding)) == (FIELDS, [])


FORMS = {
    "raw": STREAM,
    "gzip": gzip.compress(STREAM),
    "hex": STREAM.hex(" "),
    "no last separator": log().replace("|\n", "\n"),
    "wrapped": log().replace("|554", "|\r\n554").replace("14.8", "14\n.8"),
    "quoted": log(prefix='7,"', end='",sent\r'),
    "after a long preamble": "starting up\n" * 5_000 + log(),
    "capture": pcap([tcp(0, flags=SYN), *(tcp(1 + at, STREAM[at : at + 7]) for at in range(0, len(STREAM), 7))]),
    "capture joined late": pcap([tcp(9, STREAM[-20:] + STREAM)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_file_gives_the_same_messages(read, form):
    assert read(FORMS[form]) == (FIELDS, [])


@pytest.mark.parametrize("command", [("xxd",), ("od", "-Ax", "-tx1z")])
def test_a_dumps_text_column_is_not_taken_for_a_log(read, saved, command):
    assert read(outside(*command, saved(STREAM))) == (FIELDS, [])


@pytest.mark.parametrize(
    ("prefix", "logged"),
    [
        ("20270115-08:00:00.123456789 : ", "20270115-08:00:00.123456789"),
        ("[2027-01-15 02:00:00,123] INFO <FIX.4.2:FIRM->CFE, outgoing> (", "2027-01-15 02:00:00,123"),
        ("2027-01-15T02:00:00-06:00|", "2027-01-15T02:00:00-06:00"),
        ("1/15/2027 2:00:00 PM\t", "1/15/2027 2:00:00 PM"),
        ("sent 08:00:00 ", "08:00:00"),
        ("08:00:00 connected\nsent ", None),
    ],
)
def test_the_time_before_a_message_is_kept_as_written(saved, prefix, logged):
    messages, _ = decode_file(saved(log(prefix=prefix)))
    assert [message.get("logged") for message in messages] == [logged] * 3


def test_a_log_reads_the_same_wherever_its_chunks_end():
    content = (log(prefix="x" * 600 + " 08:00:00 ", end="\r\n") * 2).replace("8=FIX", "8=F?X", 2).encode()
    whole = list(LogDecoder().decode([content], None))
    assert [finding.origin.line for finding in whole] == [1, 2, 3, 4, 5, 6]
    assert list(LogDecoder().decode((content[at : at + 1] for at in range(len(content))), None))[1:] == whole[1:]


def test_a_separator_in_a_value_stays_there_and_one_that_forges_a_field_is_a_fault(read):
    plain, forged = (encode("D", [(1, text)]).replace(b"\x01", b"|") for text in ("A|B", "A|38=999"))
    assert read(plain) == ([{"msg_type": "D", "account": "A|B"}], [])
    assert "CheckSum (10) is wrong" in read(forged)[1][0]


def test_a_checksum_that_was_added_up_over_the_pipes_is_accepted(read):
    head = b"8=FIX.4.2|9=10|35=0|34=1|"
    assert read(b"%b10=%03d|" % (head, sum(head) % 256)) == ([{"msg_type": "0", "msg_seq_num": 1}], [])


def test_a_password_is_masked_where_a_text_quotes_it_or_damage_joins_it_to_another_field(read):
    shown, _ = read(wire("35=5|58=bad logon 554=SECRET") + MESSAGES[0].replace(b"\x01554", b" 554"))
    assert (shown[0]["text"], shown[1]["heartbeat_interval"]) == ("bad logon 554=********", "5 554=********")


def test_an_edited_message_is_shown_and_is_a_fault(read):
    shown, faults = read(log().replace("11=A", "11=XX"))
    assert (shown[1]["cl_ord_id"], faults) == ("XX", ["line 2: BodyLength (9) is 28, but the body has 29 bytes"])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda line: line[:30], "breaks off"),
        (lambda line: line[5:], "has no beginning"),
        (lambda line: line.replace("11=A", "11=" + "A" * 17_000), "over the limit of 16,384 bytes"),
        (lambda line: line.replace("35=D|", ""), "must begin with tags 8, 9 and 35"),
    ],
)
def test_a_damaged_line_is_a_fault_in_its_place_and_costs_no_other(read, damage, cause):
    first, second, third = log().splitlines()
    shown, faults = read("\n".join([first, damage(second), third]))
    assert (shown, faults[0][:7], cause in faults[0]) == (FIELDS[::2], "line 2:", True)


def test_a_cut_or_garbled_stream_or_capture_gives_the_rest_and_the_place(read):
    assert read(STREAM[:-1] + b"\x018=FIX.4.2\x019=5")[1][0].startswith(f"byte {len(STREAM)}: a message breaks off")
    shown, [fault] = read(pcap([tcp(1, STREAM.replace(b"11=A", b"11=B"))]))
    assert (shown, "CheckSum (10) is wrong" in fault) == (FIELDS[::2], True)


@pytest.mark.parametrize(("separator", "name"), [(" ", "spaces"), (",", "commas"), ("", "nothing"), ("~", "'~'")])
def test_a_line_with_an_unknown_separator_is_reported_by_the_separators_name(read, separator, name):
    first, _, third = log().splitlines()
    shown, [fault] = read("\n".join([first, log(separator).splitlines()[1], third]))
    assert (shown, fault.startswith(f"line 2: a FIX message has {name} between its fields")) == (FIELDS[::2], True)

    shown, faults = read(log(separator, "08:00:00 : "))
    assert (shown, [f"has {name} between" in each for each in faults]) == ([], [True] * 3)


@pytest.mark.parametrize("line", ["35=D|34=2|11=A|54=1", "8=FIX.4.2|35=D|34=2|11=A", "35=D 34=2 11=A 10=123"])
def test_a_line_of_fields_with_no_header_is_reported_once(read, line):
    shown, [fault] = read(f"{log()}{line}\nOrder 35=D was sent\n")
    assert (shown, fault[:7]) == (FIELDS, "line 4:")
