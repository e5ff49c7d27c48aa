"""`desk serve`, and the commands that set a desk up."""

import contextlib
import http.client
import json
import socket

import httpx
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from cfedesk.simulator.standard import desk_config
from tests.support.desk import RunningDesk
from tests.support.exchange import PaperExchange
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with RunningDesk(tmp_path_factory.mktemp("serve"), "serve").with_tables() as desk:
        desk.run("user", "first", "--role", "Admin", input=f"{desk.password}\r\n")
        yield desk


def refusal(desk, *arguments, **options):
    finished = desk.run(*arguments, check=False, **options)
    assert (finished.returncode, finished.stdout) == (1, "")
    [line] = finished.stderr.splitlines()
    return line


def test_a_new_desk_says_how_to_create_an_admin_who_can_then_sign_in(desk):
    assert "desk user NAME --role admin" in desk.log()
    assert desk.processes("exchange") == []
    assert desk.signed_in("first").get("/", follow_redirects=True).status_code == 200


def test_a_token_is_printed_alone_and_opens_the_api_until_it_is_revoked(desk):
    desk.add_user("script", "ops", accounts=())
    client = desk.api("script")
    assert client.get("/instruments").status_code == 200

    printed = desk.run("token", "script", "--revoke-others")

    assert printed.stderr == ""
    assert client.get("/instruments").status_code == 401
    [token] = printed.stdout.splitlines()
    assert client.get("/instruments", headers={"Authorization": f"Bearer {token}"}).status_code == 200


def test_a_mistaken_command_is_refused_in_one_line(desk):
    assert "Did you mean 'first'?" in refusal(desk, "token", "frist")
    assert "give its --role" in refusal(desk, "user", "second", input="a fine password\n")
    assert "too common" in refusal(desk, "user", "first", input="password\n")
    assert "<stdin>: there is no table 'user'" in refusal(desk, "config", "apply", "-", input="[[user]]")


def test_ports_and_feeds_applied_to_a_running_desk_connect_and_disabling_one_logs_it_out(desk):
    with PaperExchange() as exchange:
        tables = desk_config(exchange.config)

        def connected():
            return [port["connected"] for port in exchange.command("status")["ports"]]

        desk.apply(tables)
        wait_for(lambda: all(connected()), "every port")
        client = desk.api("first")
        wait_for(lambda: exchange.symbol() in client.get("/instruments").text, "the feed's instruments")

        desk.apply({"ports": [tables["ports"][0] | {"enabled": False}]})
        wait_for(lambda: connected() == [False] + [True] * (len(tables["ports"]) - 1), "the logout")


def test_a_websocket_message_past_the_limit_closes_the_socket(desk):
    cookies = "; ".join(f"{name}={value}" for name, value in desk.signed_in("first").cookies.items())
    address = desk.url.replace("http", "ws") + "/live"
    with connect(address, origin=desk.url, additional_headers={"Cookie": cookies}, proxy=None) as websocket:
        websocket.send("x" * 70_000)
        with pytest.raises(ConnectionClosed) as closed:
            for _ in range(100):
                websocket.recv(timeout=20)

    assert closed.value.rcvd is None or closed.value.rcvd.code == 1009


def test_a_request_past_the_limit_is_refused_before_its_body_is_sent(desk):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", desk.port, timeout=20)) as web:
        web.request("POST", "/sign-in", headers={"Content-Length": str(1 << 30)})
        answer = web.getresponse()

        assert (answer.status, json.load(answer)) == (413, {"detail": "A request is at most 16 MB."})


def test_starting_in_a_folder_that_is_in_use_says_by_whom(desk):
    assert f"in use by another desk (process {desk.process.pid}, at {desk.url})" in refusal(desk, "serve")
    assert httpx.get(f"{desk.url}/healthz", trust_env=False).status_code == 200


def test_starting_a_demo_in_a_real_desks_folder_is_refused(desk):
    assert "holds a real desk" in refusal(desk, "demo", "--port", 0)


def test_starting_a_demo_over_a_real_admin_is_refused_even_before_the_first_start(tmp_path):
    unstarted = RunningDesk(tmp_path).with_tables()
    unstarted.add_user("admin", "admin", accounts=())

    assert "looks like a real desk: its user admin has a password" in refusal(unstarted, "demo", "--port", 0)


def test_starting_a_desk_that_has_moved_to_postgresql_without_its_address_is_refused(tmp_path):
    moved = RunningDesk(tmp_path, environment={"DATABASE_URL": ""})
    moved.data_dir.mkdir(exist_ok=True)
    (moved.data_dir / "moved.sqlite3").touch()

    assert "has moved to PostgreSQL: set DATABASE_URL" in refusal(moved, "serve", "--port", 0)


def test_starting_on_a_taken_port_says_so(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is already in use" in refusal(RunningDesk(tmp_path), "serve", "--port", port)


@pytest.mark.parametrize(
    ("variable", "address", "message"),
    [
        ("DATABASE_URL", "oops://user:SECRET@/", "DATABASE_URL cannot be read"),
        ("DATABASE_URL", "postgres://user:SECRET@127.0.0.1:{port}/desk", "the database cannot be used"),
        ("REDIS_URL", "127.0.0.1:{port}", "REDIS_URL cannot be read"),
        ("REDIS_URL", "redis://:SECRET@127.0.0.1:{port}", "the Redis server in REDIS_URL cannot be used"),
    ],
)
def test_starting_with_a_server_that_cannot_be_used_names_it_without_its_password(tmp_path, variable, address, message):
    with socket.socket() as shut:
        shut.bind(("127.0.0.1", 0))
        environment = {variable: address.format(port=shut.getsockname()[1])}
        line = refusal(RunningDesk(tmp_path, environment=environment).with_tables(), "serve", "--port", 0)

    assert message in line
    assert "SECRET" not in line
