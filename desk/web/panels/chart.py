"""An instrument's day as a chart, with the user's fills."""

from collections.abc import Collection, Mapping
from datetime import date, datetime

from django.db.models.functions import Coalesce
from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from cfedesk.infra.prepared import ListParam, Param, Prepared
from cfedesk.protocols.pitch.statistics import Bar
from desk.web.panels.candles import OwnFill, draw_candles
from desk.web.panels.market import InstrumentPanel
from desk.web.panels.render_priority import RenderPriority, once_a_round
from marketdata.instruments.calendar import current_trade_date
from marketdata.models import Instrument
from marketdata.snapshots import read_market
from orders.models import Execution, User

MOST_FILLS = 500
_BARS_LISTED = 5
_AGREED = Coalesce("corrected_price", "price"), Coalesce("corrected_quantity", "quantity")
_FILLS = Prepared(
    Execution.objects.filter(account__in=ListParam("accounts"), instrument=Param("instrument"), trade_date=Param("day"))
    .exclude(status=Execution.Status.BUSTED)
    .order_by("-id")
    .values_list("executed_at", "side", *_AGREED)[: MOST_FILLS + 1]
)

_market = once_a_round(read_market)


class DayChart(InstrumentPanel, name="chart"):
    """The chart of an instrument's day."""

    template = "market/chart.html"
    priority = RenderPriority.BOARDS
    is_public = False

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self._accounts = list(user.visible_accounts().values_list("pk", flat=True))

    def topics(self) -> Collection[str]:
        return ()

    def content(self) -> SafeString:
        instrument, market = self.instrument(), _market(self.symbol, replay=self.replay)
        if not instrument.pk or self.replay or instrument.from_replay:
            return render_to_string(self.template, {"market": market, "replay": self.replay or instrument.from_replay})
        day = (not market.replay and market.trade_date) or current_trade_date(instrument.unit)
        rows = _FILLS.rows(accounts=self._accounts, instrument=instrument.pk, day=day)
        fills = tuple(map(OwnFill._make, rows))
        return _draw(self.template, instrument, day, fills)


class Bars(DayChart, name="bars"):
    """The chart, and its latest minutes as figures."""

    template = "market/bars.html"


@once_a_round
def _draw(template: str, instrument: Instrument, day: date, fills: tuple[OwnFill, ...]) -> SafeString:
    bars = _bars(instrument, day)
    context = {
        "instrument": instrument,
        "market": _market(instrument.symbol, replay=False),
        "chart": draw_candles(bars, list(fills[:MOST_FILLS])),
        "fills_cut_to": MOST_FILLS if len(fills) > MOST_FILLS else None,
        "latest": list(bars.items())[:_BARS_LISTED],
    }
    return render_to_string(template, context)


@once_a_round
def _bars(instrument: Instrument, day: date) -> dict[datetime, Bar]:
    """Return a day's minute bars, newest first, without any whose every trade was broken."""
    stored = instrument.bars.filter(trade_date=day, volume__gt=0).order_by("-start")
    columns = stored.values_list("start", "open", "high", "low", "close", "volume")
    return {row[0]: Bar(*row[1:]) for row in columns}
