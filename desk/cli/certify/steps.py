"""The list of steps, and which of them each port has. A step returns what it saw, or raises Failed or NotRun."""

import contextlib
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from django.utils import timezone

from cfedesk.protocols.values import base36, format_price
from desk.cli.certify.driver import Driver
from desk.cli.certify.plan import Plan
from desk.cli.certify.verdicts import Failed, require
from marketdata.instruments.markets import Market
from marketdata.models import Product
from orders.domain import events
from orders.domain.terms import OrderType, Side, TimeInForce
from orders.models import JournalEntry, Order, Quote, Request
from orders.models.port_types import CancelScope, Exchange, Kind
from orders.reports import fields_in
from orders.risk import takes_gtc

_GTD_SECONDS = 5
_PURGED_GROUP, _SPARED_GROUP = 65_001, 65_002
_COPIED_STATES = {"0": "acknowledgement", "5": "modify", "4": "cancel"}
"""By FIX's ExecType."""


class Step(NamedTuple):
    """One thing to try."""

    title: str
    run: Callable[[Driver], str]
    lack: str = ""
    """Why the port or the instrument does not have it, if so."""


def steps_for(plan: Plan) -> list[Step]:
    """Return the steps of the port's kind, in order."""
    login = Step("Logout and login", _log_out_and_in)
    if plan.port.is_drop:
        lack = "" if plan.port.kind == Kind.ODROP else "A standard drop port copies only trades."
        return [
            login,
            Step("Copy of a fill", _copy_of_fill),
            Step("Copies of an order's changes", _copies_of_order, lack),
            Step("Disconnect with replay", _replay_of_copy),
        ]
    if plan.port.kind == Kind.PURGE:
        return [
            login,
            Step("Purge of a custom group", _purge_group),
            Step("Purge of a product", _cancel_product),
            Step("Disconnect", _reconnect),
        ]
    return [login, *_trading_steps(plan)]


def _trading_steps(plan: Plan) -> list[Step]:
    port, product, name = plan.port, plan.product, plan.instrument.name
    is_us, is_quoting = port.market is Market.US, port.kind == Kind.QUOTE
    only_rests = is_us and is_quoting and port.exchange != Exchange.BZX
    day_only = f"A quote port of {port.exchange} is for Day orders that rest." if only_rests else ""
    takes_stops = product.takes_stop_orders and (is_us or not plan.instrument.is_option)
    no_stops = day_only or ("" if takes_stops else f"{name} takes no stop orders.")
    no_market = day_only or ("" if product.takes_market_orders else f"{name} takes no market orders.")
    if product.kind == Product.Kind.VARIANCE:
        no_market = no_market or "The specifications do not say that a variance future takes one."
    no_gtc = day_only or ("" if takes_gtc(plan.instrument) else f"{name} takes no GTC or GTD orders.")
    us_only = day_only if is_us else "CFE does not have it."
    no_quotes = "" if is_quoting else "Only a quote port has quotes."
    return [
        Step("Limit order, Day, and its cancel", partial(_rest_and_cancel, TimeInForce.DAY)),
        Step("GTC order", partial(_rest_and_cancel, TimeInForce.GTC), no_gtc),
        Step("GTD order, and its expiry", _expire, no_gtc),
        Step("IOC order", partial(_miss, TimeInForce.IOC), day_only),
        Step("FOK order", partial(_miss, TimeInForce.FOK), day_only),
        Step("Order at the open", _at_the_open, us_only),
        Step("Order at the close", partial(_rest_and_cancel, TimeInForce.CLS), us_only),
        Step("Stop limit order", partial(_stop, OrderType.STOP_LIMIT), no_stops),
        Step("Stop order", partial(_stop, OrderType.STOP), us_only or no_stops),
        Step("Modify", _modify),
        Step("Partial and full fill", _be_filled),
        Step("Fill that removes liquidity", partial(_take, OrderType.LIMIT), day_only),
        Step("Market order", partial(_take, OrderType.MARKET), no_market),
        Step("Quotes", _quote, no_quotes),
        Step("Fill of a quote", _quote_filled, no_quotes),
        Step("Mass cancel", _cancel_product),
        Step("Rejects, lockout and risk reset", partial(_be_rejected, keeps_order=not no_gtc)),
        Step("Disconnect with replay", _replay),
        Step("Cancel on disconnect", partial(_cancel_on_disconnect, has_gtc=not no_gtc)),
    ]


# Orders.


def _rest(driver: Driver, quantity: int = 1, **more: object) -> Order:
    prices, side = driver.prices()
    return driver.enter(side, quantity, prices.away(side), **more)


def _rest_and_cancel(lasting: TimeInForce, driver: Driver) -> str:
    driver.cancel(order := _rest(driver, time_in_force=lasting))
    return f"Acknowledged as order {order.exchange_order_id}, and canceled on request."


def _expire(driver: Driver) -> str:
    prices, side = driver.prices()
    ends = timezone.now().replace(microsecond=0) + timedelta(seconds=_GTD_SECONDS)
    order = driver.enter(side, 1, prices.away(side), time_in_force=TimeInForce.GTD, expire_time=ends)
    reason = driver.expect_end(order, "Its expiry", later=_GTD_SECONDS).reason
    require(reason.expired, f"It was canceled, and not for its expiry. {reason.words}")
    return "Acknowledged, and expired by the exchange."


def _miss(lasting: TimeInForce, driver: Driver) -> str:
    driver.expect_end(_rest(driver, time_in_force=lasting), "Its cancel")
    return "With nothing to trade against, it was acknowledged and then canceled."


def _at_the_open(driver: Driver) -> str:
    with driver.help.queuing():
        return _rest_and_cancel(TimeInForce.OPG, driver)


def _stop(order_type: OrderType, driver: Driver) -> str:
    prices, resting_side = driver.prices()
    stop = prices.away(resting_side, 1)
    price = stop if order_type.has_price else None
    driver.cancel(driver.enter(resting_side.opposite, 1, price, type=order_type, stop_price=format_price(stop)))
    return f"Acknowledged with its stop at {format_price(stop)}, and canceled before it triggered."


def _modify(driver: Driver) -> str:
    prices, side = driver.prices()
    order = driver.enter(side, 1, prices.away(side))
    for quantity, price in ((2, prices.away(side, 1)), (1, prices.away(side, 1))):
        driver.modify(order, quantity, price)
        said = driver.expect(events.Modified, order, "The modify's confirmation")
        is_as_asked = (said.terms.quantity, said.leaves, said.terms.price) == (quantity, quantity, price)
        require(is_as_asked, f"The confirmation is not of {quantity} at {format_price(price)}.")
    driver.cancel(order)
    return "A new price with a larger size, and then a smaller size, were each confirmed."


# Fills.


def _await_fill(driver: Driver, about: Order | Request, side: Side, price: int | None, leaves: int) -> events.Filled:
    """Return the fill of one contract, once it is seen to be right and to be booked."""
    fill = driver.expect(events.Filled, about, "A fill")
    said = f"{fill.side} {fill.quantity} at {format_price(fill.price)}, leaving {fill.leaves}"
    due = f"{side} 1{'' if price is None else f' at {format_price(price)}'}, leaving {leaves}"
    is_right = (fill.side, fill.quantity, fill.leaves) == (side, 1, leaves) and price in (None, fill.price)
    require(is_right, f"The fill is {said}. It should be {due}.")
    booked = driver.executions.filter(exec_id=base36(fill.exec_id), instrument=driver.plan.instrument)
    require(booked.count() == 1, f"Execution {base36(fill.exec_id)} is not booked once in {driver.plan.instrument}.")
    return fill


def _have_filled(driver: Driver, order: Order, leaves: int = 0) -> events.Filled:
    driver.help.fill(order, 1)
    return _await_fill(driver, order, Side(order.side), order.price, leaves)


def _be_filled(driver: Driver) -> str:
    order = _rest(driver, 2)
    first, second = (_have_filled(driver, order, leaves) for leaves in (1, 0))
    return f"Executions {base36(first.exec_id)} and {base36(second.exec_id)} filled it at its price, and are booked."


def _take(order_type: OrderType, driver: Driver) -> str:
    prices, side = driver.prices()
    is_empty = (prices.top.ask if side is Side.BUY else prices.top.bid) is None
    limit = prices.through(side) if order_type.has_price else None
    with driver.help.resting(side.opposite, prices.near(side.opposite)) if is_empty else contextlib.nullcontext():
        order = driver.enter(side, 1, limit, type=order_type, time_in_force=TimeInForce.IOC)
        fill = _await_fill(driver, order, side, None, 0)
    price = format_price(fill.price)
    require(limit is None or (limit - fill.price) * side.sign >= 0, f"The fill at {price} is beyond its limit.")
    return f"Filled at {price} by execution {base36(fill.exec_id)}, which is booked."


# Quotes.


def _quote(driver: Driver) -> str:
    prices, side = driver.prices()
    sides = [side, *({side.opposite} & {prices.side_with_room(side.opposite)})]
    for each in sides:
        driver.quote(each, 1, prices.away(each))
    driver.quote(side, 2, prices.away(side, 1))
    if driver.plan.port.venue.reduces_quotes:
        driver.quote(side, 1, None, size_modifier="reduce")
    for each in sides:
        driver.quote(each, 0, None)
    driver.cancel_many(0)
    return "Each quote was taken, changed and canceled as asked, and a mass cancel then found none."


def _quote_filled(driver: Driver) -> str:
    prices, side = driver.prices()
    request = driver.quote(side, 1, price := prices.away(side))
    driver.help.fill(_live_quote(driver), 1)
    return f"Execution {base36(_await_fill(driver, request, side, price, 0).exec_id)} filled it, and is booked."


def _live_quote(driver: Driver) -> Quote:
    if (quote := driver.live_quotes.first()) is None:
        raise Failed("The quote did not stay on the book.")
    return quote


def _quote_if_able(driver: Driver) -> Request | None:
    if driver.plan.port.kind != Kind.QUOTE:
        return None
    prices, side = driver.prices()
    return driver.quote(side, 1, prices.away(side))


# Mass cancels, purges and rejects.


def _cancel_product(driver: Driver) -> str:
    orders, quoted = [_rest(driver), _rest(driver)], _quote_if_able(driver)
    driver.cancel_many(len(orders) + bool(quoted))
    for order in orders:
        driver.expect_end(order, "An order's cancel")
    if quoted:
        driver.expect(events.QuoteCancelled, quoted, "The quote's cancel")
    return f"Both orders{' and the quote' * bool(quoted)} were canceled one by one, and the count agreed."


def _purge_group(driver: Driver) -> str:
    purged, spared = (_rest(driver, custom_group=group) for group in (_PURGED_GROUP, _SPARED_GROUP))
    driver.cancel_many(1, product="", custom_groups=[_PURGED_GROUP])
    driver.expect_end(purged, "The order's cancel")
    driver.cancel(spared)
    return f"It canceled the order of group {_PURGED_GROUP}, and spared that of another."


def _be_rejected(driver: Driver, *, keeps_order: bool) -> str:
    """Check the exchange's rejects, under a lockout.

    A lockout is the one cause of rejects that the desk's own checks let through, and that needs nobody's help.
    """
    prices, side = driver.prices()
    price, rejected = prices.away(side), ["an order"]
    kept = driver.enter(side, 1, price, time_in_force=TimeInForce.GTC) if keeps_order else None
    driver.cancel_many(0, lockout=True, keep_gtc=keeps_order)
    reason = driver.expect(events.Rejected, driver.place(side, 1, price), "The order's reject").reason
    require(reason.risk_level, f"The order was rejected, but not for the lockout. {reason.words}")
    if kept:
        driver.modify(kept, 2, price)
        driver.expect(events.Rejected, kept, "The modify's reject")
        driver.cancel(kept)
        rejected.append("a modify")
    if driver.plan.port.kind == Kind.QUOTE:
        answer = driver.expect(events.QuotesAnswered, driver.send_quote(side, 1, price), "The quote's reject")
        require([each.refused for each in answer.outcomes] == [True], "A quote was taken in spite of the lockout.")
        rejected.append("a quote")
    driver.reset_risk(side, price)
    return f"The lockout had {' and '.join(rejected)} rejected. After the reset, an order was accepted."


# The session.


def _log_out_and_in(driver: Driver) -> str:
    driver.log_out()
    driver.log_in()
    return "The exchange answered the logout, and accepted the next login."


def _disconnect(driver: Driver) -> JournalEntry:
    """Have the connection cut, and return the answer to the next login."""
    driver.plan.check()
    after, epoch = driver.messages_so_far(), driver.plan.port.journal.latest("id").epoch
    driver.help.disconnect()
    login = driver.await_login(after)
    require(login.epoch == epoch, "The sequence numbers started again, where they should have gone on.")
    return login


def _reconnect(driver: Driver) -> str:
    _disconnect(driver)
    return "The desk logged in again by itself, and the sequence numbers went on."


def _require_replayed(driver: Driver, event: events.Event, login: JournalEntry) -> None:
    require(driver.transcript.was_replayed(event, login), "The missed message came, but not as part of the replay.")


def _replay(driver: Driver) -> str:
    order = _rest(driver)
    login = _disconnect(driver)
    if driver.plan.port.cancel_on_disconnect != CancelScope.NONE:
        _require_replayed(driver, driver.expect_end(order, "The replay of the order's cancel"), login)
        return "The desk logged in again by itself, and the cancel that it had missed was replayed."
    driver.log_out()
    driver.help.fill(order, 1)
    login = driver.log_in()
    _require_replayed(driver, _await_fill(driver, order, Side(order.side), order.price, 0), login)
    return "The desk logged in again by itself. A fill that it missed while logged out was replayed, and is booked."


def _cancel_on_disconnect(driver: Driver, *, has_gtc: bool) -> str:
    """Check cancel on disconnect, by logging out.

    A logout counts as a disconnect, and needs nobody's help.
    """
    scope, seen = driver.plan.port.cancel_on_disconnect, []
    lasting = [TimeInForce.DAY, TimeInForce.GTC] if has_gtc else [TimeInForce.DAY]
    orders, quoted = [_rest(driver, time_in_force=each) for each in lasting], _quote_if_able(driver)
    driver.log_out()
    driver.log_in()
    for order in orders:
        name = "GTC" if order.is_gtc else "Day"
        if scope == CancelScope.ALL or (scope == CancelScope.DAY and not order.is_gtc):
            driver.expect_end(order, f"The port is set to {scope}, but the {name} order's cancel")
            seen.append(f"the {name} order was canceled")
        else:
            driver.cancel(order)
            seen.append(f"the {name} order survived")
    if quoted:  # Its cancel is never replayed, so the exchange is asked what it still has.
        driver.cancel_many(0)
        seen.append("no quote was left")
    return f"As the port is set to {scope}, {' and '.join(seen)}."


# Drop copies.


def _await_copy(driver: Driver, order: Order, fill: events.Filled) -> events.Filled:
    copy = driver.expect(events.Filled, order, "The fill's copy", driver.plan.port)
    for name in ("exec_id", "side", "quantity", "price"):
        require(getattr(copy, name) == getattr(fill, name), f"The copy's {name.replace('_', ' ')} is not the fill's.")
    if copy.copy and copy.copy.account:
        require(copy.copy.account == driver.plan.account.name, "The copy's account is not the order's.")
    return copy


def _copy_of_fill(driver: Driver) -> str:
    order = _rest(driver)
    copy = _await_copy(driver, order, _have_filled(driver, order))
    return f"The copy of execution {base36(copy.exec_id)} agrees with what {driver.plan.order_port} reported."


def _copies_of_order(driver: Driver) -> str:
    order = _rest(driver)
    driver.modify(order, 2, order.price or 0)
    driver.expect(events.Modified, order, "The modify's confirmation")
    driver.cancel(order)

    def is_copied(exec_type: str) -> bool:
        reports = map(fields_in, driver.transcript.received(driver.plan.port, ["ExecutionReport"]))
        ours = (each for each in reports if str(each.get("order_id")).lstrip("0") == order.exchange_order_id)
        return any(each.get("exec_type") == exec_type for each in ours)

    for exec_type, name in _COPIED_STATES.items():
        driver.wait_for(partial(is_copied, exec_type), f"The copy of the {name}")
    return "Its acknowledgement, modify and cancel were each copied."


def _replay_of_copy(driver: Driver) -> str:
    _disconnect(driver)
    order = _rest(driver)
    driver.log_out()
    fill = _have_filled(driver, order)
    login = driver.log_in()
    _require_replayed(driver, _await_copy(driver, order, fill), login)
    return "The desk logged in again by itself. A copy that it missed while logged out was sent again."
