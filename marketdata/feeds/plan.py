"""A feed's settings as plain values, which threads that never touch the database can use."""

from dataclasses import dataclass, replace
from pathlib import Path

from django.conf import settings

from cfedesk.infra import secrets
from cfedesk.protocols.options_feeds.protocols import PITCH
from cfedesk.protocols.sequenced_unit.recovery_clients import Credentials
from marketdata.feeds.models import Feed, FeedUnit
from marketdata.instruments.models import US_PREFIX
from marketdata.instruments.products import option_product_code


@dataclass(frozen=True)
class Server:
    """The address and login of a gap proxy or a spin server."""

    address: str
    credentials: Credentials


@dataclass(frozen=True)
class UnitPlan:
    """One unit's addresses and spin server."""

    number: int
    addresses: tuple[str, ...]
    gap_addresses: tuple[str, ...] = ()
    spin_server: Server | None = None


@dataclass(frozen=True)
class Recording:
    """Where a feed is recorded, and how much of it is kept."""

    folder: Path
    file_bytes: int
    files: int


@dataclass(frozen=True)
class Plan:
    """All the settings that a feed handler runs with."""

    feed_id: int
    interface: str
    units: tuple[UnitPlan, ...]
    gap_proxy: Server | None = None
    recording: Recording | None = None
    fault: str = ""
    """Why it cannot be run."""
    protocol: str = PITCH
    exchange: str = ""
    venue: str = ""
    underlyings: frozenset[str] = frozenset()

    def keeps(self, underlying: str, root: str) -> bool:
        """Whether an option is of an underlying, a root or a product that is to be kept."""
        if not self.underlyings:
            return True
        product = option_product_code(root, is_us=bool(self.exchange)).removeprefix(US_PREFIX)
        return not self.underlyings.isdisjoint((underlying, root, product))


def load_plan(feed_id: int) -> Plan | None:
    """Return a feed's settings, or None if it is disabled or deleted."""
    feed = Feed.objects.filter(pk=feed_id, enabled=True).first()
    if feed is None:
        return None
    try:
        password, fault = secrets.decrypt(feed.encrypted_password), ""
    except secrets.UnreadableSecret as error:
        password, fault = "", str(error)
    login = Credentials(feed.session_sub_id, feed.username, password)
    units = []
    for unit in FeedUnit.objects.filter(feed=feed_id):
        spin_login = replace(login, session_sub_id=unit.spin_session_sub_id or login.session_sub_id)
        spin_server = Server(unit.spin_server, spin_login) if unit.spin_server else None
        units.append(UnitPlan(unit.unit, tuple(unit.addresses), tuple(unit.gap_addresses), spin_server))
    recording = Recording(
        settings.DATA_DIR / "captures" / feed.name, feed.record_file_megabytes << 20, feed.record_files
    )
    return Plan(
        feed_id=feed.pk,
        interface=feed.interface,
        units=tuple(units),
        gap_proxy=Server(feed.gap_proxy, login) if feed.gap_proxy else None,
        recording=recording if feed.record else None,
        fault=fault,
        protocol=feed.protocol,
        exchange=feed.exchange,
        venue=feed.venue,
        underlyings=frozenset(feed.underlyings),
    )
