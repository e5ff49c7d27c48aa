"""`desk replay` where it cannot work. tests/desk/web/pages/test_market_in_browser.py plays into a running desk."""

import pytest
from click.testing import CliRunner

from desk.cli.replay import replay
from tests.support.desk import RunningDesk
from tests.support.market import add, packet, write_capture


@pytest.mark.parametrize("speed", ["0", "-1", "nan", "fast", "1,5"])
def test_senseless_speed_is_refused_with_examples(speed):
    result = CliRunner().invoke(replay, ["any.pcap", "--speed", speed])
    assert result.exit_code == 2
    assert "like 0.5 or 10, or max" in result.stderr


def test_replay_with_no_desk_running_says_so_in_one_line(tmp_path):
    capture = write_capture(tmp_path / "feed.pcap", [packet(1, add(1))])
    finished = RunningDesk(tmp_path).with_tables().run("replay", capture, check=False)
    assert finished.returncode == 1
    (line,) = finished.stderr.splitlines()
    assert line.startswith(f"desk: no desk is answering for {tmp_path.resolve()}")
