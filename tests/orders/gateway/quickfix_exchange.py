"""QuickFIX's acceptor in a network namespace: `python -m ... LISTENER_FD FOLDER`.

The listener was bound to loopback outside, and is the only way in. Each line read is a message for it to send, as
`TYPE FIELDS`, or a question. Each is answered with a line of JSON.
"""

import json
import os
import socket
import sys

from cfedesk.protocols.fix.header import Party
from tests.cfedesk.protocols.fix.witness import Peer, raise_loopback
from tests.support.fix import CFE
from tests.support.relay import Relay

PORT = 19_001

if __name__ == "__main__":
    raise_loopback()
    peer = Peer("acceptor", CFE, Party("TEST", "0001"), PORT, sys.argv[2])
    Relay(f"127.0.0.1:{PORT}", socket.socket(fileno=int(sys.argv[1])))
    for line in sys.stdin:
        if line.strip():
            peer.send(*line.strip().split(" ", 1))
        print(json.dumps({"logged_on": peer.logged_on, "received": peer.received}), flush=True)
    os._exit(0)  # QuickFIX takes seconds to stop, and can crash if its objects are freed first.
