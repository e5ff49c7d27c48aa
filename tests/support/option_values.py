"""A VIX future with its options, and a few SPX options, on the `books` desk."""

from datetime import timedelta

import pytest

from cfedesk.protocols.values import parse_price
from marketdata.instruments.lookup import find_instrument
from marketdata.instruments.markets import Market
from marketdata.instruments.options import OptionDefinition, store_options
from marketdata.instruments.series import Series
from marketdata.models import Instrument
from tests.support.books import WEDNESDAY

EXPIRY = WEDNESDAY + timedelta(days=35)
FUTURE = "000VX1"


def series(root, strike, put_call="call"):
    """The symbol of a US series of that expiry, or of a UX one."""
    if root.startswith("UX"):
        return f"00U{put_call[0].upper()}{strike}"
    return Series(root, EXPIRY, parse_price(str(strike)), put_call).unpadded_osi


@pytest.fixture
def chain(books, monkeypatch):
    """`books`, with the future at 20.00. It and the options expire in five weeks."""
    monkeypatch.setattr("desk.web.api.option_values.read_markets", lambda symbols, wait: books._read(symbols))
    monkeypatch.setattr("marketdata.pricing.pricer.read_markets", books._read)
    Instrument.objects.filter(symbol=FUTURE).update(expiration=EXPIRY)
    unit, strikes = find_instrument(FUTURE).unit, {"VIX": (15, 20, 25), "SPX": (5000, 6000, 7000), "UX3C": (15, 20, 25)}
    store_options(
        [
            OptionDefinition(
                series=Series(root, EXPIRY, parse_price(str(strike)), right),
                **{
                    "market": Market.CFE,
                    "wire_symbol": series(root, strike, right),
                    "contract_size": 1000,
                    "unit": unit,
                }
                if root == "UX3C"
                else {"market": Market.US},
            )
            for root, its in strikes.items()
            for strike in its
            for right in ("call", "put")
        ]
    )
    books.quote(FUTURE, "19.95", "20.05")
    return books
