"""Each protocol that a port can speak: its link, which also encodes its requests, and the reader of its journal."""

from typing import NamedTuple

from orders.gateway.boe2 import reader as boe2_reader
from orders.gateway.boe2.link import Boe2Link
from orders.gateway.boe3 import reader as boe3_reader
from orders.gateway.boe3.link import Boe3Link
from orders.gateway.fix import reader as fix_reader
from orders.gateway.fix.link import FixLink
from orders.gateway.link import Link
from orders.gateway.reading import Reader


class Protocol(NamedTuple):
    link: type[Link]
    reader: Reader


PROTOCOLS: dict[str, Protocol] = {
    "boe3": Protocol(Boe3Link, boe3_reader.READER),
    "boe2-cfe": Protocol(Boe2Link, boe2_reader.reader_for("cfe")),
    "boe2-options": Protocol(Boe2Link, boe2_reader.reader_for("c1")),
    "fix": Protocol(FixLink, fix_reader.READER),
}
