"""What a step needs the exchange's staff to do, and who does it: the paper exchange, the user, or nobody."""

import contextlib
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from cfedesk.protocols.values import format_price, parse_price
from cfedesk.simulator.errors import ExchangeError
from desk.cli.certify.plan import Plan
from desk.cli.certify.verdicts import NotRun
from marketdata.snapshots import read_market
from orders.domain.terms import Side
from orders.models import Order, Port, Quote
from orders.ports import port_status
from orders.posttrade.positions import last_settlement

Ask = Callable[[str], bool]
Control = Callable[..., dict[str, Any]]

_BOOK_WAIT_SECONDS = 1.0
_NEW_PORT_SECONDS = 5.0
"""How long the demo's exchange may take to learn of a port that was just added."""
_LOOK_SECONDS = 0.1


class Top(NamedTuple):
    """The best prices of a book, and the last price that is known for it."""

    bid: int | None
    ask: int | None
    last: int | None


class ExchangeHelp:
    """Help that the user asks the exchange for. With no terminal there is none."""

    def __init__(self, plan: Plan, ask: Ask | None) -> None:
        self._plan, self._asker = plan, ask
        self.source = "Asked for on a terminal" if ask else "None, for want of a terminal"

    def top(self) -> Top:
        instrument = self._plan.instrument
        market = read_market(instrument.symbol, exchange=self._plan.port.exchange, wait=_BOOK_WAIT_SECONDS)
        settled = settlement.price if (settlement := last_settlement(instrument)) else None
        if market.stale or market.replay:
            return Top(None, None, settled)
        bid, ask = (levels[0].price if levels else None for levels in (market.bids, market.asks))
        return Top(bid, ask, next((each for each in (market.last, market.previous_settlement) if each), settled))

    def fill(self, resting: Order | Quote, quantity: int) -> None:
        what = f"{'bid' if resting.side == Side.BUY else 'offer'} at {format_price(resting.price or 0)}"
        self._ask(f"trade exactly {quantity} {self._name} with our {what} (order id {resting.exchange_order_id})")

    @contextlib.contextmanager
    def resting(self, side: Side, price: int) -> Iterator[None]:
        """Have another firm's order for one contract on the book."""
        self._ask(f"rest an order to {side} 1 {self._name} at {format_price(price)}")
        yield

    @contextlib.contextmanager
    def queuing(self) -> Iterator[None]:
        """Have the product queue for its opening."""
        self._ask(f"put {self._name} in its queuing state")
        try:
            yield
        finally:
            self._ask(f"open {self._name} again")

    def disconnect(self) -> None:
        port = self._plan.port
        self._ask(f"cut the connection of session {port.session_id}/{port.session_sub_id}, with no logout")

    @property
    def _name(self) -> str:
        return self._plan.instrument.name

    def _ask(self, request: str) -> None:
        if self._asker is None:
            raise NotRun(f"It needs the exchange to {request}, and there is no terminal to ask on.")
        if not self._asker(f"Ask the exchange to {request}."):
            raise NotRun(f"It was skipped. It needs the exchange to {request}.")


class PaperHelp(ExchangeHelp):
    """Help from the paper exchange's control socket."""

    def __init__(self, plan: Plan, control: Control, port_name: str) -> None:
        super().__init__(plan, None)
        self._control, self._port_name = control, port_name
        self._where = {"exchange": plan.port.exchange} if plan.port.exchange else {}
        self.source = "The paper exchange's control socket"

    def top(self) -> Top:
        symbol, settlement = self._listed["symbol"], parse_price(self._listed["settlement"])
        which = {} if self._where else {"options": self._plan.instrument.is_option}
        book = self._send("books", **which, **self._where)["books"].get(symbol)
        bid, ask = (parse_price(book[side][0]["price"]) if book and book[side] else None for side in ("bids", "asks"))
        return Top(bid, ask, settlement)

    def fill(self, resting: Order | Quote, quantity: int) -> None:
        self._send("fill", order_id=resting.exchange_order_id, quantity=quantity, **self._where)

    @contextlib.contextmanager
    def resting(self, side: Side, price: int) -> Iterator[None]:
        terms = {"symbol": self._listed["symbol"], "side": side, "quantity": 1, "price": format_price(price)}
        order_id = self._send("order", **terms, **self._where)["order_id"]
        try:
            yield
        finally:
            self._send("cancel_outside", order_id=order_id, **self._where)

    @contextlib.contextmanager
    def queuing(self) -> Iterator[None]:
        product = self._plan.product
        before = self._send("status")["us_options"][self._plan.port.exchange]["products"][product.code]
        self._send("set_status", product=product.root, status="queuing", **self._where)
        try:
            yield
        finally:
            self._send("set_status", product=product.root, status=before, **self._where)

    def disconnect(self) -> None:
        self._send("drop", port=self._port_name)

    @cached_property
    def _listed(self) -> dict[str, Any]:
        symbol = self._plan.instrument.symbol
        answer = self._send("instruments", **(self._where | {"symbol": symbol} if self._where else {}))
        listed: list[dict[str, Any]] = answer["instruments"] + answer["options"]
        if not (found := listed[:1] if self._where else [each for each in listed if each["symbol"] == symbol]):
            raise NotRun(f"The paper exchange does not list {self._name}.")
        return found[0]

    def _send(self, command: str, /, **arguments: Any) -> dict[str, Any]:
        try:
            return self._control(command, **arguments)
        except ExchangeError as error:
            raise NotRun(f"The paper exchange could not help: {error}.") from None


def help_for(plan: Plan, control: Control, ask: Ask | None) -> ExchangeHelp:
    """Return the paper exchange's help if that is what the port leads to, and otherwise the user's."""
    if plan.port.environment == Port.Environment.PAPER:
        with contextlib.suppress(ExchangeError):
            if name := _paper_name(plan.port, control):
                return PaperHelp(plan, control, name)
    return ExchangeHelp(plan, ask)


def _paper_name(port: Port, control: Control) -> str:
    """Return the paper exchange's name for a port, or nothing if the port leads elsewhere."""
    deadline = time.monotonic() + _NEW_PORT_SECONDS
    while True:
        is_last_look = port_status(port).is_ready or time.monotonic() > deadline
        for listed in control("status")["ports"]:
            if set(listed["addresses"]) & set(port.addresses):
                return str(listed["name"])
        if is_last_look:
            return ""
        time.sleep(_LOOK_SECONDS)
