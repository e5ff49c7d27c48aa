import stat
import subprocess
import sys

import pytest
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from desk import datadir
from desk.addresses import proxy_networks, public_origin
from tests.support.desk import desk_environment


def test_djangos_deployment_check_is_clean_with_a_public_url(tmp_path):
    environment = desk_environment(tmp_path, DESK_PUBLIC_URL="https://desk.invalid")
    command = [sys.executable, "manage.py", "check", "--deploy", "--fail-level", "DEBUG"]
    done = subprocess.run(command, env=environment, cwd=settings.STATICFILES_DIRS[0].parent, capture_output=True)
    assert done.stdout == b"System check identified no issues (2 silenced).\n", done.stderr


@pytest.mark.parametrize("typed", ["https://desk.invalid", " HTTPS://Desk.Invalid/ ", "https://desk.invalid:443"])
def test_a_public_url_is_read_as_a_browser_writes_its_origin(typed):
    assert public_origin(typed) == "https://desk.invalid"


@pytest.mark.parametrize("typed", ["desk.invalid", "http://a", "https://a/desk", "https://a:x", "https://u:p@a"])
def test_a_public_url_that_cannot_work_is_refused_by_name(typed):
    with pytest.raises(ImproperlyConfigured, match="DESK_PUBLIC_URL"):
        public_origin(typed)


def test_a_proxy_given_by_its_name_is_refused():
    with pytest.raises(ImproperlyConfigured, match=r"DESK_TRUSTED_PROXIES.*nginx"):
        proxy_networks(["nginx"])


def test_a_secret_is_made_once_and_closed_again_after_a_careless_copy(tmp_path):
    secret = datadir.stored_secret(tmp_path, "key")
    assert len(secret) >= 64 and secret != datadir.stored_secret(tmp_path, "another")
    (tmp_path / "key").chmod(0o644)
    assert datadir.stored_secret(tmp_path, "key") == secret
    assert {path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == {0o600}


def test_an_emptied_secret_is_refused_rather_than_used(tmp_path):
    (tmp_path / "key").write_text("\n")
    with pytest.raises(ImproperlyConfigured, match="key is empty"):
        datadir.stored_secret(tmp_path, "key")


def test_a_sqlite_file_that_database_url_names_is_closed_to_others_and_so_are_its_locks(tmp_path):
    environment = desk_environment(tmp_path, DATABASE_URL=f"sqlite:///{tmp_path}/named.db")
    environment["DJANGO_SETTINGS_MODULE"] = "desk.settings"
    writing = "from django.db import transaction\nwith transaction.atomic(): pass"
    subprocess.run([sys.executable, "-c", writing], env=environment, umask=0o022, check=True)
    assert [stat.S_IMODE(file.stat().st_mode) for file in tmp_path.glob("named.db*")] == [0o600] * 3
