import json
import select
import subprocess
import sys

import pytest

from cfedesk.protocols.boe3 import codec as boe3
from cfedesk.protocols.boe3 import messages as b
from cfedesk.protocols.pitch import codec as pitch
from cfedesk.protocols.pitch import messages as p
from tests.support.captures import pcap, tcp, udp
from tests.support.fix import wire

DECODE = [sys.executable, "-m", "desk", "decode"]
ADD = p.AddOrderShort(order_id=153037166714629361, side_indicator="B", quantity=1, symbol="0002aV", price=148_000)
FEED_PACKET = udp(pitch.encode_block([pitch.encode(ADD)], unit=1, sequence=21396))
LOGIN = boe3.encode(b.LoginRequest(session_id="TEST", password="SECRET", units=(b.UnitSequence(unit_number=1),)))


@pytest.fixture
def decode(tmp_path):
    def run(content, *options, name="file"):
        (tmp_path / "file").write_bytes(content)
        done = subprocess.run([*DECODE, tmp_path / name, *options], capture_output=True, text=True)
        return done.returncode, done.stdout, done.stderr.replace(f"{tmp_path}/", "")

    return run


def test_json_is_one_object_a_line_in_the_published_shape(decode):
    status, out, err = decode(pcap([FEED_PACKET]), "--json")
    assert (status, err) == (0, "")
    assert json.loads(out) == {
        "protocol": "pitch",
        "unit": 1,
        "sequence": 21396,
        "type": "AddOrder",
        "fields": {
            "time_offset": 0,
            "order_id": 153037166714629361,
            "side_indicator": "B",
            "quantity": 1,
            "symbol": "0002aV",
            "price": "14.80",
        },
        "packet": 1,
        "time": "2027-01-15T08:00:00.000000000Z",
        "source": "192.0.2.1:50000",
        "destination": "233.252.0.1:30001",
    }


def test_text_is_one_line_a_message_without_its_empty_fields(decode):
    line = (
        "2027-01-15T08:00:00.000000000Z  192.0.2.1:50000 > 192.0.2.2:19001  boe3 unit 0 seq 0  LoginRequest  "
        "session_id=TEST password=******** number_of_units=1 units=(unit_number=1 unit_sequence=0)\n"
    )
    assert decode(pcap([tcp(1, LOGIN)])) == (0, line, "")


def test_neither_protocols_password_is_printed_in_json(decode):
    spin_login = pitch.encode_block([pitch.encode(p.Login(password="SECRET"))])
    _, out, _ = decode(pcap([tcp(1, LOGIN), tcp(1, spin_login, source=("192.0.2.1", 1))]), "--json")
    assert [json.loads(line)["fields"]["password"] for line in out.splitlines()] == ["********"] * 2
    assert "SECRET" not in out


def test_the_exchanges_text_cannot_command_the_terminal_or_forge_a_line(decode):
    logout = boe3.encode(b.LogoutResponse(logout_reason_text="123456")).replace(b"123456", b"\x1b[\n\x9b\x7f ")
    assert decode(logout)[1] == 'boe3 unit 0 seq 0  LogoutResponse  logout_reason_text="\\u001b[\\n\\u009b\\u007f "\n'


def test_naming_a_protocol_leaves_the_other_out_and_says_so(decode):
    status, out, err = decode(pcap([FEED_PACKET, tcp(1, LOGIN)]), "--protocol", "BOE3", "--json")
    assert (status, json.loads(out)["type"], err) == (
        0,
        "LoginRequest",
        "Passed over: UDP datagrams of other traffic: 1\n",
    )


def test_a_cut_file_prints_what_it_holds_and_fails_with_the_place(decode):
    status, out, err = decode(pcap([FEED_PACKET] * 2)[:-1], "--json")
    assert (status, json.loads(out)["sequence"]) == (1, 21396)
    assert err == "desk: file, byte 115: the file ends in the middle of packet 2\n"


def test_many_faults_are_shown_in_their_places_and_make_one_line_of_failure(decode):
    status, out, err = decode((LOGIN + b"??") * 3)
    cause = "a message must start with b0 e3, not 3f 3f"
    assert out.splitlines()[1::2] == [f"! byte {offset}: {cause}" for offset in (37, 76, 115)]
    assert (status, err) == (1, f"desk: file, byte 37: {cause} (the first of 3 faults)\n")


@pytest.mark.parametrize(
    ("content", "options", "name", "cause"),
    [
        (b"", [], "file", "file, byte 0: it is empty"),
        (b"", [], "absent", "absent: No such file or directory"),
        (b"PK\3\4", [], "file", "this is a zip file: unpack it first"),
        (LOGIN, ["--protocol", "pitch"], "file", "nor a raw stream or hex dump of pitch messages"),
        (LOGIN, ["--protocol", "itch"], "file", "'itch' is not one of 'boe2', 'boe2-cfe'"),
    ],
    ids=["empty", "absent", "zip", "the other protocol", "no such protocol"],
)
def test_a_failure_is_one_line_that_names_the_cause(decode, content, options, name, cause):
    status, out, err = decode(content, *options, name=name)
    assert (bool(status), out, err.count("\n")) == (True, "", 1)
    assert cause in err


def test_a_live_pipe_is_printed_as_it_comes_and_a_reader_that_leaves_causes_no_traceback():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*DECODE, "-"], **pipes, bufsize=0) as process:
        process.stdin.write(pcap([FEED_PACKET]))
        assert select.select([process.stdout], [], [], 30)[0]
        assert b"AddOrder" in process.stdout.readline()
        process.stdout.close()
        process.stdin.write(pcap([FEED_PACKET]))
        process.stdin.close()
        assert process.stderr.read() == b""


FIX_ORDER = wire("35=D|34=7|11=A 1|54=2|44=-.5|555=2|564=O|564=X|554=SECRET|58=\x1b[2J|9999=new").replace(b"\1", b"|")


def test_a_fix_log_is_shown_with_its_times_names_and_meanings(decode):
    line = (
        '20270115-08:00:00.123  fix seq 7  NewOrderSingle  msg_type=D msg_seq_num=7 cl_ord_id="A 1" side=2 [Sell] '
        'price=-0.50 no_legs=2 password=******** text="\\u001b[2J" 9999=new '
        "legs=(leg_position_effect=O [Opens a position]),(leg_position_effect=X)\n"
    )
    assert decode(b"20270115-08:00:00.123 : " + FIX_ORDER + b"\n") == (0, line, "")


def test_fix_as_json_keeps_codes_as_on_the_wire_and_their_meanings_apart(decode):
    status, out, _ = decode(FIX_ORDER, "--protocol", "fix", "--json")
    shown = json.loads(out)
    assert (status, shown["protocol"], shown["sequence"], shown["type"]) == (0, "fix", 7, "NewOrderSingle")
    assert (shown["fields"]["side"], shown["meanings"]["side"], "SECRET" in out) == ("2", "Sell", False)


def test_a_fix_log_that_is_still_being_written_is_printed_as_it_comes():
    with subprocess.Popen([*DECODE, "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(b"08:00:00 engine started\n08:00:01 " + FIX_ORDER + b"\n")
        assert select.select([process.stdout], [], [], 30)[0]
        assert process.stdout.readline().startswith(b"08:00:01  fix seq 7  NewOrderSingle")


def test_naming_fix_finds_a_message_far_down_a_log_and_still_reads_hex(decode):
    for content in (b"starting up\n" * 10_000 + FIX_ORDER, FIX_ORDER.replace(b"|", b"\1").hex(":").encode()):
        assert json.loads(decode(content, "--protocol", "fix", "--json")[1])["sequence"] == 7
