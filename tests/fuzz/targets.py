"""Each parser that we wrote, as a function of any bytes. It must take them, or refuse them by its own error."""

import contextlib
import io
import json
import tempfile
from datetime import date
from functools import partial

from cfedesk.infra.sheets.grids import BadFile
from cfedesk.infra.sheets.locale_parsing import parse_date
from cfedesk.protocols.boe import Violation
from cfedesk.protocols.boe2.client import Client as Boe2Client
from cfedesk.protocols.boe2.messages.session import LoginResponse as Boe2LoginResponse
from cfedesk.protocols.boe3 import codec as boe3_codec
from cfedesk.protocols.boe3.client import Client as Boe3Client
from cfedesk.protocols.boe3.messages import LoginResponse as Boe3LoginResponse
from cfedesk.protocols.calendar import Calendar
from cfedesk.protocols.capture import CaptureError
from cfedesk.protocols.capture.source import Source
from cfedesk.protocols.decoding import DIALECTS, Decoded, FileDecoder
from cfedesk.protocols.fix.acceptor import Acceptor
from cfedesk.protocols.fix.codec import Framer, Garbled
from cfedesk.protocols.fix.display import describe
from cfedesk.protocols.fix.initiator import Initiator
from cfedesk.protocols.fix.store import MemoryStore
from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.options_feeds import top_books
from cfedesk.protocols.options_feeds.market_factory import new_market
from cfedesk.protocols.options_feeds.messages import OPTIONS_FEED_TYPES
from cfedesk.protocols.pitch import book
from cfedesk.protocols.pitch.book import engine
from cfedesk.protocols.pitch.codec import encode_block
from cfedesk.protocols.sequenced_unit.feed import Channel, Feed
from cfedesk.protocols.sequenced_unit.recovery_clients import Credentials
from cfedesk.protocols.values import format_price, parse_price
from desk.ops.configuration.errors import ConfigError
from desk.ops.configuration.reader import read_tables
from marketdata.history.daily_files import read_history_file
from marketdata.instruments.series import read_series
from marketdata.settlements.files import read_settlement_file
from marketdata.snapshots.schemas import MARKET, SALES, take_snapshot
from orders.domain.refusals import Refused
from orders.entry.tickets import OrderTicket
from orders.gateway.boe2.translators import TRANSLATORS
from orders.gateway.boe3 import inbound as boe3_inbound
from orders.gateway.fix.reader import from_wire
from orders.gateway.registry import PROTOCOLS
from orders.reports.statements import StatementMapping
from orders.reports.statements.sections import find_sections
from tests.cfedesk.protocols.capture.test_bursts import assert_read_alike
from tests.support.fix import DESK_HEADER, EXCHANGE_HEADER, START, Line, wire
from tests.support.options_feeds import CALL, SPREAD_ID

BREAK = b"\xfe\xed\xfe"
"""It divides an input into packets."""
_LOGIN = Credentials("0001", "TEST", "TESTING")


def any_file(data):
    """pcap, pcapng, gzip, TCP reassembly, hex dumps, FIX logs and raw streams, with every protocol's display."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        with Source(file.name) as source, contextlib.suppress(CaptureError):
            for finding in FileDecoder(source, list(DIALECTS.values())):
                json.dumps(finding.describe() if isinstance(finding, Decoded) else str(finding))


def capture_bursts(data):
    """The compiled scanner must agree with the general reader."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        assert_read_alike(file.name)


def _packets(data):
    """A piece that begins with a zero byte is taken as it is. Any other gets a header, or few would pass the check."""
    for piece in data.split(BREAK):
        if piece[:1] in (b"", b"\0"):
            yield piece[1:]
            continue
        sequence, body, messages = piece[0] - 1, piece[1:], []
        while len(body) >= 2 and len(messages) < 255:
            messages.append(body[: max(body[0], 2)])
            body = body[len(messages[-1]) :]
        yield encode_block(messages, unit=1, sequence=sequence)


def _book_outcomes(core, packets):
    books = core.UnitBooks()
    yield core.join_packets(packets)
    for packet in packets:
        try:
            yield books.apply(packet), [books.depth(symbol, orders=True) for symbol in sorted(books.take_changed())]
        except DecodeError as refusal:
            yield str(refusal)


def pitch_book(data):
    """Both cores come from one source, so coverage of the Python one also steers the compiled one."""
    packets = list(_packets(data))
    assert list(_book_outcomes(book, packets)) == list(_book_outcomes(engine, packets))


def pitch_feed(data):
    _feed("pitch", data)


def _top_outcomes(core, of_spreads, packets):
    books = core.TopBooks(of_spreads)
    for packet in packets:
        try:
            yield books.apply(packet, len(packet) % 2), books.take_changed(), books.contradictions
        except DecodeError as refusal:
            yield str(refusal)
        for symbol in books.symbols():
            books.set_watched(symbol, len(packet) % 3 > 0)
            yield symbol, books.depth(symbol)


def top_book(data):
    packets = list(_packets(data))
    for of_spreads in (False, True):
        compiled, python = (list(_top_outcomes(core, of_spreads, packets)) for core in (top_books, top_books.engine))
        assert compiled == python


def options_feeds(data):
    """Whatever a feed has defined is then watched and published."""
    for protocol in OPTIONS_FEED_TYPES:
        market, updates = _feed(protocol, data)
        market.watch(None, set(updates.definitions))
        for symbol in market.take_changed():
            snapshot = take_snapshot(market, symbol, run="", time=market.time, queues=True)
            MARKET.dump_json(snapshot.market), SALES.dump_json(snapshot.sales)


def _feed(protocol, data):
    """Both sides, retransmissions, the gap proxy and the spin server, in turn."""
    feed, channels = Feed({1: _LOGIN}, _LOGIN, partial(new_market, protocol, "C2")), [Channel(), Channel(), Channel()]
    unit = feed.units[1]
    unit.market.note_time(1_800_000_000)
    unit.market.watch("fuzz", {CALL, "00AC20", f"C2:{SPREAD_ID}"})
    for channel, side in zip(channels, (unit.arbiter.side("A"), unit.arbiter.side("B"), None), strict=True):
        channel.carry(unit, side)
    receivers = [*channels, feed.gap_link, feed.spin_links[1]]
    for number, packet in enumerate(_packets(data)):
        now = 100 + number / 5
        feed.poll(now)
        receivers[number % len(receivers)].receive(packet, now)
        unit.state(now)
    return unit.market, unit.market.take_updates()


def _boe(protocol, client, translate, stream):
    with contextlib.suppress(Violation):
        for frame in client.receive(stream, 0):
            translate(frame)
            if frame.message:
                json.dumps(PROTOCOLS[protocol].reader.fields(frame.raw))


def boe3(data):
    accepted = boe3_codec.encode(Boe3LoginResponse(login_response_status="A"))
    _boe("boe3", Boe3Client(unit=1, last_received=0, now=0), boe3_inbound.from_wire, accepted + data)


def _boe2(venue, data):
    translator = TRANSLATORS[venue]
    dialect = translator.dialect
    accepted = dialect.encode(Boe2LoginResponse(login_response_status="A"))
    _boe(dialect.name, Boe2Client(dialect, last_received={}, now=0), translator.from_wire, accepted + data)


def boe2_cfe(data):
    _boe2("cfe", data)


def boe2_options(data):
    _boe2("c1", data)


def _lines(data):
    """Each is given a sound length and checksum, which no mutation would find."""
    return data.decode("latin-1").split("\n")


def fix_reports(data):
    for message in Framer().feed(data + b"".join(map(wire, _lines(data)))):
        if not isinstance(message, Garbled):
            json.dumps(describe(message))
            for kind in ("order", "drop", "odrop"):
                from_wire(message, kind)


def fix_sessions(data):
    desk = Line(Initiator(DESK_HEADER, MemoryStore()), "49=CFE|50=TEST|56=FIRM|57=0001")
    exchange = Line(Acceptor(EXCHANGE_HEADER, MemoryStore()), "49=FIRM|50=0001|56=CFE|57=TEST|142=US")
    for end in (desk, exchange):
        end.session.connect(START)
        for line in _lines(data):
            end.hears(line)
            end.waits(2)
        assert not any(isinstance(each, Garbled) for each in Framer().feed(end.session.data_to_send()))


def spreadsheet(data):
    with contextlib.suppress(BadFile):
        read_settlement_file(data)
    with contextlib.suppress(BadFile):
        read_history_file(data, "VX.csv", products=["VX"], calendar=Calendar(), today=date(2027, 1, 1))
    with contextlib.suppress(BadFile):
        find_sections(data, StatementMapping())


def configuration(data):
    with contextlib.suppress(ConfigError):
        read_tables(io.BytesIO(data))


def typed_text(data):
    text = data.decode(errors="replace")
    with contextlib.suppress(ValueError):
        price = parse_price(text)
        assert parse_price(format_price(price)) == price
    for parse in (parse_date, read_series):
        with contextlib.suppress(ValueError):
            parse(text)
    for field in ("quantity", "price", "expire_time"):
        with contextlib.suppress(Refused):
            OrderTicket.read({"symbol": "VX/F7", "side": "buy", "quantity": 1, "price": "1"} | {field: text})


_ALL = (
    any_file,
    capture_bursts,
    pitch_book,
    pitch_feed,
    top_book,
    options_feeds,
    boe3,
    boe2_cfe,
    boe2_options,
    fix_reports,
    fix_sessions,
)
TARGETS = {target.__name__: target for target in (*_ALL, spreadsheet, configuration, typed_text)}
