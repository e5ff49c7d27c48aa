"""Which address to try next, and when. The caller passes the time."""

from collections.abc import Sequence

from orders.gateway.wire import Ended
from orders.models import PortState

FIRST_WAIT_SECONDS = 0.25
LONGEST_WAIT_SECONDS = 2.0
AFTER_REFUSAL_SECONDS = 300.0
"""A wrong password does not mend itself, and trying it often gets a session disabled."""
_LASTING_SECONDS = 10.0


class Dialler:
    def __init__(self) -> None:
        self._waits: dict[str, float] = {}
        self._not_before: dict[str, float] = {}
        self.refusal: Ended | None = None
        """The trouble to show while an address refuses our login, since a standby's silence says less."""

    def next_address(self, addresses: Sequence[str], now: float) -> str | None:
        address = min(addresses, key=lambda each: self._not_before.get(each, float("-inf")))
        return address if self._not_before.get(address, now) <= now else None

    def ended(self, address: str, ending: Ended, *, began: float, now: float) -> None:
        if ending.at_once or now - began >= _LASTING_SECONDS:
            self._waits.clear()
        wait = self._waits[address] = min(self._waits.get(address, FIRST_WAIT_SECONDS / 2) * 2, LONGEST_WAIT_SECONDS)
        if ending.state in (PortState.REFUSED, PortState.SEQUENCE_FAULT):
            wait, self.refusal = AFTER_REFUSAL_SECONDS, ending
        self._not_before[address] = now + (0 if ending.at_once else wait)
