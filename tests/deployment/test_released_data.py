"""What each release stored opens whole: its data folder or PostgreSQL database, and its backup."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.clock import SITE
from tests.support.desk import RunningDesk
from tests.support.needs import skip_without
from tests.support.option_markets import has_market
from tests.support.waiting import wait_for

pytestmark = pytest.mark.postgres

CHECKOUT = Path(__file__).parents[2]
RELEASES = ["20f4d1a"]
KEPT_COLUMNS = {
    "orders_order": "id, account_id, instrument_id, side, quantity, price, filled, state",
    "orders_execution": "id, order_id, exec_id, trade_date, quantity, price, status",
    "orders_restatement": "id, execution_id, clearing_price, clearing_quantity",
    "orders_position": "account_id, instrument_id, quantity",
    "orders_journalentry": "id, port_id, direction, sequence, raw",
    "orders_user": "id, username, password, role",
}


@pytest.fixture(params=RELEASES)
def released_source(request, tmp_path):
    command = ["git", "-C", CHECKOUT, "archive", "--output", tmp_path / "source.tar", request.param]
    if not shutil.which("git") or subprocess.run(command, capture_output=True).returncode:
        skip_without(f"it needs git, and a clone that has commit {request.param}")
    (source := tmp_path / "source").mkdir()
    subprocess.run(["tar", "-xf", tmp_path / "source.tar", "-C", source], check=True)
    return source


def stored_rows(desk):
    return {table: set(desk.query(f"SELECT {columns} FROM {table}")) for table, columns in KEPT_COLUMNS.items()}


def test_a_released_demos_data_and_backup_open_whole(released_source, tmp_path):
    if sys.version_info >= (3, 14):
        pytest.skip("the first release does not run on this Python")
    as_released = {"PYTHONPATH": os.pathsep.join(map(str, [SITE, released_source]))}
    with RunningDesk(tmp_path / "desk", "demo", environment=as_released) as released:
        token = released.token()
    released.run("backup", tmp_path / "backup.zip", "--with-key")
    before = stored_rows(released)
    assert all(before.values())
    assert not released.query("SELECT name FROM django_migrations WHERE app = 'orders' AND name > '0003'")

    restored = RunningDesk(tmp_path / "restored")
    restored.run("restore", tmp_path / "backup.zip")
    assert stored_rows(restored) == before
    restored.run("verify")

    with RunningDesk(tmp_path / "desk", "demo") as upgraded:
        answer = upgraded.api().get("/executions", headers={"Authorization": f"Bearer {token}"})
        assert answer.json()["items"]
        assert {port["state"] for port in upgraded.api().get("/ports").json()["items"]} == {"ready"}
        wait_for(lambda: has_market(upgraded, "report_symbol = 'VIXW'"), "the options feeds that it gains")
    after = stored_rows(upgraded)
    assert {table: rows - after[table] for table, rows in before.items()} == {table: set() for table in before}
    upgraded.run("verify")
