"""What a series or a set of legs is worth: its markets, its Greeks and its payoff."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from cfedesk.protocols.values import PRICE_SCALE
from desk.web.panels.cache import TTLCache
from desk.web.panels.line_chart import LineChart
from desk.web.panels.option_chain import PricedPanel
from desk.web.panels.option_formatting import age, decimals, percent
from marketdata.instruments.definitions import current_rows
from marketdata.instruments.options import LARGEST_RATIO, MOST_LEGS, Legs
from marketdata.models import Instrument
from marketdata.pricing.black import Black76
from marketdata.pricing.pricer import OptionPricer
from marketdata.pricing.spreads import net_greeks, spread_value
from orders.entry import has_lapsed
from orders.models import User

_PAYOFF_STEPS = 40
_LOOK_AGAIN_SECONDS = 5


def legs_argument(ratios: Mapping[str, int]) -> str:
    return ",".join(f"{symbol}*{ratio}" for symbol, ratio in ratios.items())


class LegsValue(PricedPanel, name="option-value"):
    """The value of `legs`, as `legs_argument` writes them. It also takes `exchange`, and `payoff` for a chart."""

    template = "options/value.html"

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self._legs = _read_legs(arguments.get("legs", ""))
        self._listed = TTLCache(lambda: _listed_spreads(self._legs), _LOOK_AGAIN_SECONDS)

    def context(self) -> dict[str, Any]:
        if not (legs := self._legs):
            return {}
        pricer, first = self.new_pricer(), legs[0][0]
        pricer.markets(each.symbol for each, _ in (*legs, *self._listed()))
        values, worth = pricer.values([leg for leg, _ in legs]), spread_value(legs, pricer)
        context = {
            "is_spread": len(legs) > 1,
            "worth": worth,
            "exchanges": sorted({pricer.market(leg).exchange for leg, _ in legs} - {""}),
            "listed": [(spread, times, pricer.market(spread)) for spread, times in self._listed()],
            "volatility": percent(values[0].volatility) if len(legs) == 1 and not values[0].stale else "",
            "model_age": age(min((each.entered_at for each in values if each.entered_at), default=None)),
            "notes": list(dict.fromkeys(each.note for each in values if each.note)),
        }
        if (greeks := net_greeks(legs, pricer)) and first.multiplier:
            held = greeks.of_position(1, float(first.multiplier))
            context["greeks"] = {
                "delta": decimals(held.delta),
                "gamma": decimals(held.gamma, 4),
                "vega": round(held.vega * 100),
                "theta": round(held.theta * 100),
            }
        if "payoff" in self.arguments:
            context["payoff"] = payoff_chart(legs, pricer, worth.price)
        return context


def payoff_lines(legs: Legs, pricer: OptionPricer, cost: int | None) -> dict[str, list[tuple[int, int]]]:
    """Cents for one spread less its `cost`, by the nearest leg's forward: at that leg's expiry, and today.

    Later legs keep their volatilities, and their forwards move in parallel. A line that lacks a figure is left out.
    """
    nearest = min((leg for leg, _ in legs), key=pricer.years)
    forward, strikes = pricer.forward(nearest), [leg.strike or 0 for leg, _ in legs]
    marked = [*strikes, forward.price] if forward else strikes
    margin = max(max(marked) - min(marked), max(marked) // 50 if len(set(strikes)) > 1 else max(marked) // 5)
    lowest, highest = max(min(marked) - margin, 0), max(marked) + margin
    prices = sorted({*strikes, *(lowest + (highest - lowest) * n // _PAYOFF_STEPS for n in range(_PAYOFF_STEPS + 1))})

    def at_expiry(leg: Instrument, price: int) -> float | None:
        if not (years := pricer.years(leg) - pricer.years(nearest)):
            return Black76(leg.put_call, price, leg.strike or 0, 0).intrinsic
        value = pricer.value(leg)
        if value.stale or not (forward and value.model and value.volatility):
            return None
        moved = value.model.forward + (price - forward.price) / PRICE_SCALE
        return replace(value.model, forward=moved, years=years).price(value.volatility) * PRICE_SCALE

    def today(leg: Instrument, price: int) -> float | None:
        return pricer.shocked(leg, price - forward.price) if forward and cost is not None else None

    lines, cents = {}, float(nearest.multiplier or 0) * 100 / PRICE_SCALE
    for name, worth in {"expiry": at_expiry, "today": today}.items():
        rows = [[(worth(leg, price), ratio) for leg, ratio in legs] for price in prices]
        if cents and all(each is not None for row in rows for each, _ in row):
            totals = (sum((each or 0) * ratio for each, ratio in row) - (cost or 0) for row in rows)
            lines[name] = [(price, round(total * cents)) for price, total in zip(prices, totals, strict=True)]
    return lines


def payoff_chart(legs: Legs, pricer: OptionPricer, cost: int | None) -> LineChart | None:
    forward = pricer.forward(min((leg for leg, _ in legs), key=pricer.years))
    return LineChart.of(payoff_lines(legs, pricer, cost), forward.price if forward else None)


def _read_legs(argument: str) -> Legs:
    """Nothing, unless every leg is a series with a ratio."""
    try:
        ratios = {symbol: int(ratio) for symbol, ratio in (each.split("*") for each in argument.split(","))}
    except ValueError:
        return []
    if len(ratios) > MOST_LEGS or not all(0 < abs(ratio) <= LARGEST_RATIO for ratio in ratios.values()):
        return []
    legs = [(each, ratios[symbol]) for symbol, each in current_rows(list(ratios)).items() if each.series]
    return legs if len(legs) == len(ratios) else []


def _listed_spreads(legs: Legs) -> list[tuple[Instrument, int]]:
    """The spreads that an exchange lists with these legs, each with how many of it they make. Negative is sold."""
    if len(legs) < 2:
        return []
    nearest = min((leg for leg, _ in legs), key=lambda leg: leg.expiration or date.max)
    found = Instrument.objects.filter(product=nearest.product_id, expiration=nearest.expiration, strike=None)
    for leg, _ in legs:
        found = found.filter(legs__icontains=leg.symbol)
    wanted, size = {leg.symbol: ratio for leg, ratio in legs}, math.gcd(*(ratio for _, ratio in legs))
    return [
        (spread, times)
        for spread in found.filter(retired=False).order_by("exchange", "-pk")
        for times in (size, -size)
        if {leg["symbol"]: leg["ratio"] * times for leg in spread.legs} == wanted and not has_lapsed(spread)
    ]
