"""The adapter for each protocol that a port can speak."""

from typing import NamedTuple

from orders.gateway.boe2 import reader as boe2_reader
from orders.gateway.boe2.connection import Boe2Connection
from orders.gateway.boe3 import reader as boe3_reader
from orders.gateway.boe3.connection import Boe3Connection
from orders.gateway.connection import Connection
from orders.gateway.fix import reader as fix_reader
from orders.gateway.fix.connection import FixConnection
from orders.gateway.reader import JournalReader


class Adapter(NamedTuple):
    """A protocol's connection class, which also encodes its requests, and the reader of its journal."""

    connection: type[Connection]
    reader: JournalReader


PROTOCOLS: dict[str, Adapter] = {
    "boe3": Adapter(Boe3Connection, boe3_reader.READER),
    "boe2-cfe": Adapter(Boe2Connection, boe2_reader.reader_for("cfe")),
    "boe2-options": Adapter(Boe2Connection, boe2_reader.reader_for("c1")),
    "fix": Adapter(FixConnection, fix_reader.READER),
}
