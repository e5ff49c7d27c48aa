"""Spoiling the copies of fills, to rehearse a reconciliation. Faults and held copies outlive the process."""

from collections import Counter
from typing import Any, Literal, NamedTuple

from cfedesk.protocols.fix.codec import Field
from cfedesk.protocols.values import NANOSECONDS
from cfedesk.simulator.core.clock import Clock
from cfedesk.simulator.core.store import Store

Action = Literal["withhold", "delay", "alter", "repeat"]

_STATE_KEY = "copy faults"


class CopyFault(NamedTuple):
    """A fault that is set for a drop port's next copies."""

    action: Action
    left: int
    """How many more copies it spoils."""
    seconds: float
    changes: list[Field]


class HeldCopy(NamedTuple):
    """A copy that a fault has delayed."""

    port: str
    due: int | None
    type: str
    fields: list[Field]


class CopyFaults:
    """The faults that are set on the drop ports, and the copies that they hold back."""

    def __init__(self, store: Store, clock: Clock) -> None:
        self._store = store
        self._clock = clock
        saved = store.load_state(_STATE_KEY) or {"faults": {}, "held": []}
        self._faults = {port: CopyFault(*fault) for port, fault in saved["faults"].items()}
        self._held = [HeldCopy(*copy) for copy in saved["held"]]

    def _save(self) -> None:
        self._store.save_state(_STATE_KEY, {"faults": self._faults, "held": self._held})

    def arm(self, port: str, fault: CopyFault) -> None:
        self._faults[port] = fault
        self._save()

    def spoil(self, port: str, msg_type: str, fields: list[Field]) -> list[list[Field]]:
        """What is to be sent now."""
        if (fault := self._faults.pop(port, None)) is None:
            return [fields]
        if fault.left > 1:
            self._faults[port] = fault._replace(left=fault.left - 1)
        if fault.action in ("withhold", "delay"):
            due = self._clock.now + int(fault.seconds * NANOSECONDS) if fault.action == "delay" else None
            self._held.append(HeldCopy(port, due, msg_type, fields))
        self._save()
        if fault.action == "alter":
            changes = dict(fault.changes)
            return [[(tag, changes.pop(tag, value)) for tag, value in fields] + list(changes.items())]
        return [fields, fields] if fault.action == "repeat" else []

    def take(self, port: str | None, *, only_due: bool) -> list[HeldCopy]:
        """Remove and return held copies.

        Unless only those that are due are taken, the port's fault ends too.
        """

        def is_taken(copy: HeldCopy) -> bool:
            return port in (None, copy.port) and (
                not only_due or (copy.due is not None and copy.due <= self._clock.now)
            )

        taken = list(filter(is_taken, self._held))
        if not only_due:
            self._faults = {name: fault for name, fault in self._faults.items() if port not in (None, name)}
        if taken or not only_due:
            self._held = [copy for copy in self._held if not is_taken(copy)]
            self._save()
        return taken

    def summary(self) -> list[dict[str, Any]]:
        return [{"port": port, "copies": count} for port, count in Counter(copy.port for copy in self._held).items()]
