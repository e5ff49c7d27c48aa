"""Each protocol that a port can speak: its link, which also encodes its requests, and the reader of its journal."""

from typing import NamedTuple

from orders.gateway.boe2 import reader as boe2_reader
from orders.gateway.boe2.connection import Boe2Connection
from orders.gateway.boe3 import reader as boe3_reader
from orders.gateway.boe3.connection import Boe3Connection
from orders.gateway.connection import Connection
from orders.gateway.fix import reader as fix_reader
from orders.gateway.fix.connection import FixConnection
from orders.gateway.reader import Reader


class Protocol(NamedTuple):
    link: type[Connection]
    reader: Reader


PROTOCOLS: dict[str, Protocol] = {
    "boe3": Protocol(Boe3Connection, boe3_reader.READER),
    "boe2-cfe": Protocol(Boe2Connection, boe2_reader.reader_for("cfe")),
    "boe2-options": Protocol(Boe2Connection, boe2_reader.reader_for("c1")),
    "fix": Protocol(FixConnection, fix_reader.READER),
}
