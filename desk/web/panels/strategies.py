"""The strategies that were asked of an exchange."""

from itertools import zip_longest
from typing import Any

from desk.web.panels.blotters import AccountPanel
from marketdata.instruments.listing import names_of
from marketdata.models import Leg
from orders.entry import has_lapsed
from orders.entry.options import visible_strategies
from orders.models import ComplexInstrumentRequest

_MOST_STRATEGIES = 20


class Strategies(AccountPanel, name="strategies"):
    """The requests to create complex instruments."""

    template = "options/strategies.html"

    def context(self) -> dict[str, Any]:
        latest = list(visible_strategies(self.user).order_by("-id")[:_MOST_STRATEGIES])
        names = names_of({leg["symbol"] for each in latest for leg in (*each.asked, *_made_legs(each))})

        def named(legs: list[Leg]) -> list[dict[str, Any]]:
            return [{**leg, "name": names.get(leg["symbol"], leg["symbol"])} for leg in legs]

        return {
            "strategies": [
                {
                    "strategy": each,
                    "legs": list(zip_longest(named(each.asked), named(_made_legs(each)))),
                    "has_lapsed": each.instrument and (each.instrument.retired or has_lapsed(each.instrument)),
                }
                for each in latest
            ]
        }


def _made_legs(strategy: ComplexInstrumentRequest) -> list[Leg]:
    return list(strategy.instrument.legs) if strategy.instrument else []
