"""Why an order, a quote or an execution changed, where a reader of its event could not tell from its state."""

from enum import StrEnum, auto


class Cause(StrEnum):
    """The cause of an event. Its values are stored, and the API shows them."""

    REQUESTED = auto()
    """A trader's cancel, pull or mass cancel."""
    EXCHANGE = auto()
    """A cancel that the desk did not ask for."""
    KILL_SWITCH = auto()
    STAFF = auto()
    """A cancel by ops or an admin."""
    CANCEL_AFTER = auto()
    UNFILLED = auto()
    """An order that cannot rest has ended with some left."""
    EXPIRED = auto()
    REFUSED = auto()
    """It, or a change to it, was denied, rejected or never answered."""
    TRIGGERED = auto()
    """A stop order's first fill. The exchange reports nothing sooner."""
    FILL = auto()
    BUST = auto()
    CORRECTION = auto()
    RESTATEMENT = auto()
    REASSIGNED = auto()

    @property
    def words(self) -> str:
        """The reason to show for a cancel that the exchange only knows as requested. Empty keeps the exchange's."""
        return _WORDS.get(self, "")


_WORDS = {
    Cause.KILL_SWITCH: "Cancelled by the kill switch.",
    Cause.CANCEL_AFTER: "Cancelled because its cancel-after timer ran out.",
}
