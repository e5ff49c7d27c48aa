"""The option chain with the user's own interest in each series, and the strategies that were asked for."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import zip_longest
from typing import Any, NamedTuple

from django.db.models import Sum

from desk.web.panels.blotters import AccountPanel
from desk.web.panels.cache import TTLCache
from marketdata.instruments.listing import listed_options, names_of
from marketdata.instruments.series import CALL, PUT
from marketdata.models import Instrument, Leg
from orders.entry.instruments import has_lapsed
from orders.entry.options.entry import visible_strategies
from orders.models import ComplexInstrumentRequest, Exposure, Position, User

_MOST_STRATEGIES = 20


class Expiry(NamedTuple):
    """One expiration of an option root."""

    market: str
    root: str
    expiration: date

    @classmethod
    def of(cls, option: Instrument) -> "Expiry":
        return cls(option.market, option.report_symbol, option.expiration or date.max)

    @property
    def key(self) -> str:
        return f"{self.market}.{self.root}.{self.expiration:%Y%m%d}"

    @property
    def label(self) -> str:
        return f"{self.root} {self.expiration:%d%b%y} · {Instrument.Market(self.market).label}"

    def options(self) -> list[Instrument]:
        return list(listed_options().filter(market=self.market, report_symbol=self.root, expiration=self.expiration))


def expiries() -> dict[str, Expiry]:
    columns = ("market", "report_symbol", "expiration")
    found = listed_options().order_by("market", "product__code", "expiration").values_list(*columns).distinct()
    return {each.key: each for each in map(Expiry._make, found)}


@dataclass(frozen=True)
class OwnInterest:
    """The user's position and working quantities in one option."""

    option: Instrument
    position: int
    buying: int
    selling: int


class Chain(AccountPanel, name="option-chain"):
    """The option chain. It takes `expiry`, and the `selected` symbol."""

    template = "options/chain.html"

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        expiry = expiries().get(arguments.get("expiry", ""))
        self._options = TTLCache(expiry.options if expiry else list)

    def context(self) -> dict[str, Any]:
        options = self._options()
        ours = {"account__in": self.accounts, "instrument__in": [each.pk for each in options]}
        held = Position.objects.filter(**ours).values_list("instrument").annotate(Sum("contracts"))
        working = Exposure.objects.filter(**ours).values_list("instrument").annotate(Sum("buying"), Sum("selling"))
        positions, open_sizes = Counter(dict(held)), {pk: sizes for pk, *sizes in working}
        strikes: dict[int | None, dict[str, OwnInterest]] = defaultdict(dict)
        for each in options:
            strikes[each.strike][each.put_call] = OwnInterest(
                each, positions[each.pk], *open_sizes.get(each.pk, (0, 0))
            )
        rows = [(strike, pair.get(CALL), pair.get(PUT)) for strike, pair in strikes.items()]
        return {"rows": rows, "selected": self.arguments.get("selected", "")}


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
