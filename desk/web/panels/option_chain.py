"""The option chain: each series' market, volatility and delta, with the user's own interest, and the smile."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

from django.db.models import Sum
from django.utils.safestring import SafeString

from cfedesk.protocols.values import PRICE_SCALE
from desk.web.panels.blotters import AccountPanel
from desk.web.panels.cache import TTLCache, remembered
from desk.web.panels.jinja import macros
from desk.web.panels.line_chart import LineChart
from desk.web.panels.option_formatting import age, decimals, percent
from marketdata.instruments.chains import Expiry
from marketdata.instruments.series import CALL, PUT
from marketdata.models import Instrument
from marketdata.pricing.pricer import OptionPricer, OptionValue
from marketdata.snapshots import COLD_START_SECONDS, OPTIONS_TOPIC, Market, read_markets
from orders.models import Exposure, Position, User

STRIKE_COUNTS = ("20", "60", "400")
_FORWARD_SOURCES = {"parity": "put-call parity", "entered": "the firm's entry", "settlement": "the last settlement"}


class _Side(NamedTuple):
    """A call or a put, as its cells show it."""

    symbol: str
    name: str
    is_selected: bool
    bid: int | None
    bid_size: int | None
    ask: int | None
    ask_size: int | None
    volatility: str
    delta: str
    is_doubtful: bool
    is_model: bool
    note: str
    position: int
    buying: int
    selling: int


class PricedPanel(AccountPanel):
    """The base of the panels that value options."""

    _wait = 0.0

    def topics(self) -> Collection[str]:
        return [*super().topics(), OPTIONS_TOPIC]

    def html(self) -> SafeString:
        """A page waits for books that nobody was watching. The websocket is woken when they come."""
        self._wait = COLD_START_SECONDS
        return super().html()

    def new_pricer(self) -> OptionPricer:
        return OptionPricer(partial(read_markets, exchange=self.arguments.get("exchange", ""), wait=self._wait))


class Chain(PricedPanel, name="option-chain"):
    """The option chain. It takes `expiry`, how many `strikes`, the `selected` symbol, and a preferred `exchange`."""

    template = "options/chain.html"

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        expiry = Expiry.from_key(arguments.get("expiry", ""))
        self._series = (Instrument.objects.filter(**expiry.lookup) if expiry else Instrument.objects.none()).order_by(
            "strike", "put_call"
        )
        self._count = int(asked if (asked := arguments.get("strikes", "")) in STRIKE_COUNTS else STRIKE_COUNTS[0])
        self._centre: int | None = None
        self._options = TTLCache(self._nearest)

    def context(self) -> dict[str, Any]:
        self._pricer = pricer = self.new_pricer()
        options, listed = self._options()
        if not options:
            return {}
        values, markets = pricer.values(options), [pricer.market(each) for each in options]
        own, forward = self._own_interest(options), pricer.forward(options[0])
        sides: dict[int, dict[str, _Side]] = defaultdict(dict)
        for option, market, value in zip(options, markets, values, strict=True):
            sides[option.strike or 0][option.put_call] = self._side(option, market, value, own[option.pk])
        price, future = forward.price if forward else None, pricer.future(options[0])
        at_the_money = min(sides, key=lambda strike: abs(strike - price)) if price else None
        keeps = tuple((name, self.arguments[name]) for name in ("strikes", "exchange") if self.arguments.get(name))
        entered = [each.entered_at for each in values if each.entered_at]
        return {
            "rows": [
                _row(strike, pair.get(CALL), pair.get(PUT), strike == at_the_money, keeps)
                for strike, pair in sides.items()
            ],
            "listed": listed,
            "forward": price and round(price, -2),
            "forward_source": forward and _FORWARD_SOURCES.get(forward.source, future and future.name),
            "days": decimals(max(pricer.years(options[0]), 0) * 365, 1),
            "exchanges": sorted({each.exchange for each in markets if each.exchange and not each.stale}),
            "is_us": options[0].market == Instrument.Market.US,
            "why_stale": markets[0].why_stale if all(each.stale for each in markets) else "",
            "model_age": age(min(entered, default=None)),
            "smile": _smile(options, markets, values, price),
        }

    def _nearest(self) -> tuple[list[Instrument], int]:
        """The series to show, and how many strikes there are. The centre stays, so no row moves under a click."""
        strikes = [each or 0 for each in dict.fromkeys(self._series.values_list("strike", flat=True))]
        series = self._series.select_related("product")
        if len(strikes) <= self._count:
            return list(series), len(strikes)
        if self._centre is None and (forward := self._pricer.forward(series[0])):
            self._centre = forward.price
        selected = series.filter(symbol=self.arguments.get("selected", "")).first()
        shown = self._around(strikes, self._centre or strikes[len(strikes) // 2])
        if selected and selected.strike and selected.strike not in shown:
            shown = self._around(strikes, selected.strike)
        return list(series.filter(strike__range=(min(shown), max(shown)))), len(strikes)

    def _around(self, strikes: list[int], centre: int) -> list[int]:
        return sorted(strikes, key=lambda strike: abs(strike - centre))[: self._count]

    def _own_interest(self, options: list[Instrument]) -> dict[int, list[int]]:
        """The position, and the contracts being bought and sold."""
        own: dict[int, list[int]] = defaultdict(lambda: [0, 0, 0])
        ours = {"account__in": self.accounts, "instrument__in": [each.pk for each in options]}
        for pk, held in Position.objects.filter(**ours).values_list("instrument").annotate(Sum("contracts")):
            own[pk][0] = held
        working = Exposure.objects.filter(**ours).values_list("instrument").annotate(Sum("buying"), Sum("selling"))
        for pk, buying, selling in working:
            own[pk][1:] = buying, selling
        return own

    def _side(self, option: Instrument, market: Market, value: OptionValue, own: list[int]) -> _Side:
        bid, ask = (levels[0] if levels and not market.stale else None for levels in (market.bids, market.asks))
        model = f"A model value, from a volatility that is {age(value.entered_at)} old. " if value.entered_at else ""
        return _Side(
            option.symbol,
            option.name,
            option.symbol == self.arguments.get("selected"),
            bid.price if bid else None,
            bid.quantity if bid else None,
            ask.price if ask else None,
            ask.quantity if ask else None,
            percent(value.volatility),
            decimals(value.greeks.delta if value.greeks else None),
            value.stale,
            value.source == "model",
            model + value.note,
            *own,
        )


@remembered
def _row(strike: int, call: _Side | None, put: _Side | None, is_atm: bool, keeps: tuple[tuple[str, str], ...]) -> Any:
    return macros("option_chain.html").row(strike, call, put, is_atm, dict(keeps))


def _smile(
    options: list[Instrument], markets: list[Market], values: list[OptionValue], forward: int | None
) -> LineChart | None:
    """By the option that is out of the money at each strike, if it has a bid: a lone offer says little."""
    lines: dict[str, list[tuple[int, int]]] = {"market": [], "model": []}
    for option, market, value in zip(options, markets, values, strict=True):
        if value.source == "market" and not market.bids:
            continue
        strike = option.strike or 0
        if forward and value.source and value.volatility and (option.put_call == CALL) == (strike >= forward):
            lines[value.source].append((strike, round(value.volatility * 100 * PRICE_SCALE)))
    return LineChart.of(lines, forward)
