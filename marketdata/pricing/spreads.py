"""The value of several series together, whether or not an exchange lists them as a spread."""

from dataclasses import dataclass

from marketdata.instruments.models import Instrument
from marketdata.instruments.options import Legs
from marketdata.pricing.black import NO_GREEKS, Greeks
from marketdata.pricing.pricer import OptionPricer
from marketdata.pricing.quotes import BidAsk, usable_quote


@dataclass(frozen=True)
class SpreadValue:
    """What buying one of each leg's ratio comes to. A figure is None unless every leg has it."""

    price: int | None
    is_model: bool
    quote: BidAsk | None
    """What selling or buying it leg by leg would fetch."""


def spread_value(legs: Legs, pricer: OptionPricer) -> SpreadValue:
    pricer.markets(leg.symbol for leg, _ in legs)
    marks = [(mark, ratio) for leg, ratio in legs if (mark := pricer.mark(leg))]
    quotes = [(quote, ratio) for leg, ratio in legs if (quote := usable_quote(pricer.market(leg)))]
    ends = [sorted((quote.bid * ratio, quote.ask * ratio)) for quote, ratio in quotes]
    return SpreadValue(
        price=sum(price * ratio for (price, _), ratio in marks) if len(marks) == len(legs) else None,
        is_model=any(source == "model" for (_, source), _ in marks),
        quote=BidAsk(*map(sum, zip(*ends, strict=True))) if len(quotes) == len(legs) else None,
    )


def net_greeks(legs: Legs, pricer: OptionPricer) -> Greeks | None:
    known = [greeks * ratio for leg, ratio in legs if (greeks := live_greeks(leg, pricer))]
    return sum(known, NO_GREEKS) if len(known) == len(legs) else None


def live_greeks(option: Instrument, pricer: OptionPricer) -> Greeks | None:
    return None if (value := pricer.value(option)).stale else value.greeks
