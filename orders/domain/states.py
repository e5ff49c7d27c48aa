"""The one table that decides an order's state."""

from enum import StrEnum, auto


class State(StrEnum):
    """Where an order stands."""

    QUEUED = auto()
    SENT = auto()
    WORKING = auto()
    IN_DOUBT = auto()
    """It may be live. It counts against limits and can be cancelled."""
    FILLED = auto()
    CANCELLED = auto()
    EXPIRED = auto()
    DENIED = auto()
    """We said no."""
    REJECTED = auto()
    """The exchange said no."""
    UNANSWERED = auto()
    """No answer came, and the exchange has since shown that it is not live."""

    @property
    def is_open(self) -> bool:
        return self in _OPEN

    @property
    def status(self) -> str:
        """The name that pages and the API show."""
        return _STATUSES.get(self, self.value)


_OPEN = frozenset({State.QUEUED, State.SENT, State.WORKING, State.IN_DOUBT})
_STATUSES = {State.QUEUED: "pending", State.SENT: "pending", State.IN_DOUBT: "unknown", State.UNANSWERED: "unknown"}


STATUSES = {state.value: state.status for state in State}


class Trigger(StrEnum):
    """What happens to an order and may change its state."""

    SEND = auto()
    DENY = auto()
    WITHDRAW = auto()
    ACKNOWLEDGE = auto()
    CARRY = auto()
    REJECT = auto()
    MODIFY = auto()
    PART_FILL = auto()
    FILL = auto()
    CANCEL = auto()
    EXPIRE = auto()
    MARK_UNKNOWN = auto()
    CONFIRM_NOT_LIVE = auto()
    REOPEN = auto()


_AT_THE_EXCHANGE = {
    Trigger.ACKNOWLEDGE: State.WORKING,
    Trigger.CARRY: State.WORKING,
    Trigger.MODIFY: State.WORKING,
    Trigger.PART_FILL: State.WORKING,
    Trigger.FILL: State.FILLED,
    Trigger.CANCEL: State.CANCELLED,
    Trigger.EXPIRE: State.EXPIRED,
    Trigger.MARK_UNKNOWN: State.IN_DOUBT,
}


def _ended_early(state: State) -> dict[Trigger, State]:
    return {
        # A purge is confirmed on its own port, and may overtake a fill on the order's. The fill still counts.
        Trigger.PART_FILL: state,
        Trigger.FILL: State.FILLED,
        Trigger.CANCEL: state,
        Trigger.EXPIRE: state,
        # Between the close and the restart, the exchange disowns orders that it then carries into the next day.
        Trigger.CARRY: State.WORKING,
    }


TRANSITIONS: dict[str, dict[Trigger, State]] = {
    State.QUEUED: {Trigger.SEND: State.SENT, Trigger.DENY: State.DENIED, Trigger.WITHDRAW: State.CANCELLED},
    State.SENT: {**_AT_THE_EXCHANGE, Trigger.REJECT: State.REJECTED},
    State.WORKING: _AT_THE_EXCHANGE,
    State.IN_DOUBT: {**_AT_THE_EXCHANGE, Trigger.REJECT: State.REJECTED, Trigger.CONFIRM_NOT_LIVE: State.UNANSWERED},
    # Should the exchange speak of it after all, the exchange is right.
    State.UNANSWERED: {**_AT_THE_EXCHANGE, Trigger.REJECT: State.REJECTED},
    State.CANCELLED: _ended_early(State.CANCELLED),
    State.EXPIRED: _ended_early(State.EXPIRED),
    # A drop copy said that it had filled, and its own port then told that fill with some left.
    State.FILLED: {Trigger.REOPEN: State.WORKING},
    State.DENIED: {},
    State.REJECTED: {},
}


def next_state(state: str, trigger: Trigger) -> State | None:
    """Return the state that a trigger leads to, or None when it makes no sense in this one."""
    return TRANSITIONS[state].get(trigger)
