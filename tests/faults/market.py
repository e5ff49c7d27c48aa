"""The far side of the desk: the paper exchange, a relay in front of each port, and what is traded on each protocol."""

import contextlib
import time
from decimal import Decimal
from typing import NamedTuple

from cfedesk.protocols.options_feeds.protocols import US_TOP
from cfedesk.protocols.values import NANOSECONDS
from cfedesk.simulator.core.listings.products import US_PRODUCTS
from cfedesk.simulator.standard import desk_config, standard_config, standard_options_feeds
from tests.faults.wire import Tap
from tests.support.exchange import PaperExchange
from tests.support.relay import Relay


class Lane(NamedTuple):
    """One protocol's ports, by their names at the paper exchange."""

    protocol: str
    orders: str
    quotes: str = ""
    exchange: str = ""
    """A US options exchange, or none for CFE."""

    @property
    def algo_account(self):
        return "" if self.exchange else f"ALGO{LANES.index(self) + 1}"


LANES = (
    Lane("boe3", "vx-orders", "vx-quotes"),
    Lane("fix", "fix-orders"),
    Lane("boe2-cfe", "boe2-orders"),
    Lane("boe2-options", "c1-orders", "c1-quotes", "C1"),
)
DROP_PORT = "fix-drop"
BRACKET_ACCOUNT = "BRACKETS"
BOT_ACCOUNT = "BOT"
BOT_LIMITS = {"max_position": 40, "max_open_orders": 15, "max_order_rate": 50}


class Listing(NamedTuple):
    symbol: str
    at_exchange: str
    """The exchange's own symbol. At CFE it is the desk's too."""
    middle: Decimal
    tick: Decimal
    exchange: str = ""

    def price(self, side, ticks_better):
        return str(self.middle + self.tick * ticks_better * (1 if side == "buy" else -1))


class Market:
    def __init__(self, lanes=LANES, heartbeat_interval=5):
        self.lanes = lanes
        # Day orders show cancel on disconnect at work. GTC orders outlive it, and fill while the desk is away.
        used = {lane.orders: {"cancel_on_disconnect": "day"} for lane in lanes}
        used |= {name: {} for name in (*(lane.quotes for lane in lanes), DROP_PORT) if name}
        standard = standard_config().ports
        for port in standard:
            if port.name in used and port.protocol == "fix":
                used[port.name]["heartbeat_interval"] = heartbeat_interval
        self._clock_offset = 0
        self._exchange = PaperExchange(
            ports={port.name: used.get(port.name, {"enabled": False}) for port in standard},
            time_source=lambda: time.time_ns() + self._clock_offset,
        )
        self._series = desk_config(self._exchange.config)["instruments"]
        top = US_TOP, US_PRODUCTS["US:VIX"].unit
        [self.options_feed] = (
            each for each in standard_options_feeds(free_ports=True) if (each.protocol, each.unit) == top
        )
        feeds = (*self._exchange.config.feeds, self.options_feed)
        self._exchange.config = self._exchange.config.model_copy(update={"feeds": feeds})
        self._site, self._ended_spreads = "primary", []
        self.command = self._exchange.command
        self.ports = {name: self._exchange.port(name) for name in used}
        self.config = self._exchange.config.model_copy(update={"ports": tuple(self.ports.values())})

    def __enter__(self):
        with contextlib.ExitStack() as cleanup:
            cleanup.enter_context(self._exchange)
            self._relays, self.taps = {"primary": {}, "dr": {}}, {name: [] for name in self.ports}
            for name, port in self.ports.items():
                for site, address in (("primary", port.addresses[0]), ("dr", port.dr_address)):
                    relay = self._relays[site][name] = cleanup.enter_context(contextlib.closing(Relay(address)))
                    self.taps[name].append(cleanup.enter_context(contextlib.closing(Tap(relay.address))))
            self.listings = {lane: self._listings_for(lane) for lane in self.lanes}
            self.second_month = self._exchange.symbol("VX", 1)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    @property
    def relays(self):
        """Those of the site that runs the market, by port."""
        return self._relays[self._site]

    def promote(self, site):
        self.command("promote_dr", promoted=site == "dr")
        self._site = site

    def move_clock(self, seconds):
        """Past the end of its trade date, the exchange restarts by itself."""
        self._clock_offset += int(seconds) * NANOSECONDS

    def end_spreads(self):
        """A US options spread is listed for one trade date."""
        for lane, listings in self.listings.items():
            if lane.exchange and len(listings) > 2:
                self._ended_spreads.append(listings.pop())

    def _listings_for(self, lane):
        """The first is the lane's own, which it quotes. At CFE it shares the rest, so our orders meet each other."""
        if lane.exchange:
            series = [each for each in self._series if "cboe_symbol" in each]
            return [
                Listing(each["symbol"], each["cboe_symbol"], Decimal(middle), Decimal("0.01"), lane.exchange)
                for each, middle in zip(series, (3, 2), strict=False)
            ]
        symbol = self._exchange.symbol
        listed = {each["symbol"]: each for each in self._exchange.instruments()}
        chosen = (listed[each] for each in (symbol("VX", 1 + self.lanes.index(lane)), symbol(), symbol(legs=2)))
        return [
            Listing(each["symbol"], each["symbol"], Decimal(round(Decimal(each["settlement"]))), Decimal(each["tick"]))
            for each in chosen
        ]

    def every_listing(self):
        return sorted({each for listings in self.listings.values() for each in listings})

    def record(self, *, live=False):
        """The exchange's own, with the desk's symbols."""
        ours = {each.at_exchange: each.symbol for each in (*self._ended_spreads, *self.every_listing())}
        record = self.command("record", live=live)
        for row in (row for rows in record.values() for row in rows):
            row["symbol"] = ours.get(row["symbol"], row["symbol"])
        books = self.command("books")["books"]
        for exchange in {lane.exchange for lane in self.lanes} - {""}:
            for symbol, book in self.command("books", exchange=exchange)["books"].items():
                books[ours.get(symbol, symbol)] = {side: levels[:1] for side, levels in book.items()}  # TOP's depth.
        return record | {"books": books}

    def trading(self):
        record = self.command("record")
        return record["orders"], record["executions"]

    def tables(self):
        """The desk's configuration, which reaches the exchange only through the relays."""
        tables = desk_config(self.config)
        for port in tables["ports"]:
            primary, recovery = self.taps[port["name"]]
            port["addresses"], port["dr_address"] = [primary.address], recovery.address
        tables["feeds"][-1]["underlyings"] = ["VIX"]
        tables["accounts"][0]["prevent_match"] = "none"  # Both sides of a self-trade must survive the faults.
        own = [lane.algo_account for lane in self.lanes if lane.algo_account]
        tables["accounts"] += [tables["accounts"][0] | {"name": name} for name in (*own, BRACKET_ACCOUNT, BOT_ACCOUNT)]
        every = [account["name"] for account in tables["accounts"]]
        traders = {"trader": ["ACC1"], "algos": [*own, BRACKET_ACCOUNT], "bot": [BOT_ACCOUNT], "streamer": every}
        users = [{"name": name, "role": "trader", "accounts": accounts} for name, accounts in traders.items()]
        users = [user | {"operator_id": f"OP-{user['name']}"} for user in (*users, {"name": "ops", "role": "ops"})]
        return tables | {"users": users, "limits": [{"name": "Bot", "account": BOT_ACCOUNT, **BOT_LIMITS}]}

    def connected(self):
        return {port["name"] for port in self.command("status")["ports"] if port["connected"]}
