"""Options feeds' messages made by hand, and their handlers held in threads of the test."""

import contextlib

from cfedesk.protocols.options_feeds import messages as m
from cfedesk.protocols.values import parse_price
from marketdata.models import Instrument
from tests.support.market import live_feed
from tests.support.waiting import wait_for

CALL, FAR_CALL = "VIX370121C00020000", "VIX370121C00025000"
CALL_ID, FAR_CALL_ID, SPREAD_ID = "02aa20", "02aa25", "T00001"


def mapping(symbol=CALL_ID, osi=CALL, underlying="VIX"):
    padded = osi[:-15].ljust(6) + osi[-15:]
    return m.SymbolMapping(feed_symbol=symbol, osi_symbol=padded, symbol_condition="N", underlying=underlying)


def cfe_mapping(symbol="00AC20", strike=20):
    return m.CfeSymbolMapping(
        feed_symbol=symbol,
        futures_product="VX",
        futures_expiration=20370121,
        futures_symbol="0003i4",
        strike_price=parse_price(strike),
        call_put_indicator="C",
        options_expiration=20370120,
        options_name=f"UX3B/F7 C{strike}00",
        symbol_condition="N",
    )


def spread(symbol=SPREAD_ID, legs=((CALL_ID, 1), (FAR_CALL_ID, -1)), underlying="VIX"):
    return m.ComplexInstrumentDefinitionExpanded(
        complex_instrument_id=symbol,
        complex_instrument_underlying=underlying,
        complex_instrument_type="O",
        legs=tuple(m.ComplexLeg(leg_symbol=leg, leg_ratio=ratio, leg_security_type="O") for leg, ratio in legs),
    )


def quote(bid="1.70", ask="1.80", symbol=CALL_ID, size=10, bits=0):
    return m.TwoSideUpdateExpanded(
        symbol=symbol,
        bit_fields=bits,
        bid_price=parse_price(bid),
        bid_quantity=size,
        ask_price=parse_price(ask),
        ask_quantity=size,
    )


def one_side(side, price, quantity=5, symbol=CALL_ID, bits=0):
    return m.SingleSideUpdateExpanded(
        symbol=symbol, side=side, bit_fields=bits, price=parse_price(price), quantity=quantity
    )


def top_trade(execution_id, price, quantity, total, condition="I", symbol=CALL_ID):
    return m.TopTrade(
        symbol=symbol,
        quantity=quantity,
        price=parse_price(price),
        execution_id=execution_id,
        total_volume=total,
        trade_condition=condition,
    )


@contextlib.contextmanager
def live_top_feed(*messages, protocol="us-options-top", exchange="C1", **settings):
    """A HandFeed of options with its handler running, once it has applied these messages and stored their series."""
    with live_feed(
        *messages, name=f"{protocol} {exchange}".strip(), protocol=protocol, exchange=exchange, **settings
    ) as feed:
        series = {each.osi_symbol.replace(" ", "") for each in messages if isinstance(each, m.SymbolMapping)}
        series |= {each.feed_symbol for each in messages if isinstance(each, m.CfeSymbolMapping)}
        wait_for(lambda: Instrument.objects.filter(symbol__in=series).count() == len(series), "the series to be stored")
        yield feed
