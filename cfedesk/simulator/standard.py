"""The ports and feeds of an exchange that is told nothing else, and the desk configuration that matches an exchange."""

import itertools
import random
import socket
from collections.abc import Iterator
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from cfedesk.protocols.options_feeds.protocols import CFE_OPTIONS_PITCH, US_COMPLEX_TOP, US_TOP
from cfedesk.protocols.values import format_price
from cfedesk.simulator.config import ExchangeConfig, FeedConfig, PortConfig
from cfedesk.simulator.core.listings.contracts import CALENDAR
from cfedesk.simulator.core.listings.options import options_on, series_terms
from cfedesk.simulator.core.listings.products import US_PRODUCTS, UX
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.front_ends.pitch.channels import LOOPBACK, open_sender
from cfedesk.simulator.front_ends.us_options.listings import default_series
from cfedesk.simulator.matching.instruments import Instrument

FIRST_PORT, FIRST_OPTIONS_FEED_PORT = 19001, 19101
# Below the ports that systems give to outgoing sockets, which would take one while nobody is listening on it.
_FREE_RUNS = range(20_000, 32_700, 64)
_MOST_CLAIMS = 4
_claims: list[socket.socket] = []
_GROUPS = "239.255.19"
_PORT_NAMES = {"order": "orders", "quote": "quotes", "purge": "purge"}
_UNIT_NAMES = {1: "vx", 2: "unit2"}
_REVISIONS = {1: "1.1", 2: "1.0"}  # Only 1.0 restates variance trades.
_FIX_PORTS: dict[str, dict[str, Any]] = {
    "fix-orders": {"kind": "order", "send_trade_breaks": True},
    "fix-purge": {"kind": "purge"},
    "fix-drop": {"kind": "drop", "send_trade_breaks": True, "send_account": True, "send_orig_comp_ids": True},
    "fix-odrop": {"kind": "odrop", "send_trade_breaks": True, "send_account": True, "send_orig_comp_ids": True},
}
_QUOTE_PORT = {"kind": "quote", "default_prevent_match": "NF0"}  # A quote has no other way to prevent a match.
_C1 = {"protocol": "boe2-options", "exchange": "C1"}
_C1_TRADING = _C1 | dict.fromkeys(
    ("send_trade_breaks", "carried_order_restatements", "done_for_day_restatements", "efid_risk_reset"), True
)
_BOE2_PORTS: dict[str, dict[str, Any]] = {
    "boe2-orders": {"protocol": "boe2-cfe", "send_trade_breaks": True},
    "c1-orders": _C1_TRADING | {"floor_trade_notifications": True},
    "c1-quotes": _C1_TRADING | _QUOTE_PORT,
    "c1-purge": _C1 | {"kind": "purge"},
}
_FEED_NAMES = {CFE_OPTIONS_PITCH: "options", US_TOP: "top", US_COMPLEX_TOP: "complex-top"}
_BOE3_ONLY = {"unit", "revision", "quote_country"}


def standard_config(
    *,
    free_ports: bool = False,
    multicast: bool = False,
    state_dir: Path | None = None,
    control_socket: Path | None = None,
    quiet_market: bool = False,
    seed: int | None = None,
    start_on_previous_day: bool = False,
) -> ExchangeConfig:
    """Three BOEv3 ports and a feed for each unit, then FIX and BOEv2 ports: from 127.0.0.1:19001 up, or free."""
    numbers = itertools.count(_free_run() if free_ports else FIRST_PORT)

    def address() -> str:
        return f"{LOOPBACK}:{next(numbers)}"

    ports = [
        {
            "name": f"{_UNIT_NAMES[unit]}-{_PORT_NAMES[kind]}",
            "kind": kind,
            "unit": unit,
            "revision": _REVISIONS[unit],
            "addresses": [address(), address()],
            "dr_address": address(),
            "session_id": "TEST",
            "session_sub_id": f"{number:04d}",
            "password": "TESTING",
            **(_QUOTE_PORT if kind == "quote" else {}),
        }
        for number, (unit, kind) in enumerate(itertools.product(_UNIT_NAMES, _PORT_NAMES), 1)
    ]
    feeds = tuple(_feed({"unit": unit}, numbers, multicast) for unit in _UNIT_NAMES)
    for number, (name, attributes) in enumerate((_FIX_PORTS | _BOE2_PORTS).items(), len(ports) + 1):
        sites = {"addresses": [address(), address()], "dr_address": address()}
        login = {"session_id": "TEST", "session_sub_id": f"{number:04d}"}
        login |= {"password": "TESTING"} if name in _BOE2_PORTS else {}
        ports.append({"name": name, "protocol": "fix", "unit": 0, **sites, **login, **attributes})
    return ExchangeConfig(
        state_dir=state_dir,
        control_socket=control_socket,
        quiet_market=quiet_market,
        seed=seed,
        start_on_previous_day=start_on_previous_day,
        ports=tuple(map(PortConfig.model_validate, ports)),
        feeds=feeds,
    )


def standard_options_feeds(*, free_ports: bool = False, multicast: bool = False) -> tuple[FeedConfig, ...]:
    """CFE's options feed, and C1's TOP and Complex TOP: from 127.0.0.1:19101 up, or free."""
    numbers = itertools.count(_free_run() if free_ports else FIRST_OPTIONS_FEED_PORT)
    units = sorted({product.unit for product in US_PRODUCTS.values()})
    us = ({"protocol": each, "exchange": "C1", "unit": unit} for each in (US_TOP, US_COMPLEX_TOP) for unit in units)
    return tuple(_feed(keys, numbers, multicast) for keys in ({"protocol": CFE_OPTIONS_PITCH, "unit": UX.unit}, *us))


def _feed(keys: dict[str, Any], numbers: Iterator[int], multicast: bool) -> FeedConfig:
    channels = [f"{f'{_GROUPS}.{group}' if multicast else LOOPBACK}:{next(numbers)}" for group in (1, 2, 3, 4)]
    servers = {key: f"{LOOPBACK}:{next(numbers)}" for key in ("spin_address", "gap_proxy_address")}
    return FeedConfig.model_validate(keys | servers | {"addresses": channels[:2], "gap_addresses": channels[2:]})


def _free_run() -> int:
    """The first of a run of free ports. Another exchange's servers thus keep us off its feeds' ports too."""
    for first in random.SystemRandom().sample(_FREE_RUNS, len(_FREE_RUNS)):
        *wanted, spare = range(first, first + _FREE_RUNS.step)
        if _claim(spare) and all(map(_is_free, wanted)):
            return first
    raise ExchangeError(f"there are no {_FREE_RUNS.step} free ports in a row for the paper exchange")


def _claim(port: int) -> bool:
    """Holding a run's last port keeps other processes off the run until its exchange listens, and while it restarts."""
    claim = socket.socket(type=socket.SOCK_DGRAM)
    try:
        claim.bind((LOOPBACK, port))
    except OSError:
        claim.close()
        return False
    _claims.append(claim)
    if len(_claims) > _MOST_CLAIMS:
        _claims.pop(0).close()
    return True


def _is_free(port: int) -> bool:
    try:
        with socket.create_server((LOOPBACK, port)), socket.socket(type=socket.SOCK_DGRAM) as receiver:
            receiver.bind((LOOPBACK, port))
    except OSError:
        return False
    return True


def multicast_works() -> bool:
    """Whether a datagram sent to a group on the loopback interface comes back."""
    group = f"{_GROUPS}.255"
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver, open_sender(multicast=True) as sender:
            receiver.bind((group, 0))
            membership = socket.inet_aton(group) + socket.inet_aton(LOOPBACK)
            receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
            receiver.settimeout(0.5)
            sender.sendto(b"probe", (group, receiver.getsockname()[1]))
            return receiver.recv(16) == b"probe"
    except OSError:
        return False


def desk_config(config: ExchangeConfig, trade_date: date | None = None) -> dict[str, Any]:
    """Tables for `desk config apply`.

    It lists the options that no feed defines: those of the trade date, which is today's unless given.
    """
    day = trade_date or CALENDAR.trade_date(datetime.now(UTC))
    lacks_feed = any(port.exchange and not config.feeds_of(US_TOP, port.exchange) for port in config.ports)
    us_series = default_series(day) if lacks_feed else []
    options = [] if config.feeds_of(CFE_OPTIONS_PITCH) else options_on(day)
    efids = (efid for port in config.ports for efid in (port.default_efid, *port.allowed_efids) if efid)
    return {
        "accounts": [{"name": "ACC1", "efid": next(efids, "TEST"), "capacity": "F", "cti_code": "2"}],
        "ports": [_desk_port(port) for port in config.ports],
        "feeds": desk_feeds(config.feeds),
        "instruments": [*map(_desk_option, options), *map(_desk_us_series, us_series)],
    }


def _desk_option(option: Instrument) -> dict[str, Any]:
    product = option.product
    named = {"symbol": option.symbol, "product": product.code, "expiration": option.expiration.isoformat()}
    terms = {"tick": format_price(option.tick), "contract_size": product.contract_size, "unit": product.unit}
    return named | series_terms(option) | terms


def _desk_us_series(series: Instrument) -> dict[str, Any]:
    return {"symbol": series.name, "cboe_symbol": series.symbol}


def _desk_port(port: PortConfig) -> dict[str, Any]:
    chosen = port.model_dump(mode="json", exclude_defaults=True)
    always = {"name": port.name, "protocol": port.protocol, "kind": port.kind, "unit": port.unit, "schedule": "always"}
    always["environment"] = "paper"
    if port.exchange and port.kind == "purge":
        chosen.pop("carried_order_restatements", None)
    elif port.exchange:  # Its default there is not CFE's.
        chosen["carried_order_restatements"] = port.carried_order_restatements
    lacking = set() if port.protocol == "boe3" else _BOE3_ONLY | ({"password"} if port.protocol == "fix" else set())
    return {key: value for key, value in (always | chosen).items() if key not in lacking}


def desk_feeds(feeds: tuple[FeedConfig, ...]) -> list[dict[str, Any]]:
    """Return the desk's tables for the exchange's feeds.

    The desk has one login for each of its feeds, and any gap proxy here serves every unit of its protocol and exchange.
    """
    tables: dict[tuple[str, ...], dict[str, Any]] = {}
    for feed in feeds:
        name = "-".join(filter(None, ("paper", feed.exchange.lower(), _FEED_NAMES.get(feed.protocol))))
        name += f"-{feed.unit}" if any(key[0] == feed.source for key in tables) else ""
        kind = feed.model_dump(include={"protocol", "exchange"}, exclude_defaults=True)
        login = {"session_sub_id": feed.session_sub_id, "username": feed.username, "password": feed.password}
        key = feed.source, *login.values()
        table = tables.setdefault(key, {"name": name, **kind, "interface": LOOPBACK, **login, "units": []})
        unit = feed.model_dump(mode="json", include={"unit", "addresses", "gap_addresses"})
        table["units"].append(unit | ({"spin_server": feed.spin_address} if feed.spin_address else {}))
        if feed.gap_proxy_address:
            table.setdefault("gap_proxy", feed.gap_proxy_address)
    return list(tables.values())
