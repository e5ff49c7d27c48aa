"""Logon, orders, fills, a dropped connection with a gap on both sides, a resend and a logout, with real QuickFIX."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.needs import skip_without

IN_NAMESPACE = ["unshare", "--net"]


@pytest.fixture
def converse(tmp_path, pytestconfig):
    if not importlib.util.find_spec("quickfix"):
        skip_without("quickfix-ssl has no wheel for this Python and machine")

    def run(its_role, prefix=(), **environment):
        command = [*prefix, sys.executable, "-m", "tests.protocols.fix.witness", its_role, tmp_path]
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            timeout=180,
            cwd=pytestconfig.rootpath,
            env=os.environ | environment,
        )
        assert done.returncode == 0, done.stderr
        outcome = json.loads(done.stdout)
        assert (outcome["complaints"], outcome["endings"]) == ([], ["CLOSED", "LOGGED_OUT"])
        assert outcome["we_said"].count("2") == 1, "one Resend Request must be enough"
        return outcome

    return run


def test_our_initiator_recovers_a_fill_from_its_acceptor_and_never_resends_an_order(converse):
    if not shutil.which("unshare") or subprocess.run([*IN_NAMESPACE, "true"], capture_output=True).returncode:
        skip_without("a network namespace needs root and unshare")
    outcome = converse("acceptor", IN_NAMESPACE, OUTER_NETWORK=str(Path("/proc/self/ns/net").stat().st_ino))
    assert outcome["it_received"] == ["FIRST", "LAST"]
    assert outcome["we_received"] == [["FIRST", False], ["MISSED", True]]


def test_our_acceptor_resends_a_fill_to_its_initiator_and_is_resent_an_order(converse):
    outcome = converse("initiator")
    assert outcome["it_received"] == ["FIRST", "MISSED"]
    assert outcome["we_received"] == [["FIRST", False], ["UNREAD", True], ["LAST", False]]
