"""An instrument's day as a chart, with the user's fills."""

from collections.abc import Collection, Mapping
from datetime import date, datetime
from typing import Any

from desk.live.candles import OwnFill, draw_candles
from desk.live.market import InstrumentPanel
from marketdata.instruments.calendar import current_trade_date
from marketdata.models import Instrument
from marketdata.snapshots import read_market
from orders.models import Execution, User
from protocols.pitch.statistics import Bar

MOST_FILLS = 500
_BARS_LISTED = 5


class DayChart(InstrumentPanel, name="chart"):
    template = "market/chart.html"

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self._accounts = list(user.visible_accounts())

    def topics(self) -> Collection[str]:
        return ()

    def context(self) -> dict[str, Any]:
        instrument, market = self.instrument(), read_market(self.symbol, replay=self.replay)
        if not instrument.pk or self.replay or instrument.from_replay:
            return {"market": market, "replay": self.replay or instrument.from_replay}
        day = (not market.replay and market.trade_date) or current_trade_date(instrument.unit)
        bars, fills = _bars(instrument, day), self._fills(instrument, day)
        return {
            "instrument": instrument,
            "market": market,
            "chart": draw_candles(bars, fills[:MOST_FILLS]),
            "fills_cut_to": MOST_FILLS if len(fills) > MOST_FILLS else None,
            "latest": list(bars.items())[:_BARS_LISTED],
        }

    def _fills(self, instrument: Instrument, day: date) -> list[OwnFill]:
        ours = Execution.objects.filter(account__in=self._accounts, instrument=instrument, trade_date=day)
        standing = ours.exclude(status=Execution.Status.BUSTED).order_by("-id")
        rows = standing.only("executed_at", "side", "price", "corrected_price", "quantity", "corrected_quantity")
        return [OwnFill(it.executed_at, it.side, it.agreed_price, it.agreed_quantity) for it in rows[: MOST_FILLS + 1]]


class Bars(DayChart, name="bars"):
    """The chart, and its latest minutes as figures."""

    template = "market/bars.html"


def _bars(instrument: Instrument, day: date) -> dict[datetime, Bar]:
    """Newest first. A minute whose every trade was broken is left out."""
    stored = instrument.bars.filter(trade_date=day, volume__gt=0).order_by("-start")
    columns = stored.values_list("start", "open", "high", "low", "close", "volume")
    return {row[0]: Bar(*row[1:]) for row in columns}
