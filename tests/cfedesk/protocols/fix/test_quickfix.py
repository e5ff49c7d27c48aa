"""Logon, orders, fills, a dropped connection with a gap on both sides, a resend and a logout, with real QuickFIX."""

import json
import subprocess
import sys

import pytest

from tests.support.quickfix import in_namespace, quickfix_environment


@pytest.fixture
def converse(tmp_path, pytestconfig):
    usual = quickfix_environment()

    def run(its_role, prefix=(), **environment):
        command = [*prefix, sys.executable, "-m", "tests.cfedesk.protocols.fix.witness", its_role, tmp_path]
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            timeout=180,
            cwd=pytestconfig.rootpath,
            env=usual | environment,
        )
        assert done.returncode == 0, done.stderr
        outcome = json.loads(done.stdout)
        assert (outcome["complaints"], outcome["endings"]) == ([], ["CLOSED", "LOGGED_OUT"])
        assert outcome["we_said"].count("2") == 1, "one Resend Request must be enough"
        return outcome

    return run


def test_our_initiator_recovers_a_fill_from_its_acceptor_and_never_resends_an_order(converse):
    prefix, environment = in_namespace()
    outcome = converse("acceptor", prefix, **environment)
    assert outcome["it_received"] == ["FIRST", "LAST"]
    assert outcome["we_received"] == [["FIRST", False], ["MISSED", True]]


def test_our_acceptor_resends_a_fill_to_its_initiator_and_is_resent_an_order(converse):
    outcome = converse("initiator")
    assert outcome["it_received"] == ["FIRST", "MISSED"]
    assert outcome["we_received"] == [["FIRST", False], ["UNREAD", True], ["LAST", False]]
