"""Commands that rehearse drop copy: trades through other systems, and faulty copies."""

from typing import Annotated, Literal

from pydantic import Field

from cfedesk.protocols.fix.codec import Field as FixField
from cfedesk.protocols.fix.tags import Tag
from cfedesk.protocols.values import base36, format_price
from cfedesk.simulator.config import Efid, like
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.exchange import off_book
from cfedesk.simulator.exchange.control.arguments import (
    Answer,
    Command,
    Price,
    check_price,
    settling_book,
    symbol_named,
)
from cfedesk.simulator.exchange.servers import Servers
from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.front_ends.fix.copy_faults import Action, CopyFault
from cfedesk.simulator.matching.instruments import CENT, Status
from cfedesk.simulator.matching.orders import Order, Side
from cfedesk.simulator.matching.rules import MAX_QUANTITY
from cfedesk.simulator.ports.fields import SIDE_CODES

Account = Annotated[str, like("[ -~]{1,16}", "1 to 16 ASCII characters")]


class FirmTrade(Command):
    """Report a trade that the firm made through another system, on the drop ports alone."""

    symbol: str
    side: Side
    quantity: int = Field(ge=1, le=MAX_QUANTITY)
    price: Price
    kind: Literal["other", "block", "ecrp"] = "other"
    efid: Efid = "TEST"
    account: Account = "ACC1"

    def run(self, venue: Venue, servers: Servers) -> Answer:
        kind = None if self.kind == "other" else self.kind
        symbol = symbol_named(venue, self.symbol)
        instrument = (settling_book(venue, symbol, None) if kind else venue.engine.books[symbol]).instrument
        check_price(instrument, self.price)
        if self.price % CENT and not kind:
            raise ExchangeError("the price of a trade on the book is a multiple of 0.01")
        if venue.engine.status_of(symbol) is not Status.TRADING:
            raise ExchangeError(f"{instrument.name} is not trading")
        order = Order(
            symbol=symbol,
            side=self.side,
            quantity=self.quantity,
            price=self.price,
            efid=self.efid,
            account=self.account,
            client_id=f"{'~' if kind else 'OTHER-'}{base36(venue.next_number())}",
            details={"capacity": "F", "cti_code": "2", "manual_order_indicator": "Y", "oeoid": "ELSEWHERE"},
        )
        return {"exec_id": base36(off_book.report_firm_trade(venue, order, kind))}


def _drop_ports(venue: Venue, name: str | None) -> list[str]:
    names = [port.config.name for port in venue.drop_copy.ports()]
    if not names or (name is not None and name not in names):
        raise ExchangeError(f"name a drop port: the paper exchange has {', '.join(names) or 'none'}")
    return names if name is None else [name]


class SpoilCopies(Command):
    """Make the next copies of fills go wrong on a drop port."""

    action: Action
    port: str | None = None
    count: int = Field(1, ge=1, le=1_000)
    seconds: float = Field(10, gt=0, le=86_400)
    price: Price | None = None
    quantity: int | None = Field(None, ge=1, le=MAX_QUANTITY)
    side: Side | None = None
    account: Account | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        wanted = {
            Tag.LastPx: None if self.price is None else format_price(self.price),
            Tag.LastShares: self.quantity,
            Tag.Side: self.side and SIDE_CODES[self.side],
            Tag.Account: self.account,
        }
        changes: list[FixField] = [(tag, value) for tag, value in wanted.items() if value is not None]
        if bool(changes) != (self.action == "alter"):
            raise ExchangeError("a price, quantity, side or account goes with alter, and alter needs one")
        ports = _drop_ports(venue, self.port)
        for name in ports:
            venue.drop_copy.faults.arm(name, CopyFault(self.action, self.count, self.seconds, changes))
        return {"ports": ports}


class ReleaseCopies(Command):
    """Send the copies that were held back."""

    port: str | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        _drop_ports(venue, self.port)
        return {"released": venue.drop_copy.release(self.port)}
