"""Which address to try next, and when. The caller passes the time."""

from collections.abc import Sequence

from orders.gateway.wire import ConnectionEnded
from orders.models import PortState

FIRST_WAIT_SECONDS = 0.25
LONGEST_WAIT_SECONDS = 2.0
AFTER_REFUSAL_SECONDS = 300.0
"""A wrong password does not mend itself, and trying it often gets a session disabled."""
LONGEST_STANDBY_WAIT_SECONDS = 30.0
_STANDBY_WAIT_SHARE = 0.1
"""Of the time that a standby has refused us for: it is asked often during a failover, and seldom over a weekend."""
_LASTING_SECONDS = 10.0


class ReconnectPolicy:
    """Chooses the address and the time of a port's next connection.

    Of A and B only the primary takes a login, so a standby's refusal says nothing about ours.
    """

    def __init__(self) -> None:
        self._waits: dict[str, float] = {}
        self._not_before: dict[str, float] = {}
        self._refusals: dict[str, ConnectionEnded] = {}
        self._standby_refusal: ConnectionEnded | None = None
        self._standby_refuses_since: float | None = None
        self._failed: set[str] = set()
        """The addresses that have been silent, or have refused, since a connection last got further."""
        self._has_logged_in = False

    @property
    def refusal(self) -> ConnectionEnded | None:
        """Why an address is being left alone, if one is."""
        return next(iter(self._refusals.values()), None)

    def next_address(self, addresses: Sequence[str], now: float) -> str | None:
        address = min(addresses, key=lambda each: self._not_before.get(each, float("-inf")))
        if self._not_before.get(address, now) > now:
            return None
        self._refusals.pop(address, None)
        return address

    def logged_in(self) -> None:
        """Forget every refusal, so that the other address is free for the next failover."""
        self._has_logged_in, self._standby_refuses_since = True, None
        self._standby_refusal = None
        self._refusals.clear()
        self._not_before.clear()

    def ended(
        self, address: str, ending: ConnectionEnded, *, began: float, now: float, is_standby: bool = False
    ) -> None:
        if ending.at_once or now - began >= _LASTING_SECONDS:
            self._waits.clear()
        wait = self._waits[address] = min(self._waits.get(address, FIRST_WAIT_SECONDS / 2) * 2, LONGEST_WAIT_SECONDS)
        if is_standby:
            self._standby_refusal = None
        is_refusal = ending.state is PortState.REFUSED
        if is_standby and is_refusal and ending.may_be_standby and not self._login_is_wrong(ending):
            wait = max(wait, self._standby_wait(now))
            self._standby_refusal = ConnectionEnded(
                f"The desk keeps trying. {address} may be on standby, and says: {ending}"
            )
        elif ending.state in (PortState.REFUSED, PortState.SEQUENCE_FAULT):
            wait, self._refusals[address] = AFTER_REFUSAL_SECONDS, ending
        self._not_before[address] = now + (0 if ending.at_once else wait)
        self._failed = self._failed | {address} if ending.may_be_standby else set()

    def error_to_show(self, ending: ConnectionEnded, addresses: Sequence[str]) -> ConnectionEnded | None:
        """Return what to show after a connection has ended, or None while another address may yet take the login."""
        if not ending.may_be_standby:
            return self.refusal or ending
        if not self._failed.issuperset(addresses):
            return None
        return self.refusal or self._standby_refusal or ending

    def _login_is_wrong(self, ending: ConnectionEnded) -> bool:
        """Whether both addresses refuse it in the same words, and it has never worked."""
        return not self._has_logged_in and str(ending) == str(self.refusal)

    def _standby_wait(self, now: float) -> float:
        if self._standby_refuses_since is None:
            self._standby_refuses_since = now
        return min((now - self._standby_refuses_since) * _STANDBY_WAIT_SHARE, LONGEST_STANDBY_WAIT_SECONDS)
