"""CFE's depth feed for options on futures."""

from cfedesk.protocols.options_feeds import messages
from cfedesk.protocols.pitch.messages import Message
from cfedesk.protocols.values import date_to_wire
from cfedesk.simulator.front_ends.pitch import content
from cfedesk.simulator.front_ends.pitch.unit import DepthFeed
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import Instrument


def complex_definition(spread: Instrument, underlying: str) -> Message:
    legs = (
        messages.ComplexLeg(leg_symbol=leg.instrument.symbol, leg_ratio=leg.ratio, leg_security_type="O")
        for leg in spread.legs
    )
    return messages.ComplexInstrumentDefinitionExpanded(
        complex_instrument_id=spread.symbol,
        complex_instrument_underlying=underlying,
        complex_instrument_type="O",
        legs=tuple(legs),
    )


class OptionsDepthFeed(DepthFeed):
    """The options of one of CFE's matching units."""

    types = messages.CFE_OPTIONS_TYPES
    _defined_at_once = 20

    def _carries(self, instrument: Instrument) -> bool:
        return instrument.is_option

    def _definitions(self, book: Book) -> list[Message]:
        option = book.instrument
        series = (option.legs[0].instrument if option.legs else option).series
        assert series
        if option.legs:
            return [complex_definition(option, series.future.product.code)]
        mapping = messages.CfeSymbolMapping(
            feed_symbol=option.symbol,
            futures_product=series.future.product.code,
            futures_expiration=date_to_wire(series.future.expiration),
            futures_symbol=series.future.symbol,
            strike_price=series.strike,
            call_put_indicator="C" if series.is_call else "P",
            options_expiration=date_to_wire(option.expiration),
            options_name=option.name,
            symbol_condition="N",
        )
        return [mapping]

    def _reference(self, books: list[Book]) -> list[Message]:
        statuses = [content.trading_status(book.instrument, self._status(book)) for book in books]
        return [message for book in books for message in self._definitions(book)] + statuses
