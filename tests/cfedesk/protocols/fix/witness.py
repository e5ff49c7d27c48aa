"""One conversation with QuickFIX over loopback, printed as JSON: `python -m ... ITS_ROLE FOLDER`.

It is a program of its own because QuickFIX's acceptor listens on every interface, and so needs a network namespace.
"""

import fcntl
import json
import os
import select
import socket
import struct
import sys
import threading
import time
import traceback
from pathlib import Path

import quickfix

from cfedesk.protocols.fix import events as e
from cfedesk.protocols.fix.acceptor import Acceptor
from cfedesk.protocols.fix.codec import Framer
from cfedesk.protocols.fix.initiator import Initiator
from cfedesk.protocols.fix.store import MemoryStore
from cfedesk.protocols.fix.transitions import Phase
from tests.support.fix import CFE, DESK_HEADER, EXCHANGE_HEADER, FIRM, fields, order

SETTINGS = """[DEFAULT]
ConnectionType={role}
BeginString=FIX.4.2
SenderCompID={us.comp_id}
TargetCompID={them.comp_id}
NonStopSession=Y
StartTime=00:00:00
EndTime=00:00:00
HeartBtInt=30
ReconnectInterval=1
UseDataDictionary=N
SocketAcceptPort={port}
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
[SESSION]
"""
PATIENCE = 40
SIOCSIFFLAGS, IFF_UP = 0x8914, 1


class Peer(quickfix.Application):
    def __init__(self, role, us, them, port, folder):
        super().__init__()
        self.us, self.them, self.logged_on, self.received = us, them, False, []
        path = Path(folder, "quickfix.cfg")
        path.write_text(SETTINGS.format(role=role, us=us, them=them, port=port))
        self._parts = quickfix.MemoryStoreFactory(), quickfix.SessionSettings(str(path))
        self.engine = (quickfix.SocketAcceptor if role == "acceptor" else quickfix.SocketInitiator)(self, *self._parts)
        self.engine.start()

    def onCreate(self, session):
        self.id = quickfix.SessionID("FIX.4.2", self.us.comp_id, self.them.comp_id)

    def onLogon(self, session):
        self.logged_on = True

    def onLogout(self, session):
        self.logged_on = False

    def toAdmin(self, message, session):
        for tag, value in {50: self.us.sub_id, 57: self.them.sub_id, 142: "US"}.items():
            message.getHeader().setField(tag, value)

    toApp = toAdmin

    def fromAdmin(self, message, session):
        pass

    def fromApp(self, message, session):
        self.received.append(message.getField(11))

    def send(self, msg_type, text=""):
        message = quickfix.Message()
        message.getHeader().setField(35, msg_type)
        for tag, value in fields(text) if text else []:
            message.setField(tag, value)
        quickfix.Session.sendToTarget(message, self.id)


class Ours:
    def __init__(self, session):
        self.session, self.events, self.written = session, [], b""

    def attach(self, connection):
        self.connection = connection
        self.session.connect(time.time())

    def send(self, msg_type, text):
        self.session.send(msg_type, fields(text), time.time())

    def drop(self):
        """What it has not yet written is lost."""
        self.connection.close()
        self.events += self.session.receive(b"", time.time())

    def until(self, done):
        deadline = time.monotonic() + PATIENCE
        while True:
            data = self.session.data_to_send()
            self.written += data
            if data:
                self.connection.sendall(data)
            if done():
                return
            assert time.monotonic() < deadline, (self.events, self.written)
            if select.select([self.connection], [], [], 0.02)[0]:
                self.events += self.session.receive(self.connection.recv(65536), time.time())
            self.events += self.session.tick(time.time())

    def until_phase(self, phase):
        self.until(lambda: self.session.phase is phase)

    @property
    def received(self):
        return [event.message for event in self.events if isinstance(event, e.Received)]


def wait_for(done):
    deadline = time.monotonic() + PATIENCE
    while not done():
        assert time.monotonic() < deadline
        threading.Event().wait(0.02)  # libfaketime 0.9.10 breaks time.sleep.


def fill(name):
    return f"11={name}|20=0|150=2|39=2|17={name}|32=5|31=14.80"


def raise_loopback():
    assert Path("/proc/self/ns/net").stat().st_ino != int(os.environ["OUTER_NETWORK"]), "not in a namespace of its own"
    with socket.socket() as control:
        fcntl.ioctl(control, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))


def against_its_acceptor(folder):
    raise_loopback()
    address = ("127.0.0.1", 19_001)
    peer, ours = (
        Peer("acceptor", CFE, FIRM, address[1], folder),
        Ours(Initiator(DESK_HEADER, MemoryStore(), interval=30)),
    )

    def log_on():
        ours.attach(socket.create_connection(address))
        ours.until(lambda: peer.logged_on and ours.session.phase is Phase.SETTLING)
        peer.send("0")  # CFE's first Heartbeat, of which QuickFIX knows nothing.
        ours.until_phase(Phase.READY)

    log_on()
    ours.send("D", order("FIRST"))
    ours.until(lambda: peer.received)
    peer.send("8", fill("FIRST"))
    ours.until(lambda: ours.received)

    ours.send("D", order("LOST"))
    ours.drop()
    wait_for(lambda: not peer.logged_on)
    peer.send("8", fill("MISSED"))
    ours.session = Initiator(DESK_HEADER, ours.session.store, interval=30)
    log_on()
    ours.until(lambda: any(isinstance(event, e.GapFillSent) for event in ours.events))
    ours.send("D", order("LAST"))
    ours.until(lambda: "LAST" in peer.received)
    return peer, ours


def next_caller(listener):
    """QuickFIX now and then hangs up before it has sent a byte, and calls again."""
    while True:
        connection = listener.accept()[0]
        connection.settimeout(PATIENCE)
        if connection.recv(1, socket.MSG_PEEK):
            return connection
        connection.close()


def against_its_initiator(folder):
    listener = socket.create_server(("127.0.0.1", 0))
    listener.settimeout(PATIENCE)
    peer = Peer("initiator", FIRM, CFE, listener.getsockname()[1], folder)
    ours = Ours(Acceptor(EXCHANGE_HEADER, MemoryStore()))

    ours.attach(next_caller(listener))
    ours.until(lambda: peer.logged_on and ours.session.phase is Phase.READY)
    peer.send("D", order("FIRST"))
    ours.until(lambda: ours.received)
    ours.send("8", fill("FIRST"))
    ours.until(lambda: peer.received)

    peer.send("D", order("UNREAD"))
    ours.send("8", fill("MISSED"))
    ours.drop()
    ours.session = Acceptor(EXCHANGE_HEADER, ours.session.store)
    ours.attach(next_caller(listener))
    ours.until(lambda: len(ours.received) == len(peer.received) == 2)
    peer.send("D", order("LAST"))
    ours.until(lambda: len(ours.received) == 3)
    return peer, ours


def converse(role, folder):
    peer, ours = (against_its_acceptor if role == "acceptor" else against_its_initiator)(folder)
    peer.send("1", "112=PING")
    ours.until(lambda: b"112=PING" in ours.written)
    ours.session.logout(time.time())
    ours.until_phase(Phase.DISCONNECTED)

    dictionary = quickfix.DataDictionary(f"{sys.prefix}/share/quickfix/FIX42.xml")
    session_messages = [message for message in Framer().feed(ours.written) if message.type not in "D8"]
    for message in session_messages:
        dictionary.validate(quickfix.Message(message.raw.decode(), dictionary))
    outcome = {
        "it_received": peer.received,
        "we_received": [[message[11], message.flag(43)] for message in ours.received],
        "we_said": [message.type for message in session_messages],
        "complaints": [
            repr(event) for event in ours.events if isinstance(event, e.RejectReceived | e.RejectSent | e.Garbled)
        ],
        "endings": [event.cause.name for event in ours.events if isinstance(event, e.Ended)],
    }
    print(json.dumps(outcome), flush=True)
    os._exit(0)  # QuickFIX takes seconds to stop, and can crash if its objects are freed first.


if __name__ == "__main__":
    try:
        converse(*sys.argv[1:])
    except Exception:
        traceback.print_exc()
        os._exit(1)
