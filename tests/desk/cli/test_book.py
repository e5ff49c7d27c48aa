import gzip
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from cfedesk.protocols.pitch import messages as m
from desk.cli import captures
from desk.cli.book import book
from tests.support.market import SYMBOL, add, packet, write_capture


def run(*arguments):
    return CliRunner().invoke(book, list(map(str, arguments)), catch_exceptions=False)


def bids(*files):
    """Whether the book is stale, and its bids' ids."""
    printed = json.loads(run(*files, "--json").stdout)[SYMBOL]
    return printed["stale"], [order["order_id"] for level in printed["bids"] for order in level["orders"]]


def test_real_add_order_gives_its_bid_in_a_stale_book(reference):
    sample = reference / "samples/cfe-pitch/add-order.pcap"
    level = {"price": "14.80", "quantity": 1, "orders": [{"order_id": 153037166714629361, "quantity": 1}]}
    assert json.loads(run(sample, "--json").stdout) == {"0002aV": {"stale": True, "bids": [level], "asks": []}}
    heading, _, row = run(sample).stdout.splitlines()
    assert heading.startswith("0002aV  unit 1  STALE")
    assert row.split() == ["1", "1", "14.80"]


@pytest.mark.parametrize("port", [30001, 30002])
@pytest.mark.parametrize("later", [0, 0.0005, -60, 60])
def test_each_side_fills_the_others_gap_whatever_their_clocks_and_addresses(tmp_path, later, port):
    a = write_capture(tmp_path / "a", [packet(1, add(1)), packet(3, add(3), add(4)), packet(5, add(5))])
    b = [packet(1, add(1), add(2), add(3)), packet(5, add(5))]
    b = write_capture(tmp_path / "b", b, port=port, start=1_700_000_000 + later)
    assert bids(a) == (True, [1, 3, 4, 5])
    assert bids(a, b) == bids(b, a) == (False, [1, 2, 3, 4, 5])


@pytest.mark.parametrize(
    ("packets", "outcome"),
    [
        ([packet(1, add(1)), packet(2)], (False, [1])),
        ([packet(1, add(1)), packet(3)], (True, [1])),
        ([packet(1, add(1)), packet(3, m.DeleteOrder(order_id=1))], (True, [])),
        ([packet(70, add(1)), packet(90, m.UnitClear(), add(2))], (False, [2])),
        ([packet(1, add(1)), packet(0, add(3))], (False, [1])),
        ([packet(1, add(1), add(2), m.EndOfSession()), packet(1, add(9))], (False, [9])),
        ([packet(50_000, add(1), m.EndOfSession()), packet(1, m.Time(time=5), add(9))], (False, [9])),
        ([packet(2, add(2)), packet(1, add(1))], (False, [1, 2])),
    ],
    ids=["whole", "heartbeat", "emptied", "unit clear", "unsequenced", "restart", "late restart", "reordered"],
)
def test_book_is_stale_unless_every_message_since_sequence_one_or_a_unit_clear_is_there(tmp_path, packets, outcome):
    assert bids(write_capture(tmp_path / "feed", packets)) == outcome


def test_gap_on_one_unit_leaves_the_other_units_books_whole(tmp_path):
    feed = write_capture(tmp_path / "feed", [packet(1, add(1)), packet(5, add(1, symbol="other"), unit=2)])
    printed = json.loads(run(feed, "--json").stdout)
    assert {symbol: each["stale"] for symbol, each in printed.items()} == {SYMBOL: False, "other": True}


def test_rotated_files_are_read_in_order_of_time_and_may_be_gzipped(tmp_path):
    first = Path(write_capture(tmp_path / "first", [packet(1, add(1))]))
    second = write_capture(tmp_path / "second", [packet(2, add(2))], start=1_700_000_009)
    first.write_bytes(gzip.compress(first.read_bytes()))
    assert bids(second, first) == (False, [1, 2])


def test_truncated_file_gives_the_books_so_far_and_the_place_of_the_fault(tmp_path):
    feed = Path(write_capture(tmp_path / "feed", [packet(1, add(1)), packet(2, add(2))]))
    feed.write_bytes(feed.read_bytes()[:-5])
    result = run(feed, "--json")
    assert (result.exit_code, bids(feed)[1]) == (1, [1])
    assert f"{feed}, byte 123" in result.stderr


def test_capture_of_other_traffic_is_refused(tmp_path):
    result = run(write_capture(tmp_path / "other", [b"not a unit header"]))
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no PITCH packets" in result.stderr


def test_long_run_shows_progress_apart_from_its_output(tmp_path, monkeypatch):
    monkeypatch.setattr(captures, "_QUIET_START_SECONDS", 0)
    result = run(write_capture(tmp_path / "feed", [packet(1, add(1))]), "--json")
    assert result.stderr == "Read 100%, 1 packets\n"
    assert list(json.loads(result.stdout)) == [SYMBOL]
