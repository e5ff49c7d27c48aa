import json
from collections import Counter

import pytest
from click.testing import CliRunner

from cfedesk.protocols.boe2.dialects import OPTIONS
from desk.cli.decode import decode
from tests.support.boe2 import SERVER_HEARTBEAT, framed, padded
from tests.support.captures import decode_file, outside, pcap, tcp

CAPTURE = "samples/bats-equities-2014/boe2.pcap"
MASS_CANCEL = framed(0x39, "00" * 20, "01 08", padded("VIX", 6))
CFE_QUOTE_CANCEL, OPTIONS_QUOTE_CANCEL = framed(0x73, "00" * 40), framed(0x53, "00" * 40)


@pytest.mark.parametrize("options", [["--protocol", "boe2-options"], []])
def test_the_real_capture_is_read_whole_with_a_warning_for_each_equities_bit(reference, options):
    done = CliRunner().invoke(decode, [str(reference / CAPTURE), "--json", *options])
    messages = [json.loads(line) for line in done.stdout.splitlines()]
    assert (done.exit_code, len(messages)) == (0, 164)
    assert done.stderr == "Warning: messages with an unknown bit, read only up to it: 11\n"
    assert {each["protocol"] for each in messages} == {"boe2-options"}
    assert Counter(each["type"] for each in messages if "Heartbeat" not in each["type"]) == {
        **{"NewOrder": 6, "ModifyOrder": 2, "CancelOrder": 3, "OrderAcknowledgment": 5, "OrderModified": 2},
        **{"OrderCancelled": 9, "OrderExecution": 2, "OrderRejected": 1},
        **{"LoginRequest": 1, "LoginResponse": 1, "ReplayComplete": 1},
    }
    assert Counter(each["type"] for each in messages if "warning" in each) == {"NewOrder": 6, "OrderAcknowledgment": 5}
    fill = next(each["fields"] for each in messages if each["type"] == "OrderExecution")
    assert [fill[name] for name in ("last_shares", "last_px", "symbol", "contra_capacity")] == [100, "20.01", "A", "P"]


def test_each_real_message_with_no_unknown_bit_encodes_back_to_its_bytes(reference):
    payloads = outside("tshark", "-r", reference / CAPTURE, "-Tfields", "-etcp.payload").decode().split()
    frames = [frame for frame in OPTIONS.framer().feed(bytes.fromhex("".join(payloads))) if not frame.warning]
    assert len(frames) == 153
    for it in frames:
        assert OPTIONS.encode(it.message, sequence=it.sequence, unit=it.unit, bitfields=it.bitfields) == it.raw


def test_a_stream_is_named_by_the_latest_message_that_only_one_dialect_has(saved):
    messages, faults = decode_file(
        saved(SERVER_HEARTBEAT + CFE_QUOTE_CANCEL + MASS_CANCEL + OPTIONS_QUOTE_CANCEL + MASS_CANCEL)
    )
    assert ([each["protocol"] for each in messages], faults) == (["boe2", *["boe2-cfe"] * 2, *["boe2-options"] * 2], [])
    assert (messages[2]["fields"]["product_name"], messages[4]["fields"]["risk_root"]) == ("VIX", "VIX")


def test_a_capture_that_starts_in_the_middle_of_a_message_begins_at_the_next(saved):
    messages, faults = decode_file(saved(pcap([tcp(100, MASS_CANCEL[7:] + CFE_QUOTE_CANCEL)])))
    assert ([each["type"] for each in messages], faults) == (["QuoteCancelled"], [])


def test_a_cut_message_is_a_fault_and_not_the_other_dialects_unknown_type(saved):
    messages, faults = decode_file(saved(SERVER_HEARTBEAT + framed(0x53, "00") + SERVER_HEARTBEAT))
    assert (len(messages), faults) == (2, ["byte 10: QuoteCancelled is cut short: 1 bytes of fields, 40 needed"])


def test_text_shows_a_warning_on_its_messages_line(saved):
    done = CliRunner().invoke(
        decode, [str(saved(framed(0x39, padded("A1", 20), "01 02 00"))), "--protocol", "boe2-cfe"]
    )
    assert done.stdout == (
        "boe2-cfe unit 0 seq 0  CancelOrder  orig_cl_ord_id=A1  "
        "(warning: bit 2 of bitfield 1 is unknown, so the fields from there on are not read)\n"
    )
