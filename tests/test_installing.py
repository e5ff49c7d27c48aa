"""The desk, installed away from its checkout."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.clock import SITE
from tests.support.desk import RunningDesk
from tests.support.needs import skip_without

CHECKOUT = Path(__file__).parents[1]
NOT_SOURCE = shutil.ignore_patterns(".*", "build", "dist", "*venv*", "*.egg-info", "*.so", "__pycache__")


def run(*command, **options):
    finished = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert finished.returncode == 0, finished.stdout + finished.stderr


@pytest.fixture
def source(tmp_path):
    return shutil.copytree(CHECKOUT, tmp_path / "source", ignore=NOT_SOURCE)


def install(requirement, folder, **variables):
    """Into a new environment that borrows this one's libraries, but not its link to the checkout."""
    venv.create(folder, symlinks=True)
    libraries = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    (libraries / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = [
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--ignore-installed",
        "--no-cache-dir",
        "--no-compile",
    ]
    environment = os.environ | {"PYTHONPATH": ""} | variables
    run(folder / "bin" / "python", "-m", "pip", "install", *options, requirement, env=environment, cwd=folder)
    return libraries


def files_under(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def assert_complete(libraries, source):
    for assets in ("templates", "static"):
        assert files_under(libraries / "desk" / assets) == files_under(source / assets)
    for package in ("cfedesk", "desk", "marketdata", "orders"):
        assert {path for path in files_under(source / package) if path.suffix == ".py"} <= files_under(
            libraries / package
        )


def installed_demo(tmp_path):
    program = [tmp_path / "environment" / "bin" / "desk"]
    environment = {"PYTHONPATH": SITE, "TESTS_QUICK_PASSWORDS": None}
    return RunningDesk(tmp_path / "elsewhere", "demo", program=program, environment=environment)


def assert_serves_pages(desk):
    with desk:
        client = desk.signed_in()
        page = client.get("/", follow_redirects=True)
        assets = re.findall(r'(?:src|href)="(/static/[^"]+)"', page.text)
        assert page.status_code == 200
        assert {client.get(asset).status_code for asset in assets} == {200}
        assert client.get("/api/v1/docs", follow_redirects=True).status_code == 200


def test_a_wheel_built_from_the_source_archive_runs_the_demo(tmp_path, source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source, env=os.environ | {"CFLAGS": "-O0"})
    [wheel] = (source / "dist").glob("*.whl")

    libraries = install(wheel, tmp_path / "environment")

    assert_complete(libraries, source)
    shutil.rmtree(source)
    assert_serves_pages(installed_demo(tmp_path))


def test_an_install_from_a_git_address_with_no_compiler_runs_the_demo(tmp_path, source):
    if not shutil.which("git"):
        skip_without("install git to test installing from a repository")
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "All"]):
        run(*git, *command)

    libraries = install(f"git+{source.as_uri()}", tmp_path / "environment", CC="false")

    assert_complete(libraries, source)
    assert not list(libraries.rglob("*.so"))
    shutil.rmtree(source)
    assert_serves_pages(installed_demo(tmp_path).with_tables())
