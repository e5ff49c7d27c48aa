"""`desk exchange` as a real process."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from cfedesk.protocols.boe3 import messages as m
from cfedesk.simulator import standard
from cfedesk.simulator.config import PortConfig, load_config, split_address
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.standard import standard_config
from desk import datadir
from desk.cli.exchange import exchange as command
from tests.cfedesk.simulator.wire import GTC, Boe, Tap, names, new_order
from tests.support.waiting import free_port


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("DESK_DATA_DIR", str(tmp_path))
    config = standard_config(free_ports=True, quiet_market=True)
    further = (port for port in config.ports if port.is_drop or port.name == "c1-orders")
    ports = (config.ports[0].model_copy(update={"cancel_on_disconnect": "day"}), *further)
    (tmp_path / "exchange.toml").write_text(config.model_copy(update={"ports": ports}).to_toml())
    yield config
    sockets = datadir.socket_dir(datadir.data_dir())
    if sockets.exists():
        (sockets / "exchange.sock").unlink(missing_ok=True)
        sockets.rmdir()


@pytest.fixture
def launch(tmp_path, config):
    started = []

    def launch():
        arguments = [sys.executable, "-m", "desk", "exchange", "--config", os.fspath(tmp_path / "exchange.toml")]
        started.append(subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        any("is ready" in line for line in started[-1].stdout)
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


def tell(words):
    result = CliRunner().invoke(command, words.split())
    assert result.exit_code == 0, result.output
    return result.output


def test_an_exchange_that_runs_alone_leaves_the_demos_trades_where_they_are(launch, tmp_path, monkeypatch):
    monkeypatch.delenv("DESK_DATA_DIR")
    monkeypatch.delenv("XDG_DATA_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    launch()
    assert tell("instruments")
    assert (datadir.data_dir() / "exchange").is_dir()
    assert not datadir.data_dir(demo=True).exists()
    shutil.rmtree(datadir.socket_dir(datadir.data_dir(demo=True)))


def test_killed_exchange_resumes_with_its_sequences_orders_and_new_ids(config, launch, closing):
    tap, first = closing(Tap(config.feeds[0].addresses[0])), launch()
    symbol = tell("instruments").split()[0]
    client = closing(Boe(config.ports[0])).log_in()
    before = client.ask(new_order("GTC", symbol, time_in_force=GTC), new_order("DAY", symbol))
    assert "3 filled" in tell(f"order sell 3 {symbol} 18.00")
    filled = client.ask_one()
    first.kill()
    first.wait()
    second = launch()
    tell(f"order sell 1 {symbol} 18.00")
    client = closing(Boe(config.ports[0])).log_in(after=2)
    assert names(client.replayed) == ["OrderExecution", "OrderCancelled", "OrderExecution"]
    assert (client.replayed[0], client.replayed[2].leaves_qty) == (filled, 6)
    assert client.replayed[2].exec_id > filled.exec_id
    assert client.ask_one(new_order("NEW", symbol)).order_id > before[1].order_id
    tap.block(lambda block: block.sequence > 1000)
    sequences = [block.sequence for block in tap.blocks if block.sequence]
    assert sequences == sorted(sequences)
    second.send_signal(signal.SIGTERM)
    assert (names(client.until_closed()), second.wait()) == (["LogoutResponse"], 0)


def test_exchange_killed_in_a_burst_replays_all_that_it_had_said(config, launch, closing):
    process = launch()
    symbol = tell("instruments").split()[0]
    client = closing(Boe(config.ports[0])).log_in()
    for number in range(600):
        client.send(new_order(f"O{number}", symbol, "12"[number % 2], 1 + number % 7, time_in_force=GTC))
    client.until(m.OrderExecution)
    process.kill()
    client.until_closed()
    process.wait()
    launch()
    again = closing(Boe(config.ports[0])).log_in()
    heard, replayed = ([frame.raw for frame in each.frames if frame.sequence] for each in (client, again))
    assert replayed[: len(heard)] == heard
    record = json.loads(tell("record"))
    assert (
        len(record["orders"]) == again.response.client_sequence == names(again.replayed).count("OrderAcknowledgement")
    )
    assert len(record["executions"]) == names(again.replayed).count("OrderExecution")


def test_documented_configuration_is_read(tmp_path):
    reference = Path(__file__).parents[4] / "docs/reference"
    manual = (reference / "paper-exchange.md").read_text(encoding="utf-8")
    (tmp_path / "example.toml").write_text(manual.split("```toml")[1].split("```")[0])
    assert load_config(tmp_path / "example.toml").state_dir == tmp_path / "state"
    assert [name for name in command.commands if f"`{name}" not in manual] == []
    keys = (reference / "ports-and-feeds.md").read_text(encoding="utf-8")
    assert [name for name in PortConfig.model_fields if f"`{name}`" not in keys] == []


def test_every_subcommand_reaches_the_running_exchange(launch):
    process = launch()
    lines = tell("instruments").splitlines()
    future, later, *_, spread = (line.split()[0] for line in lines if " UX" not in line)
    assert " UX" in lines[-1]
    said = {
        f"order buy 1 {spread} -0.35": "1 working",
        "cancel-outside": "cancelled: 1",
        f"block-trade 200 {future} 18.02 --kind ecrp": "Published",
        f"settle --symbol {future} --price 18.1234 --issue reissued": "18.1234",
        f"list-spread {future}=-1 {later}=2": "+2*VX/",
        "set-port extra unit=2 session_id=A session_sub_id=1 password=1 cancel_on_reject=true "
        f"allowed_efids=A,B addresses=127.0.0.1:{free_port()}": "added",
        "remove-port extra": "removed",
        "risk-setup missing ELSE --product va": "missing",
        "drop vx-orders": "Nobody was connected",
        "failover --to b": "active at B",
        "reset-sequence vx-orders": "have started again",
        "promote-dr": "disaster-recovery site",
        "promote-dr --undo": "main site",
        "restart": "Restarted",
        "trip-risk TEST --product vx": "Locked out",
        "queue": "queuing",
        "open": "trading",
        "halt vxm": "VXM is halted",
        "close VXT": "closed",
        "drop-port lost": "lost",
        "set-port fix-drop covers=vx-orders,fix-orders": "changed",
        "spoil-copies withhold fix-odrop --count 2": "spoiled on fix-odrop",
        "release-copies": "Copies sent: 0",
        "trip-risk TEST --options": "Locked out",
        "feed-faults --lose 0.1 --side a": "lose 10%",
        "record": '"positions": []',
        "status --json": '"drop_port_connected": false',
    }
    for words, answer in said.items():
        assert answer in tell(words)
    status = tell("status")
    assert all(
        words in status for words in ("VXM halted", "active at B", "faults on A", "unit 1: TEST, VX", "ELSE, VA")
    )
    process.send_signal(signal.SIGINT)
    assert (process.wait(), "Traceback" in process.stderr.read()) == (0, False)
    assert "no paper exchange is running" in CliRunner().invoke(command, ["status"]).output


def test_trade_is_taken_through_every_post_trade_subcommand(config, launch, closing):
    launch()
    listed = {words[-1]: words[0] for words in map(str.split, tell("instruments").splitlines())}
    tas = next(name for name in listed if name.startswith("VXT/"))
    future = tas.replace("VXT", "VX")
    tell(f"order sell 3 {tas} 0.02")
    client = closing(Boe(config.ports[0])).log_in()
    client.ask(new_order("TAS", listed[tas], price="0.02"))
    trade = tell("executions").split()[0].lower()
    for words, answer in [
        (f"withhold {trade}", "withheld: 1"),
        (f"settle {future}=18.10 --product vx", "18.10"),
        ("executions", f"buy 3 {tas} at 0.02, withheld"),
        ("release", "sent: 1"),
        ("repeat-restatement", "sent: 1"),
        (f"misprice {trade} --by -0.10", "sent: 1"),
        (f"settle --issue reissued {future}=18.20 --no-restate", "18.20"),
        (f"correct {trade} -0.01", "corrected: 1"),
        ("executions", f"corrected to -0.01, restated as 3 {future} at 18.19"),
        (f"stray-restatement {tas} --price 0.03", "on vx-orders"),
        (f"bust {trade}", "busted: 1"),
        ("spoil-copies withhold fix-drop", "on fix-drop"),
        (f"firm-trade sell 200 {future} 18.02 --kind block --account HEDGE", "Reported"),
        ("executions", f"block  simple  sell 200 {future} at 18.02, final"),
        ("status", "Copies held back from fix-drop: 1"),
    ]:
        assert answer in tell(words)
    restated = [each.clearing_price for each in client.ask() if isinstance(each, m.TasRestatement)]
    assert restated == [181200, 181200, 180200, 181900, 182300]


def test_taken_port_fails_in_one_line(config, launch):
    address = config.ports[0].addresses[0]
    with socket.create_server(split_address(address)):
        process = launch()
        assert process.wait() == 1
    assert process.stderr.read() == f"desk: the paper exchange cannot listen on {address}: Address already in use\n"


def test_free_ports_lie_below_those_of_outgoing_sockets_and_clear_of_a_running_exchange(exchange):
    def numbers(config):
        return {int(port) for port in re.findall(r':(\d+)"', config.to_toml())}

    chosen = set().union(*(numbers(standard_config(free_ports=True)) for _ in range(200)))
    assert (max(chosen) < 32_768, chosen & numbers(exchange.config)) == (True, set())


def test_commands_reach_a_us_options_exchange(launch):
    launch()
    series = "spx991218c06000000"
    assert "5 working" in tell(f"order buy 5 {series} 12.50 --exchange edgx")
    assert "bid   12.50  ask    none  SPX991218C06000000" in tell(f"instruments {series} --exchange EDGX")
    assert "bid    none" in tell(f"instruments {series}").splitlines()[0]
    assert "cancelled: 1" in tell("cancel-outside --exchange EDGX")
    assert "notified on c1-orders" in tell(f"floor-trade sell 2 {series} 12.00")
    tell("halt spx --exchange C2")
    tell("trip-risk TEST --exchange C2")
    assert "C2: US:SPX halted\nLocked out at C2: TEST, everything\n" in tell("status")
    tell("open --forced --exchange C2")
    assert "halted" not in tell("status")


def test_desk_config_starts_with_the_documented_port():
    port = tomllib.loads(tell("--desk-config"))["ports"][0]
    assert (port["addresses"][0], port["unit"]) == ("127.0.0.1:19001", 1)
    assert (port["session_id"], port["session_sub_id"], port["password"]) == ("TEST", "0001", "TESTING")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_configuration_reads_the_same_however_it_was_saved(tmp_path, encoding):
    config = standard_config(state_dir=tmp_path / "état")
    (tmp_path / "saved.toml").write_text(config.to_toml(), encoding=encoding, newline="\r\n")
    assert load_config(tmp_path / "saved.toml") == config


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("quiet = true", "quiet: there is no such key"),
        ("[[ports]\n", "line 1"),
        ("[[feeds]]\nunit = '1'\naddresses = ['127.0.0.1:1']\nusername = 'TESTER'", "username: write 1 to 4 ASCII"),
        ("[[feeds]]\nunit = 1\naddresses = ['19001']", "feeds.1.addresses.1: '19001' is not an address"),
        ("[[feeds]]\nunit = 1\naddresses = ['238.0.0.1:1']", "not a private multicast group"),
        ("[[feeds]]\nunit = 1\naddresses = ['127.0.0.1:1']\n" * 2, "the feed of unit 1 is given twice"),
    ],
)
def test_bad_configuration_names_the_place(tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ExchangeError, match=words):
        load_config(tmp_path / "bad.toml")


def test_free_ports_that_were_just_chosen_are_not_chosen_again_before_their_exchange_listens(monkeypatch):
    first = standard._free_run()
    monkeypatch.setattr(standard, "_FREE_RUNS", range(first, first + 1, standard._FREE_RUNS.step))
    with pytest.raises(ExchangeError, match="no 64 free ports"):
        standard_config(free_ports=True)
