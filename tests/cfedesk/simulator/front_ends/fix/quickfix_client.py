"""QuickFIX's initiator trades on a paper exchange, and what it heard is printed as JSON: `python -m ... FOLDER`.

It is a program of its own because QuickFIX takes seconds to stop, and can crash as it does.
"""

import json
import os
import sys
import traceback

from cfedesk.protocols.fix.header import Party
from cfedesk.simulator.config import split_address
from tests.cfedesk.protocols.fix.witness import Peer, wait_for
from tests.support.exchange import PaperExchange
from tests.support.fix import CFE, fields


class Trader(Peer):
    def __init__(self, *arguments):
        self.heard, self.said, self.is_ready = [], [], False
        super().__init__("initiator", *arguments)

    def toAdmin(self, message, session):
        super().toAdmin(message, session)
        self.said.append(message.getHeader().getField(35))

    def toApp(self, message, session):
        super().toAdmin(message, session)
        message.getHeader().setField(115, "TEST")

    def fromAdmin(self, message, session):
        self.heard.append(message.getHeader().getField(35))
        self.is_ready = self.heard[-1] == "0" or (self.is_ready and self.heard[-1] != "A")

    def fromApp(self, message, session):
        values = dict(fields(message.toString().replace("\x01", "|")[:-1]))
        self.received.append(" ".join(values.get(tag, "-") for tag in (11, 150, 32, 151, 43)))


def trade(folder, exchange):
    port, symbol = exchange.port("fix-orders"), exchange.symbol()
    client = Trader(Party(port.session_id, port.session_sub_id), CFE, split_address(port.addresses[0])[1], folder)
    operator = "60=20270115-08:00:00|1028=Y|25004=OPS"

    def sell(quantity):
        exchange.command("order", symbol=symbol, side="sell", quantity=quantity, price="18.00")

    wait_for(lambda: client.is_ready)
    client.send("D", f"11=A|1=ACC1|167=FUT|55={symbol}|54=1|38=10|40=2|44=18|47=C|9702=4|{operator}")
    wait_for(lambda: client.received)
    sell(2)
    wait_for(lambda: len(client.received) == 2)

    exchange.command("drop", port=port.name, seconds=600)
    wait_for(lambda: not client.logged_on)
    sell(3)
    client.send("G", f"11=LATE|41=A|38=99|44=18|{operator}")  # QuickFIX keeps it, and resends it as PossDup.
    exchange.command("drop", port=port.name)
    wait_for(lambda: len(client.received) == 4 and client.is_ready)
    client.send("G", f"11=B|41=A|38=8|44=18|{operator}")
    client.send("F", f"11=C|41=B|{operator}")
    wait_for(lambda: len(client.received) == 6)
    print(json.dumps({"received": client.received, "heard": client.heard, "said": client.said}), flush=True)
    return client


if __name__ == "__main__":
    running = PaperExchange(ports={"fix-orders": {"cancel_on_disconnect": "none"}}).__enter__()
    try:
        kept_alive = trade(sys.argv[1], running)
    except Exception:
        traceback.print_exc()
        running.stop()
        os._exit(1)
    running.stop()
    os._exit(0)
