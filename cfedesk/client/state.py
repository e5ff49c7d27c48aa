"""An account's open orders, quotes, positions and algos, kept current from its events."""

from typing import Any

from cfedesk.client.messages import AccountEvent, Snapshot
from cfedesk.client.models import Algo, Order, Position, Quote


class AccountState:
    """What is open in an account. Any thread may read it, and each dictionary is a copy, by id."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.seq = 0
        """The number of the last event that it includes."""
        self.is_current = False
        """False while the client is disconnected, or catching up."""
        self._open: dict[str, dict[int, Any]] = {"order": {}, "quote": {}, "position": {}, "algo": {}}

    @property
    def orders(self) -> dict[int, Order]:
        return self._open["order"].copy()

    @property
    def quotes(self) -> dict[int, Quote]:
        return self._open["quote"].copy()

    @property
    def positions(self) -> dict[int, Position]:
        return self._open["position"].copy()

    @property
    def algos(self) -> dict[int, Algo]:
        return self._open["algo"].copy()

    def position(self, symbol: str) -> int:
        """The contracts held, by feed symbol or by the desk's name, such as VX/F7."""
        return next((each.quantity for each in self.positions.values() if symbol in (each.symbol, each.name)), 0)

    def load(self, snapshot: Snapshot) -> None:
        self._open = {kind: {each.id: each for each in getattr(snapshot, f"{kind}s")} for kind in self._open}
        self.seq = snapshot.seq

    def apply(self, event: AccountEvent) -> None:
        if event.seq <= self.seq:
            return
        if (held := self._open.get(event.type)) is not None:
            if event.data.open:
                held[event.data.id] = event.data
            else:
                held.pop(event.data.id, None)
        self.seq = event.seq
