import json
import subprocess
import sys

from tests.support.quickfix import quickfix_environment


def test_quickfix_trades_loses_its_connection_and_is_resent_its_fill(tmp_path, pytestconfig):
    environment = quickfix_environment()
    command = [sys.executable, "-m", "tests.cfedesk.simulator.front_ends.fix.quickfix_client", tmp_path]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=180, cwd=pytestconfig.rootpath, env=environment
    )
    assert done.returncode == 0, done.stderr
    outcome = json.loads(done.stdout)
    without_resend_flag = [each.rpartition(" ")[0] for each in outcome["received"]]
    assert without_resend_flag == ["A 0 0 10", "A 1 2 8", "A 1 3 5", "LATE - - -", "B 5 0 3", "C 4 0 0"]
    assert outcome["received"][2].endswith("Y")
    assert (outcome["heard"].count("2"), outcome["heard"].count("A")) == (1, 2), "the exchange asks for its gap once"
    assert not {"3", "5"} & {*outcome["said"], *outcome["heard"]}, "neither side may reject or log out"
