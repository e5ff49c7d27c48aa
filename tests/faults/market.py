"""The far side of the desk: the paper exchange, a relay in front of each port, and what is traded on each protocol."""

import contextlib
from decimal import Decimal
from typing import NamedTuple

from cfedesk.simulator.standard import desk_config, standard_config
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
        self._exchange = PaperExchange(ports={port.name: used.get(port.name, {"enabled": False}) for port in standard})
        self.command = self._exchange.command
        self.ports = {name: self._exchange.port(name) for name in used}
        self.config = self._exchange.config.model_copy(update={"ports": tuple(self.ports.values())})

    def __enter__(self):
        with contextlib.ExitStack() as cleanup:
            cleanup.enter_context(self._exchange)
            self.relays = {
                name: cleanup.enter_context(contextlib.closing(Relay(port.addresses[0])))
                for name, port in self.ports.items()
            }
            self.listings = {lane: self._listings_for(lane) for lane in self.lanes}
            self.second_month = self._exchange.symbol("VX", 1)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def _listings_for(self, lane):
        """The first is the lane's own, which it quotes. At CFE it shares the rest, so our orders meet each other."""
        if lane.exchange:
            series = [each for each in desk_config(self.config)["instruments"] if "cboe_symbol" in each]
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

    def record(self):
        """The exchange's own, with the desk's symbols."""
        ours = {each.at_exchange: each.symbol for each in self.every_listing()}
        record = self.command("record")
        for row in (row for rows in record.values() for row in rows):
            row["symbol"] = ours.get(row["symbol"], row["symbol"])
        return record | self.command("books")

    def tables(self):
        """The desk's configuration, which reaches the exchange only through the relays."""
        tables = desk_config(self.config)
        for port in tables["ports"]:
            port["addresses"] = [self.relays[port["name"]].address]
        tables["accounts"][0]["prevent_match"] = "none"  # Both sides of a self-trade must survive the faults.
        trader = {"name": "trader", "role": "trader", "operator_id": "OP-trader", "accounts": ["ACC1"]}
        own = [lane.algo_account for lane in self.lanes if lane.algo_account]
        tables["accounts"] += [tables["accounts"][0] | {"name": name} for name in own]
        algos = {"name": "algos", "role": "trader", "operator_id": "OP-algos", "accounts": own}
        return tables | {"users": [trader, algos, {"name": "ops", "role": "ops", "operator_id": "OP-ops"}]}

    def connected(self):
        return {port["name"] for port in self.command("status")["ports"] if port["connected"]}
