"""The core's instruments, orders and figures, as PITCH messages. The unit that sends one stamps its time."""

from datetime import date

from cfedesk.protocols.pitch import messages
from cfedesk.protocols.pitch.messages import Message
from cfedesk.protocols.values import PRICE_SCALE, date_to_wire
from cfedesk.simulator.core import variance
from cfedesk.simulator.core.listings.contracts import CALENDAR
from cfedesk.simulator.core.listings.products import VA, VX, VXM
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import CENT, Instrument, ProductKind, Status
from cfedesk.simulator.matching.orders import Side

_STATUS_CODES = {Status.QUEUING: "Q", Status.TRADING: "T", Status.HALTED: "H", Status.CLOSED: "S"}
_HIGH_VALID, _HIGH_IS_BID, _LOW_VALID, _LOW_IS_OFFER, _OPEN_AND_CLOSE_VALID = 1, 2, 4, 8, 16
_LARGEST_VOLUME = 2**32 - 1


def fits_short_form(quantity: int, price: int = 0) -> bool:
    return quantity < 2**16 and price % CENT == 0 and -(2**15) <= price // CENT < 2**15


def add_order(order_id: int, side: Side, quantity: int, symbol: str, price: int) -> Message:
    form = messages.AddOrderShort if fits_short_form(quantity, price) else messages.AddOrder
    indicator = "B" if side is Side.BUY else "S"
    return form(order_id=order_id, side_indicator=indicator, quantity=quantity, symbol=symbol, price=price)


def trade_condition(instrument: Instrument, *, is_leg: bool, is_opening: bool) -> str:
    return "S" if is_leg else "O" if is_opening and not instrument.legs else " "


def trade(instrument: Instrument, exec_id: int, quantity: int, price: int, condition: str) -> Message:
    """The message for a trade that executes no order on the book. Only the long form may report an ECRP."""
    form = messages.TradeShort if fits_short_form(quantity, price) and condition != "E" else messages.Trade
    return form(
        order_id=exec_id,  # It must name no real order, and no order's id is this small.
        side_indicator="B",
        quantity=quantity,
        symbol=instrument.symbol,
        price=price,
        execution_id=exec_id,
        trade_condition=condition,
    )


def trading_status(instrument: Instrument, status: Status) -> Message:
    """The options feed has no Suspended."""
    code = _STATUS_CODES[Status.HALTED if instrument.is_option and status is Status.CLOSED else status]
    return messages.TradingStatus(symbol=instrument.symbol, trading_status=code)


def definitions(book: Book, trade_date: date, second: int, *, variance_block: bool) -> list[Message]:
    """The messages that define an instrument.

    A variance future's figures go in its definition, as until September 2024, or in a message after it.
    """
    instrument, product = book.instrument, book.instrument.product
    definition = messages.FuturesInstrumentDefinition(
        symbol=instrument.symbol,
        unit_timestamp=second,
        report_symbol=instrument.report_symbol,
        expiration_date=date_to_wire(instrument.expiration),
        contract_size=product.contract_size,
        listing_state="T" if product.is_test else "A",
        price_increment=instrument.tick,
        contract_date=0 if instrument.legs else date_to_wire(instrument.expiration),
        legs=tuple(messages.Leg(leg_ratio=leg.ratio, leg_symbol=leg.instrument.symbol) for leg in instrument.legs),
    )
    if product.kind is not ProductKind.VARIANCE or instrument.legs:
        return [definition]
    terms = variance.VarianceTerms.on(trade_date, instrument.expiration)
    if variance_block:
        definition.variance = messages.VarianceBlock(
            realized_variance=variance.REALIZED_VARIANCE * 10**8,
            num_expected_prices=variance.FINAL_RETURNS + 1,
            num_elapsed_returns=terms.elapsed_returns,
            previous_settlement=book.day.previous_settlement,
            discount_factor=10**16,
            initial_strike=variance.REALIZED_VARIANCE * PRICE_SCALE,
        )
    if product is not VA or variance_block:
        return [definition]
    mapping = messages.FuturesVarianceSymbolMapping(
        unit_timestamp=second,
        feed_symbol=instrument.symbol,
        futures_symbol=f"{product.code:6}{instrument.expiration:%y%m%d}",
        accrued_day_variance=terms.accrued_variance,
        num_final_returns=variance.FINAL_RETURNS,
        num_elapsed_returns=terms.elapsed_returns,
    )
    return [definition, mapping]


def settlement(instrument: Instrument, trade_date: date, price: int, issue: str) -> Message:
    day = date_to_wire(trade_date)
    return messages.Settlement(symbol=instrument.symbol, trade_date=day, settlement_price=price, issue=issue)


def settlements(book: Book, trade_date: date) -> list[Message]:
    """The previous day's, and the day's own once it is known."""
    instrument, day = book.instrument, book.day
    if not instrument.settles:
        return []
    found = [settlement(instrument, CALENDAR.previous_business_day(trade_date), day.previous_settlement, "S")]
    if day.settlement is not None:
        found.append(settlement(instrument, trade_date, day.settlement, day.settlement_issue))
    return found


def price_limits(book: Book) -> list[Message]:
    instrument, price = book.instrument, book.day.previous_settlement
    if instrument.legs or instrument.product not in (VX, VXM):
        return []
    upper, lower = (round(price * share / instrument.tick) * instrument.tick for share in (1.7, 0.7))
    return [messages.PriceLimits(symbol=instrument.symbol, upper_price_limit=upper, lower_price_limit=lower)]


def open_interest(book: Book, trade_date: date) -> list[Message]:
    if not book.instrument.settles:
        return []
    symbol, day_before = book.instrument.symbol, date_to_wire(CALENDAR.previous_business_day(trade_date))
    return [messages.OpenInterest(symbol=symbol, trade_date=day_before, open_interest=book.day.open_interest)]


def summary(book: Book, trade_date: date) -> Message:
    day = book.day
    high = max((price for price in (day.high, day.highest_bid) if price is not None), default=None)
    low = min((price for price in (day.low, day.lowest_offer) if price is not None), default=None)
    flags = {
        _HIGH_VALID: high is not None,
        _HIGH_IS_BID: high != day.high,
        _LOW_VALID: low is not None,
        _LOW_IS_OFFER: low != day.low,
        _OPEN_AND_CLOSE_VALID: day.open is not None,
    }
    return messages.EndOfDaySummary(
        symbol=book.instrument.symbol,
        trade_date=date_to_wire(trade_date),
        open_interest=day.open_interest,
        high_price=high or 0,
        low_price=low or 0,
        open_price=day.open or 0,
        close_price=day.last or 0,
        total_volume=min(day.volume, _LARGEST_VOLUME),
        block_volume=min(day.block_volume, _LARGEST_VOLUME),
        ecrp_volume=min(day.ecrp_volume, _LARGEST_VOLUME),
        summary_flags=sum(flag for flag, is_set in flags.items() if is_set),
    )
