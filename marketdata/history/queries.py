"""What has been stored about an instrument's recent days."""

from dataclasses import dataclass

from marketdata.history.models import DaySummary, OpenInterest
from marketdata.instruments.models import Instrument
from marketdata.settlements.models import Settlement
from marketdata.snapshots import Market

RECENT_DAYS = 5


@dataclass(frozen=True)
class History:
    """An instrument's recent settlements, summaries and open interest, newest first."""

    settlements: list[Settlement]
    summaries: list[DaySummary]
    open_interest: OpenInterest | None

    def open_interest_for(self, market: Market) -> int | None:
        """Return the best known open interest.

        A spin has no open interest, so a handler that started late may know less than the database.
        """
        if market.open_interest is None and self.open_interest:
            return self.open_interest.contracts
        return market.open_interest


NO_HISTORY = History([], [], None)


def recent_history(instrument: Instrument) -> History:
    days = instrument.settlements.order_by("-trade_date").values_list("trade_date", flat=True).distinct()
    settlements = instrument.settlements.filter(trade_date__in=list(days[:RECENT_DAYS]))
    authority = Settlement.Issue.values.index
    return History(
        sorted(settlements, key=lambda each: (each.trade_date, authority(each.issue)), reverse=True),
        list(instrument.summaries.order_by("-trade_date")[:RECENT_DAYS]),
        instrument.open_interests.order_by("-trade_date").first(),
    )
