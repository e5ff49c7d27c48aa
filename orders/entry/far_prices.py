"""The warning that a price is far through the market, so that a page can ask before it sends it."""

from typing import NamedTuple

from cfedesk.protocols.values import format_price
from marketdata.instruments.lookup import legs_of
from marketdata.models import Instrument
from marketdata.pricing.pricer import OptionPricer
from marketdata.pricing.spreads import spread_value
from marketdata.snapshots import read_markets
from marketdata.snapshots.implied import implied_market, leg_symbols
from orders.domain.terms import Side
from orders.models import Execution
from orders.posttrade.positions import last_settlement, market_price

_LEAST_TICKS = 10
_LIVE_PERCENT, _EARLIER_PERCENT, _OPTION_PERCENT = 3, 10, 25


class _Reference(NamedTuple):
    name: str
    price: int
    percent: int
    """How far through it a price may be without being far."""


def far_price_warning(instrument: Instrument, side: Side, price: int | None, stop_price: int | None = None) -> str:
    """Return a sentence if a buy is priced far above the market, or a sell far below it. Otherwise, nothing."""
    if price is None:
        return ""
    reference = _live(instrument, side) or _earlier(instrument)
    if stop_price is not None and (reference is None or (stop_price - reference.price) * side.sign > 0):
        reference = _Reference("its stop price", stop_price, _OPTION_PERCENT if instrument.is_option else _LIVE_PERCENT)
    if reference is None and instrument.strike and side is Side.BUY:
        reference = _Reference("its strike", instrument.strike, 0)  # A premium above that is nearly always a typo.
    if reference is None:
        return ""
    through = (price - reference.price) * side.sign
    if through <= max(abs(reference.price) * reference.percent // 100, _LEAST_TICKS * (instrument.tick or 1)):
        return ""
    return (
        f"Far through the market: {format_price(price)} is {format_price(through)} "
        f"{'above' if side is Side.BUY else 'below'} {reference.name} of {format_price(reference.price)} "
        f"in {instrument.name}."
    )


def _live(instrument: Instrument, side: Side) -> _Reference | None:
    """Return the best price on the other side, of its own book or its legs', else whatever its book has."""
    markets = read_markets([instrument.symbol, *leg_symbols(instrument)])
    market, is_buy = markets[instrument.symbol], side is Side.BUY
    far_side, near_side = (market.asks, market.bids) if is_buy else (market.bids, market.asks)
    prices = [] if market.stale or not market.is_trading else [level.price for level in far_side[:1]]
    are_trading = all(markets[leg].is_trading for leg in leg_symbols(instrument))
    if instrument.is_spread and are_trading and not (implied := implied_market(instrument, markets)).stale:
        prices += [each.price for each in [implied.ask if is_buy else implied.bid] if each]
    if prices:
        return _Reference("the offer" if is_buy else "the bid", min(prices) if is_buy else max(prices), _LIVE_PERCENT)
    if instrument.is_option:
        value = spread_value(legs_of(instrument) or [(instrument, 1)], OptionPricer(read_markets)).price
        return None if value is None else _Reference("the model value", value, _OPTION_PERCENT)
    if (last := market_price(market)) is not None:
        return _Reference("the market price", last, _LIVE_PERCENT)
    if near_side and not market.stale and market.is_trading:
        return _Reference("the bid" if is_buy else "the offer", near_side[0].price, _LIVE_PERCENT)
    return None


def _earlier(instrument: Instrument) -> _Reference | None:
    """Return the newer of its last settlement and the desk's last fill. A spread with neither goes by its legs'."""
    if instrument.is_tas:
        return _Reference("a differential", 0, 0)
    percent, found = _OPTION_PERCENT if instrument.is_option else _EARLIER_PERCENT, []
    if settled := last_settlement(instrument):
        found.append((settled.trade_date, _Reference("the last settlement", settled.price, percent)))
    fills = Execution.objects.filter(instrument=instrument).exclude(status=Execution.Status.BUSTED)
    if fill := fills.order_by("-trade_date", "-id").first():
        found.append((fill.trade_date, _Reference("the desk's last fill", fill.agreed_price, percent)))
    if found:
        return max(found, key=lambda each: each[0])[1]
    legs = [(_earlier(leg), ratio) for leg, ratio in legs_of(instrument)]
    if not legs or not all(leg for leg, _ in legs):
        return None
    return _Reference("its legs' last prices", sum(leg.price * ratio for leg, ratio in legs if leg), percent)
