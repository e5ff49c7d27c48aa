"""C1's floor trades: notified and confirmed, added, and deleted. A request raises Refusal."""

from cfedesk.protocols.boe2.messages import floor
from cfedesk.protocols.values import date_to_wire
from cfedesk.simulator.front_ends.boe2.values import Values, given
from cfedesk.simulator.front_ends.us_options.context import OptionsContext
from cfedesk.simulator.front_ends.us_options.entry import new_order
from cfedesk.simulator.front_ends.us_options.fields import check_fields
from cfedesk.simulator.front_ends.us_options.handling import HandlingInstructions
from cfedesk.simulator.front_ends.us_options.instructions import with_defaults
from cfedesk.simulator.front_ends.us_options.port import OptionsPort
from cfedesk.simulator.matching.engine import FIRST_ORDER_ID
from cfedesk.simulator.matching.events import Liquidity, Trade
from cfedesk.simulator.matching.instruments import Instrument
from cfedesk.simulator.matching.orders import Order, require
from cfedesk.simulator.ports.fields import SIDES


def notify(port: OptionsPort, instrument: Instrument, terms: Values) -> int:
    """Name the port's market maker as a party to a floor trade, and give its execution id."""
    exec_id, series = port.venue.next_number(), instrument.series
    assert series
    port.market.notified[str(exec_id)] = terms = terms | {"port": port.config.name, "symbol": instrument.symbol}
    port.market.save()
    values = terms | {"exec_id": exec_id, "trade_time": port.venue.clock.transaction_time}
    values |= {"trade_through_alert_type": "0", "price_type": "2"}
    if port.config.floor_notification_symbology == "osi":
        values |= {"symbol": instrument.report_symbol, "maturity_date": date_to_wire(instrument.expiration)}
        values |= {"strike_price": series.strike, "put_or_call": "1" if series.is_call else "0"}
    port.report_writer.send(floor.FloorTradeNotification, values, instrument.product.unit)
    return exec_id


def add(context: OptionsContext, message: floor.AddFloorTrade) -> None:
    instrument = _series(context, message)
    require(message.floor_trader_acronym, "FloorTraderAcronym is missing")
    require(message.trade_time, "TradeTime is missing")
    require(message.multileg_reporting_type in ("", "1", "2"), "MultilegReportingType is invalid")
    order = _order(context, instrument, given(message))
    order.leaves = order.quantity
    context.venue.ledger.accepted(order, Liquidity.ADDED)
    _fill(context, instrument, order, context.venue.next_number())


def confirm(context: OptionsContext, message: floor.FloorTradeConfirmation) -> None:
    instrument, market = _series(context, message), context.port.market
    terms = market.notified.get(str(message.exec_id), {})
    require(terms.get("port") == context.port.config.name, "No floor trade with that ExecID awaits confirmation")
    require(terms["symbol"] == instrument.symbol, "The floor trade is in another series")
    order = _order(context, instrument, terms | given(message))
    del market.notified[str(message.exec_id)]
    market.save()
    _fill(context, instrument, order, message.exec_id)


def delete(context: OptionsContext, message: floor.DeleteFloorTrade) -> None:
    instrument, venue = _series(context, message), context.venue
    found = venue.store.fills(exec_id=message.exec_id) if message.exec_id < 2**63 else []
    own = [fill for fill in found if fill.port == context.port.config.name and fill.trade_date == venue.trade_date]
    fills = [fill for fill in own if "floor_trader_acronym" in fill.details and not fill.is_busted]
    require(fills, "No floor trade of today has that ExecID")
    require((fills[0].symbol, fills[0].side) == (instrument.symbol, SIDES[message.side]), "The series or side differs")
    with venue.ledger.amending(fills[0]):
        fills[0].is_busted = True


def _series(context: OptionsContext, message: floor.FloorTrade | floor.Confirmation | floor.Deletion) -> Instrument:
    instrument = context.book_to_trade(given(message), is_complex=False).instrument
    context.check_port_kind("order")
    check_fields(given(message))
    return instrument


def _order(context: OptionsContext, instrument: Instrument, fields: Values) -> Order:
    """Floor messages name no EFID: it is the port's default, or else the first that it allows."""
    config = context.port.config
    efid = config.default_efid or next(iter(config.allowed_efids), "TEST")
    whole = with_defaults(fields | {"capacity": "M"}, config) | HandlingInstructions(is_on_the_floor=True).details
    whole.pop("transaction_time")
    order = new_order(context, instrument, whole, efid)
    context.port.engine.check(order)
    order.order_id = FIRST_ORDER_ID + context.venue.next_number()
    return order


def _fill(context: OptionsContext, instrument: Instrument, order: Order, exec_id: int) -> None:
    order.leaves, order.filled, order.filled_value = 0, order.quantity, order.quantity * order.price
    trade = Trade(exec_id, instrument, order.quantity, order.price)
    context.venue.ledger.executed(order, trade, order.side, Liquidity.ADDED)
