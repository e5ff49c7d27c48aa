"""Time ranges in which a feed unit had no gaps. Only in those does a trade's absence mean anything."""

from cfedesk.protocols.sequenced_unit.unit import State, Unit


class FeedCoverage:
    """Tracks a unit's current time range with no gaps."""

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._lapses = unit.market.lapses
        self._since: float | None = None

    def span(self, now: float, clock: float) -> dict[float, float]:
        """The present span's end by its start, on the wall clock, or nothing while the unit is not live.

        A gap that is filled does not end a span. A loss or a spin does.
        """
        if self._lapses != self._unit.market.lapses:
            self._lapses, self._since = self._unit.market.lapses, None
        if self._unit.state(now) != State.LIVE:
            return {}
        self._since = self._since or clock
        return {self._since: clock}
