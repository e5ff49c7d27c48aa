"""QuickFIX's Python binding, with its file store, sending orders as fast as it can have them acknowledged.

It is given every advantage: no throttle, no risk checks, no data dictionary, no log, and a counterparty that only
acknowledges. Its file store hands each order that it sends to the operating system, and never waits for the disk.
"""

import importlib.util
import itertools
import os
import socket
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NoReturn

from cfedesk.protocols.fix.codec import Framer, encode

_IN_FLIGHT = 500
_PATIENCE_SECONDS = 30
_GATHER_SECONDS = 0.002
"""Waking for every order would take processor time from QuickFIX, which has hundreds of answers to get on with."""
_ECHOED = (11, 55, 54, 38, 44)
_SETTINGS = """[SESSION]
ConnectionType=initiator
BeginString=FIX.4.2
SenderCompID=FIRM
TargetCompID=CFE
NonStopSession=Y
StartTime=00:00:00
EndTime=00:00:00
HeartBtInt=30
UseDataDictionary=N
SocketNodelay=Y
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
FileStorePath={folder}
"""


def orders_a_second(seconds: int) -> float | None:
    """None if QuickFIX is not installed. It runs as a program of its own, because it can crash as it stops."""
    if not importlib.util.find_spec("quickfix"):
        return None
    with tempfile.TemporaryDirectory(prefix="desk-bench-") as folder, socket.create_server(("127.0.0.1", 0)) as server:
        settings = Path(folder, "quickfix.cfg")
        settings.write_text(_SETTINGS.format(port=server.getsockname()[1], folder=folder))
        command = [sys.executable, "-m", "benchmarks.quickfix_peer", str(settings), str(seconds)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[1]) as initiator:
            try:
                server.settimeout(_PATIENCE_SECONDS)
                with server.accept()[0] as connection:
                    _acknowledge(connection)
                return float(initiator.communicate(timeout=_PATIENCE_SECONDS)[0])
            finally:
                initiator.kill()


def _acknowledge(connection: socket.socket) -> None:
    """Answer its Logon and each of its orders, until it hangs up."""
    connection.settimeout(_PATIENCE_SECONDS)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    framer, numbers = Framer(), itertools.count(1)
    try:
        while data := connection.recv(65_536):
            now, answers = _now(), []
            for message in framer.feed(data):
                if message.type in ("A", "D"):
                    header = {34: (number := next(numbers)), 49: "CFE", 56: "FIRM", 52: now}
                    if message.type == "A":
                        answers.append(encode("A", (header | {98: 0, 108: 30}).items()))
                    else:
                        report = {37: number, 17: number, 20: 0, 150: 0, 39: 0, 14: 0, 151: message[38], 6: 0, 60: now}
                        answers.append(encode("8", (header | {tag: message[tag] for tag in _ECHOED} | report).items()))
            connection.sendall(b"".join(answers))
            time.sleep(_GATHER_SECONDS)
    except ConnectionError:
        pass


def _trade(settings_file: str, seconds: int) -> NoReturn:
    """Print the orders acknowledged a second. Each answer sends the next order, so no threads contend."""
    import quickfix

    session, numbers = quickfix.SessionID("FIX.4.2", "FIRM", "CFE"), itertools.count()
    waiting: set[str] = set()
    acknowledged, began = 0, 0.0

    def send() -> None:
        message, number = quickfix.Message(), next(numbers)
        message.getHeader().setField(35, "D")
        terms = {55: "0003i4", 54: "12"[number % 2], 38: str(1 + number % 7), 40: "2", 44: "17.50", 59: "0", 60: _now()}
        clearing = {1: "ACC1", 167: "FUT", 47: "F", 9702: "2", 1028: "N", 25004: "OPERATOR"}
        for tag, value in ({11: str(number)} | terms | clearing).items():
            message.setField(tag, value)
        waiting.add(str(number))
        quickfix.Session.sendToTarget(message, session)

    class Trader(quickfix.Application):  # type: ignore[misc]
        def onLogon(self, _: Any) -> None:
            nonlocal began
            began = time.monotonic()
            for _order in range(_IN_FLIGHT):
                send()

        def fromApp(self, message: Any, _: Any) -> None:
            nonlocal acknowledged
            if message.getField(150) == "0":
                waiting.remove(message.getField(11))
                acknowledged += 1
                send()

        def ignore(self, *_: Any) -> None:
            pass

        onCreate = onLogout = toAdmin = toApp = fromAdmin = ignore

    settings = quickfix.SessionSettings(settings_file)
    parts = Trader(), quickfix.FileStoreFactory(settings), settings
    engine = quickfix.SocketInitiator(*parts)
    engine.start()
    time.sleep(seconds)
    if acknowledged:
        print(acknowledged / (time.monotonic() - began), flush=True)
    os._exit(0)


def _now() -> str:
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


if __name__ == "__main__":
    _trade(sys.argv[1], int(sys.argv[2]))
