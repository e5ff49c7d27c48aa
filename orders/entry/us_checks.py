"""Refusing, before anything is sent, an order that its US options exchange would not take."""

from collections.abc import Mapping

from cfedesk.protocols.boe2.message import Message
from cfedesk.protocols.boe2.venues import VENUES
from cfedesk.protocols.values import PRICE_SCALE
from marketdata.instruments.cboe_symbols import cboe_symbol_on
from marketdata.instruments.lookup import legs_of
from marketdata.models import Instrument
from orders.domain.commands import NewOrder, Terms
from orders.domain.refusals import Refused
from orders.domain.terms import OrderType, TimeInForce
from orders.entry.us_fields import MARKET_MAKERS, DeclaredFields, OrderFields, message_of, offered
from orders.models import Order, Port, Request


def check_us_order(request: Request) -> None:
    order, command = request.order, request.command
    assert order and order.port and isinstance(command, NewOrder)
    instrument, handling, port = order.instrument, command.instructions, order.port
    message = message_of(is_complex=instrument.is_spread, is_cross=bool(command.cross_id))
    check_fields(OrderFields, handling.us | {"capacity": handling.capacity}, port, message)
    _check_effects(command)
    _check_port_limits(order, port, handling.us)
    _check_together(order, handling.us)
    if instrument.is_spread:
        _check_complex(order, port.exchange)


def check_fields(
    declared: type[DeclaredFields], given: Mapping[str, object], port: Port, message: type[Message]
) -> None:
    here = offered(declared, VENUES[port.venue.key], message)
    for name, control in declared.controls().items():
        if name not in given:
            continue
        if name not in here:
            others = [each.label for each in VENUES.values() if each.name != "cfe" and name in each.fields(message)]
            instead = f"It is for {' and '.join(others)}." if others else "Leave it out."
            raise Refused(f"{control.label}: {port.exchange} takes no {name} on this kind of order. {instead}")
        if control.choices and given[name] not in (codes := here[name].choices or {}):
            raise Refused(f"{control.label}: {port.exchange} takes {', '.join(codes)} here, and not {given[name]}.")


def _check_effects(command: NewOrder) -> None:
    effects = command.leg_effects or (command.instructions.open_close,)
    is_needed = command.instructions.capacity not in MARKET_MAKERS and not (command.floor and command.floor.confirms)
    if is_needed and not set(effects) <= {"O", "C"}:
        raise Refused("Open/close: say whether it opens (O) or closes (C) a position. Only a market maker need not.")


def check_order_value(order: Order, terms: Terms) -> None:
    """Refuse an order, or a modify of it, that is worth more than its US port allows."""
    port = order.port
    if port and port.venue.has_us_instructions and (most := port.values().get("max_order_value")):
        # A spread that was stored before its legs had a multiplier has none of its own.
        options = [leg for leg, _ in legs_of(order.instrument)] or [order.instrument]
        if not (size := max(each.contract_size or 0 for each in (order.instrument, *options))):
            lack = f"the multiplier of {options[0].name} is not known. Ops can import it"
            raise Refused(f"Order value: port {port} allows at most ${most:,}, and {lack}.")
        worth = abs(terms.price or 0) * terms.quantity * size // PRICE_SCALE
        if worth > most:
            raise Refused(f"Order value: port {port} allows at most ${most:,}, and this is ${worth:,}.")


def _check_port_limits(order: Order, port: Port, us: Mapping[str, object]) -> None:
    check_order_value(order, order.terms)
    agreed = port.values()
    is_directed = us.get("rout_strategy") == "DIRC"
    if us.get("exec_inst") == "f" and not agreed.get("allow_directed_iso" if is_directed else "allow_iso"):
        raise Refused(f"Execution: port {port} takes no {'directed ' if is_directed else ''}intermarket sweeps.")


def _check_together(order: Order, us: Mapping[str, object]) -> None:
    lasting, is_limit = order.time_in_force, order.type == OrderType.LIMIT
    broken = {
        "Directed to: strategy DIRC needs an ex_destination, and no other takes one.": (
            (us.get("rout_strategy") == "DIRC") != ("ex_destination" in us)
        ),
        "Vary it by up to: a display_range needs a larger max_floor.": (
            "display_range" in us and int(str(us["display_range"])) >= int(str(us.get("max_floor", 0)))
        ),
        "Execution: settlement liquidity is for a limit order at the open.": (
            us.get("exec_inst") == "r" and not (is_limit and lasting == TimeInForce.OPG)
        ),
        "Price type: a cabinet order is a limit order, for the day or GTC.": (
            order.handling.is_cabinet and not (is_limit and lasting in (TimeInForce.DAY, TimeInForce.GTC))
        ),
    }
    if words := next((words for words, is_broken in broken.items() if is_broken), None):
        raise Refused(words)


def _check_complex(order: Order, exchange: str) -> None:
    if order.stop_price is not None or order.min_quantity:
        raise Refused("Order type: a complex order takes no stop and no minimum quantity.")
    # The fill of a leg gives only Cboe's symbol, its side, and whether it is a put or a call.
    unnamed: dict[tuple[bool, str], Instrument] = {}
    for leg, ratio in legs_of(order.instrument):
        if cboe_symbol_on(exchange, leg):
            continue
        if (twin := unnamed.setdefault((ratio > 0, leg.put_call), leg)) is not leg:
            raise Refused(
                f"Legs: the fills of {twin.name} and {leg.name} could not be told apart without Cboe's own symbol "
                "for one of them. Ops can import it."
            )
