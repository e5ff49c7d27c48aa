"""An expiry's forward: its future's price, or what put-call parity gives."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Literal, NamedTuple

from marketdata.instruments.chains import Expiry
from marketdata.instruments.models import Instrument
from marketdata.instruments.series import CALL, PUT
from marketdata.pricing.quotes import usable_quote
from marketdata.snapshots import Market

VIX = "US:VIX"
FUTURES_PRODUCTS = {VIX: "VX", "UX": "VX", "IBYO": "IBHY", "IBGO": "IBIG"}
"""The product of the futures that each product of options is valued on."""
_PARITY_STRIKES = 12
_RATE_TOLERANCE = 0.01

ParityPairs = dict[int, tuple[str, str]]
"""The symbols of the call and the put, by strike."""


class Forward(NamedTuple):
    """A forward price in ten-thousandths, and where it came from."""

    price: int
    source: Literal["future", "parity", "entered", "settlement"]
    rate: float | None = None
    """The interest rate that parity implies, where it can tell."""


def matching_future(option: Instrument) -> Instrument | None:
    """The future that an option is on: the one it names, a VIX option's of the same day, or else the next monthly."""
    futures = Instrument.objects.filter(retired=False, is_option=False, legs=[], expiration__gte=option.expiration)
    futures = futures.exclude(source=Instrument.Source.REPLAY).select_related("product").order_by("expiration", "pk")
    code = option.product.code if option.product else ""
    if code == VIX:
        return futures.filter(product__code=FUTURES_PRODUCTS[VIX], expiration=option.expiration).first()
    if option.market != Instrument.Market.CFE:
        return None
    if option.underlying and option.underlying != FUTURES_PRODUCTS.get(code):
        return futures.filter(name=option.underlying).first() or futures.filter(symbol=option.underlying).first()
    if code not in FUTURES_PRODUCTS or option.expiration is None:
        return None
    monthly = futures.filter(product__code=FUTURES_PRODUCTS[code], report_symbol=FUTURES_PRODUCTS[code]).first()
    # Where a month is missing from the desk's list, the one after it is not the option's.
    is_next = monthly and monthly.expiration and (monthly.expiration - option.expiration).days <= 35
    return monthly if is_next else None


def strike_pairs(expiry: Expiry) -> ParityPairs:
    rights: dict[int, dict[str, str]] = defaultdict(dict)
    series = Instrument.objects.filter(**expiry.lookup).order_by("strike")
    for strike, put_call, symbol in series.values_list("strike", "put_call", "symbol"):
        rights[strike or 0][put_call] = symbol
    return {strike: (pair[CALL], pair[PUT]) for strike, pair in rights.items() if len(pair) == 2}


def sampled(pairs: ParityPairs) -> ParityPairs:
    """A few strikes across the chain. Parity holds at each, and reading a book costs the feed's handler."""
    step = -(-len(pairs) // _PARITY_STRIKES) or 1
    return dict(list(pairs.items())[step // 2 :: step])


def parity_forward(
    pairs: ParityPairs, markets: Mapping[str, Market], years: float, rate: float | None
) -> Forward | None:
    """The forward at the quoted strike that is nearest the money. With no `rate`, the outer strikes may imply one."""
    synthetics = []
    for strike, symbols in pairs.items():
        call, put = (usable_quote(markets[symbol]) for symbol in symbols)
        if call and put:
            synthetics.append((strike, call.midpoint - put.midpoint, (call.width + put.width) / 2))
    if not synthetics:
        return None
    if rate is None:
        (low, at_low, low_error), (high, at_high, high_error) = synthetics[0], synthetics[-1]
        if at_low > at_high and low_error + high_error < _RATE_TOLERANCE * years * (high - low):
            rate = -math.log((at_low - at_high) / (high - low)) / years
    strike, synthetic, _ = min(synthetics, key=lambda each: abs(each[1]))
    price = round(strike + synthetic * math.exp((rate or 0) * years))
    return Forward(price, "parity", rate) if price > 0 else None
