"""The kinds of algo, and reading their tickets."""

from collections.abc import Mapping
from typing import Any

from orders.algos.machines.base import AnyAlgorithm
from orders.algos.machines.bracket import Bracket
from orders.algos.machines.iceberg import Iceberg
from orders.algos.machines.oco import Oco
from orders.algos.machines.roll import Roll
from orders.algos.machines.spreader import Spreader
from orders.algos.machines.tickets import AlgoTicket
from orders.algos.machines.trailing_stop import TrailingStop
from orders.algos.machines.twap import Twap
from orders.domain.refusals import Refused

_ALL: tuple[type[AnyAlgorithm], ...] = (Oco, Bracket, TrailingStop, Iceberg, Twap, Roll, Spreader)
KINDS = {each.kind: each for each in _ALL}


def read_ticket(given: Mapping[str, Any]) -> AlgoTicket:
    """Return the ticket of the kind that is named. Raises Refused if it is not valid."""
    name = str(given.get("kind", "")).strip().lower().replace(" ", "_").replace("-", "_")
    if name not in KINDS:
        raise Refused(f"kind: it is one of {', '.join(KINDS)}.")
    ticket: AlgoTicket = KINDS[name].ticket_type.read({**given, "kind": name})
    return ticket


def amended(ticket: AlgoTicket, changes: Mapping[str, Any]) -> AlgoTicket:
    """Return the ticket with these changes. Raises Refused if they are not valid."""
    kind = KINDS[ticket.kind]
    if not changes or changes.keys() - kind.amendable:
        raise Refused(f"An amendment of this {kind.title} gives some of {', '.join(sorted(kind.amendable))}.")
    given = [name for name, value in changes.items() if value is not None]
    cleared = {kind.alternatives[name]: None for name in given if name in kind.alternatives}
    return read_ticket({**ticket.model_dump(mode="json"), **cleared, **changes})
