"""`desk demo`, with all its real processes."""

import re
import signal
import socket
import tomllib

import httpx
import pytest
import redis

from cfedesk.infra.addresses import split_address
from cfedesk.simulator.errors import ExchangeError
from desk import datadir
from tests.support.desk import REAL_PASSWORDS, RunningDesk, is_alive
from tests.support.waiting import free_port, wait_for


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "a folder's name, with spaces"
    with RunningDesk(folder, environment=REAL_PASSWORDS).with_tables() as desk:
        yield desk


def printed_passwords(desk):
    return dict(re.findall(r"^ +(trader|ops|admin) +(.+)$", desk.log(), re.MULTILINE))


def exported(desk):
    return tomllib.loads(desk.run("config", "export").stdout)


def connected(desk):
    return {port["name"] for port in desk.exchange("status")["ports"] if port["connected"]}


def ports_of(desk):
    return {name for (name,) in desk.query("SELECT name FROM orders_port")}


def assert_trades(desk):
    """An order sent this instant reaches the exchange, and comes back on the feed."""
    client, symbol = desk.api(), desk.symbol()
    order = {"account": "ACC1", "symbol": symbol, "side": "buy", "quantity": 1, "price": "17.00"}
    answer = client.post("/orders", json=order)
    assert answer.status_code == 201, answer.text
    path = f"/orders/{answer.json()['id']}"
    wait_for(lambda: client.get(path).json()["status"] == "working", "the acknowledgement")
    wait_for(lambda: client.get(f"/books/{symbol}").json()["bids"], "the bid")
    client.delete(path)
    wait_for(lambda: not client.get(f"/books/{symbol}").json()["bids"], "the cancel")


def is_whole(desk):
    try:
        client = desk.api()
        states = {port["state"] for port in client.get("/ports").json()["items"]}
        return states == {"ready"} and not client.get(f"/books/{desk.symbol()}").json()["stale"]
    except (httpx.TransportError, ExchangeError):
        return False


def test_starting_prints_three_passwords_that_work_once_the_desk_can_trade(desk):
    assert is_whole(desk)
    assert_trades(desk)
    passwords = printed_passwords(desk)
    assert len(set(passwords.values())) == 3
    for user, password in passwords.items():
        assert desk.signed_in(user, password).get("/", follow_redirects=True).status_code == 200
    assert not re.search("WARNING|ERROR|Traceback", desk.log())


@pytest.mark.parametrize(
    ("word", "name"),
    [
        ("web_process", "web server"),
        ("valkey-server", "Redis server"),
        ("scheduler", "scheduler"),
        ("exchange", "paper exchange"),
        ("worker", "worker"),  # Last, since its ports come back only if Redis and the scheduler did.
    ],
)
def test_killing_a_process_brings_it_back_with_a_line_in_the_log(desk, word, name):
    victims = desk.processes(word)

    victims[0].kill()

    wait_for(lambda: not any(map(is_alive, victims)) and desk.processes(word), "the restart")
    assert f"The {name} was ended by signal 9. Starting it again." in desk.log()
    if word in ("worker", "exchange"):
        wait_for(lambda: answers(desk) and connected(desk) == ports_of(desk), "the logins", 60)
    wait_for(lambda: is_whole(desk), "the ports and the feed", 60)
    assert_trades(desk)


def test_a_signal_to_each_ports_own_process_logs_it_out_and_another_holder_takes_over(desk):
    for process in desk.processes("worker")[0].children():
        process.terminate()

    wait_for(lambda: desk.log().count("The desk is stopping.") >= len(ports_of(desk)), "the logouts")
    wait_for(lambda: connected(desk) == ports_of(desk) and is_whole(desk), "the logins", 60)


def answers(desk):
    try:
        return desk.exchange("status")
    except ExchangeError:
        return False


def test_a_port_added_after_redis_was_emptied_gets_a_worker_and_the_exchange_takes_it_on(desk):
    with redis.Redis(unix_socket_path=str(datadir.socket_dir(desk.data_dir) / "redis.sock")) as client:
        client.flushall()
    login = {"session_id": "TEST", "session_sub_id": "0007", "password": "ANOTHER"}

    desk.apply({"ports": [{"name": "more", "kind": "purge", "addresses": [f"127.0.0.1:{free_port()}"], **login}]})

    wait_for(lambda: "more" in connected(desk), "the login")


def test_stopping_logs_out_first_and_the_next_start_finds_everything_even_if_the_exchange_must_move(desk):
    before = exported(desk)
    orders_port = next(port for port in before["ports"] if port["name"] == "vx-orders")
    desk.apply({"ports": [orders_port | {"cancel_on_reject": True}], "accounts": [{"name": "ACC2", "efid": "ABCD"}]})
    passwords, session = printed_passwords(desk), desk.signed_in("ops", printed_passwords(desk)["ops"])
    orders = desk.api().get("/orders").json()

    assert desk.stop(signal.SIGINT) == 0

    assert not datadir.socket_dir(desk.data_dir).exists()
    assert last_messages_sent(desk) == {"LogoutRequest", "Logout"}
    with socket.create_server(split_address(orders_port["addresses"][0])):
        desk.start()
    after = exported(desk)
    moved = next(port for port in after["ports"] if port["name"] == "vx-orders")
    assert moved["addresses"] != orders_port["addresses"]
    assert moved["cancel_on_reject"]
    assert after["accounts"][1] == {"name": "ACC2", "efid": "ABCD", "capacity": "F", "cti_code": "2"}
    assert printed_passwords(desk) == passwords
    assert session.get("/alerts").status_code == 200
    assert desk.api().get("/orders").json() == orders
    assert_trades(desk)


def last_messages_sent(desk):
    last = "SELECT max(id) FROM orders_journalentry WHERE direction = 'out' GROUP BY port_id"
    return {name for (name,) in desk.query(f"SELECT message_name FROM orders_journalentry WHERE id IN ({last})")}


def test_a_demos_folder_is_refused_with_a_database_other_than_its_own(desk, tmp_path):
    real = tmp_path / "real.sqlite3"
    mistaken = RunningDesk(desk.folder, environment={"DATABASE_URL": f"sqlite:///{real}"})

    assert "made with another DATABASE_URL" in mistaken.run("token", "admin", check=False).stderr
    assert not real.exists()


def test_a_demo_in_its_own_folder_keeps_away_from_a_real_desks_database(tmp_path):
    real = tmp_path / "real.sqlite3"
    home = {"HOME": tmp_path, "XDG_DATA_HOME": None, "DESK_DATA_DIR": None, "DATABASE_URL": f"sqlite:///{real}"}

    RunningDesk(tmp_path, environment=home).run("config", "export", "--demo")

    assert [path.parent.name for path in tmp_path.rglob("*.sqlite3")] == ["cfe-desk-demo"]


def test_killing_the_command_outright_still_logs_out_and_leaves_no_process(desk):
    wait_for(lambda: is_whole(desk))

    assert desk.stop(signal.SIGKILL) == -signal.SIGKILL

    assert last_messages_sent(desk) == {"LogoutRequest", "Logout"}
    assert "holds a demo" in desk.run("serve", "--port", 0, check=False).stderr
    desk.environment["DESK_DEMO_PASSWORD"] = desk.password
    desk.start()
    assert desk.password not in desk.log()
    assert desk.signed_in("admin").get("/", follow_redirects=True).status_code == 200
    assert_trades(desk)
