"""Why an order, a quote or an execution changed, where a reader of its event could not tell from its state."""

from enum import StrEnum, auto


class Cause(StrEnum):
    """The cause of an event. Its values are stored, and the API shows them."""

    REQUESTED = auto()
    """A trader's cancel, pull or mass cancel."""
    EXCHANGE = auto()
    """A cancel that the desk did not ask for."""
    DISCONNECT = auto()
    """The exchange's cancel on disconnect."""
    REDUCED = auto()
    """The exchange has made an order smaller, unasked."""
    UNKNOWN = auto()
    """The exchange has not said what became of an order."""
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
    """A stop order has had a fill, or has shown on the feed's book. No protocol reports the trigger itself."""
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
    Cause.KILL_SWITCH: "Canceled by the kill switch.",
    Cause.STAFF: "Canceled by ops or an admin.",
    Cause.CANCEL_AFTER: "Canceled because its cancel-after timer ran out.",
}
