"""Drop ports: which of them copy what, and what their loss means to the ports that they cover."""

from collections.abc import Mapping
from typing import Any

from cfedesk.protocols.fix.tags import Tag
from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.fix.copy_faults import CopyFaults
from cfedesk.simulator.front_ends.fix.report import Report, Values
from cfedesk.simulator.front_ends.fix.report_writer import FixReportWriter, Topic
from cfedesk.simulator.front_ends.fix.session import FixSession
from cfedesk.simulator.ports.port import Port

OTHER_SYSTEM = ("OTHR", "0001")
"""The OrigCompID and OrigSubID of what the firm does through no port of this exchange's."""


def _covers(drop: PortConfig, port: Port | None) -> bool:
    return not drop.covers or (port is not None and port.config.name in drop.covers)


def _session_of(drop: Port) -> FixSession:
    assert isinstance(drop.session, FixSession)  # The configuration allows no drop port of another protocol.
    return drop.session


class DropCopyRouter:
    """Routes copies to the drop ports, and tells the ports that they cover when they log in and out."""

    def __init__(self, venue: VenueCore, ports: Mapping[str, Port]) -> None:
        self.venue = venue
        self._ports = ports
        self.faults = CopyFaults(venue.store, venue.clock)

    def ports(self) -> list[Port]:
        return [port for port in self._ports.values() if port.config.is_drop]

    def writer_for(self, port: Port) -> "DropCopyWriter":
        return DropCopyWriter(self, port)

    def writer_for_other_systems(self, *, off_book: bool) -> "DropCopyWriter":
        return DropCopyWriter(self, None, off_book=off_book)

    def copy_rejection(self, port: Port, report: Report) -> None:
        self.writer_for(port).copy_rejection(report)

    def port_logged_in(self, drop: Port) -> None:
        for port in self._guarded_by(drop):
            port.regain_drop_port()

    def port_logged_out(self, drop: Port) -> None:
        connected = [each for each in self.ports() if each.config.kind == "drop" and each.session.client]
        for port in self._guarded_by(drop):
            if not any(_covers(each.config, port) for each in connected):
                port.lose_drop_port()

    def _guarded_by(self, drop: Port) -> list[Port]:
        """The ports that act on the loss of this drop port. An order-by-order drop port has none."""
        trading = (port for port in self._ports.values() if port.config.kind in ("order", "quote"))
        return [port for port in trading if drop.config.kind == "drop" and _covers(drop.config, port)]

    def held(self) -> list[dict[str, Any]]:
        return self.faults.summary()

    def tick(self) -> None:
        self.release(only_due=True)

    def release(self, port_name: str | None = None, *, only_due: bool = False) -> int:
        """Send copies that were held back, and count them."""
        ports = {port.config.name: port for port in self.ports()}
        copies = [copy for copy in self.faults.take(port_name, only_due=only_due) if copy.port in ports]
        for copy in copies:
            _session_of(ports[copy.port]).send(copy.type, copy.fields)
        return len(copies)


class DropCopyWriter(FixReportWriter):
    """Writes drop copies of one port's activity or, with no port, of the firm's through other systems."""

    def __init__(self, drop_copy: DropCopyRouter, source: Port | None, *, off_book: bool = False) -> None:
        super().__init__(drop_copy.venue, source)
        self._drop_copy = drop_copy
        self._off_book = off_book
        self._recipients_by_topic: dict[Topic, list[Port]] = {}
        self._recipients_as_of = -1

    def _recipients(self, topic: Topic) -> list[Port]:
        if self._recipients_as_of != self._venue.port_changes:
            self._recipients_by_topic, self._recipients_as_of = {}, self._venue.port_changes
        if topic not in self._recipients_by_topic:
            self._recipients_by_topic[topic] = [
                drop for drop in self._drop_copy.ports() if self._receives(drop.config, topic)
            ]
        return self._recipients_by_topic[topic]

    def _receives(self, drop: PortConfig, topic: Topic) -> bool:
        by_order, source = drop.kind == "odrop", self._source
        if not drop.enabled or not _covers(drop, source) or (by_order and self._off_book):
            return False
        if topic != "amendment":
            return by_order or topic == "trade"
        source_sends = source is None or source.config.protocol == "boe3" or source.config.send_trade_breaks
        return drop.send_trade_breaks and (source_sends or not by_order)

    def _has_recipient(self, topic: Topic) -> bool:
        return bool(self._recipients(topic))

    def copy_rejection(self, report: Report) -> None:
        self._send(report, "order")

    def _send(self, report: Report, topic: Topic) -> None:
        faults = self._drop_copy.faults
        for drop in self._recipients(topic):
            config = drop.config
            if config.allowed_efids and report.values.get(Tag.DeliverToCompID) not in config.allowed_efids:
                continue
            copy = Report(report.type, report.values, report.on_drops | self._origin(config))
            fields = copy.written(config, self._left_out(report, config))
            is_trade = topic == "trade" and report.values[Tag.ExecType] != "D"
            for each in faults.spoil(config.name, report.type, fields) if is_trade else [fields]:
                _session_of(drop).send(report.type, each)

    def _origin(self, drop: PortConfig) -> Values:
        if not drop.send_orig_comp_ids or self._off_book:
            return {}
        ids = (self._source.config.session_id, self._source.config.session_sub_id) if self._source else OTHER_SYSTEM
        return dict(zip((Tag.OrigCompID, Tag.OrigSubID), ids, strict=True))

    def _left_out(self, report: Report, drop: PortConfig) -> list[Tag]:
        left_out = [] if drop.send_account else [Tag.Account]
        if drop.kind == "drop":
            return left_out if drop.send_order_type else [*left_out, Tag.OrdType]
        return left_out + (report.unechoed(self._source.config) if self._source else [Tag.OrdType])
