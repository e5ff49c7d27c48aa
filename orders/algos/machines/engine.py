"""One step of any algo, with the rules that all kinds share.

Theory of operation:

1. `advance` is a pure function of a ticket, a memory and a view. The view has the children as they now stand, and not
   the messages that made them so. A step that is repeated, or that stands for many events, gives the same result.
2. Before the algorithm runs, each child that has ended and each modify that has been answered is accounted for. Any
   outcome that the parent did not ask for blocks that child's role, so nothing is sent again in a loop, and no one's
   cancel is undone. Only `restored_roles` are sent again: after a disconnect, and a few times if they could not leave.
3. The algorithm acts through its base class, which sends nothing for a blocked role, a paused parent or a port that is
   not ready. A role's next child waits until the last has ended, so one of unknown fate counts as live.
4. Afterwards, the children of a parent that is paused or has ended are cancelled.
"""

from dataclasses import dataclass
from typing import Any

from orders.algos.machines.base import AnyAlgorithm, Progress
from orders.algos.machines.commands import Cancel, ChildCommand, Place
from orders.algos.machines.memory import Asked, Block, BlockKind, Memory, Retry
from orders.algos.machines.tickets import AlgoTicket
from orders.algos.machines.view import Child, Ending, Fills, View
from orders.domain.algo_status import AlgoStatus

MOST_RETRIES = 3
RETRY_SECONDS = 1.0
CORRECTED = "CORRECTED"


@dataclass(frozen=True, slots=True)
class Outcome:
    """The result of one step."""

    memory: Memory
    stored: str
    """The memory as JSON."""
    commands: list[ChildCommand]
    status: AlgoStatus
    reason: str
    """Without the alarms, which are in the memory."""
    progress: Progress
    details: dict[str, Any]
    cover: int
    timer: float | None
    quiet_range: tuple[float, float] | None

    @property
    def shown(self) -> tuple[object, ...]:
        return self.status, self.reason, self.progress, self.details, self.cover


def advance(
    kind: type[AnyAlgorithm], ticket: AlgoTicket, stored: str, view: View, ended: tuple[AlgoStatus, str] | None = None
) -> Outcome:
    """Return an algo's next memory and commands. `stored` is its memory as JSON, and `ended` how it has ended."""
    memory = Memory.model_validate_json(stored)
    algo = kind(ticket, memory, view)
    algo.ending = ended
    for role in view.cancelled_by_hand:
        _block(algo, role, _block_by_hand(algo, role))
    for child in view.children:
        _account_for(algo, child)
    _note_corrections(algo)
    if view.restarted and not algo.ending:
        algo.on_restart()
    if algo.ending:
        algo.after_end()
    else:
        algo.step()
    if algo.ending or algo.paused:
        _pull(algo)
    memory.state, memory.alarms = algo.state.model_dump(mode="json"), algo.alarms
    memory.fills = {role: (*fills,) for role, fills in view.fills.items() if any(fills)}
    memory.was_stepped = True
    status, reason = algo.ending or _status_of(algo)
    cover = 0 if algo.ending else algo.cover
    return Outcome(
        memory,
        memory.model_dump_json(),
        algo.commands,
        status,
        reason,
        algo.progress(),
        algo.details(),
        cover,
        algo.timer,
        algo.quiet_range,
    )


def _status_of(algo: AnyAlgorithm) -> tuple[AlgoStatus, str]:
    waiting = "" if algo.paused else algo.view.why_not_ready
    reason = " ".join(dict.fromkeys(filter(None, [algo.memory.paused, waiting, *algo.notes])))
    return AlgoStatus.PAUSED if algo.paused or algo.is_suspended else AlgoStatus.WORKING, reason


def _pull(algo: AnyAlgorithm) -> None:
    spared = frozenset() if algo.ending else algo.unpaused_roles
    roles = {child.id: child.role for child in algo.view.children}
    algo.commands = [
        each
        for each in algo.commands
        if isinstance(each, Cancel) or (each.role if isinstance(each, Place) else roles[each.child_id]) in spared
    ]
    algo.cancel(*(child for child in algo.children() if child.role not in spared))


def _block_by_hand(algo: AnyAlgorithm, role: str) -> Block:
    """The desk itself says to cancel an unknown order, so doing that to an exit is no decision to go without it."""
    for child in (each for each in algo.view.children if each.role == role and role in algo.exit_roles):
        asked = algo.memory.open_children.get(child.id, Asked())
        if child.is_in_doubt or asked.was_in_doubt or child.ending is Ending.UNKNOWN:
            return Block(BlockKind.INTERRUPTED, f"Its {role} order was canceled while its state was unknown.")
    return Block(BlockKind.BY_HAND, f"Its {role} order was canceled by hand.")


def _account_for(algo: AnyAlgorithm, child: Child) -> None:
    memory = algo.memory
    is_new = child.id > memory.last_child
    memory.last_child = max(memory.last_child, child.id)
    if child.ending:
        if (asked := memory.open_children.pop(child.id, None)) or is_new:
            algo.just_ended.append(child)
            if not (asked and asked.cancels) or child.ending is Ending.UNKNOWN:
                _ended_unasked(algo, child)
        return
    asked = memory.open_children.setdefault(child.id, Asked())
    asked.was_in_doubt = child.is_in_doubt
    if child.is_modifying or not child.is_acknowledged:
        return
    terms, asked.terms = asked.terms, None
    if terms in (None, (child.quantity, child.price, child.stop_price)):
        if terms or not asked.was_acknowledged:
            memory.retries.pop(child.role, None)
    elif not (asked.cancels or child.is_cancelling):
        assert terms
        _modify_failed(algo, child, shrinks=terms[0] < child.quantity)
    asked.was_acknowledged = True


def _ended_unasked(algo: AnyAlgorithm, child: Child) -> None:
    role, text = child.role, f"Its {child.role} order {child.id} ended. {child.reason}".strip()
    if child.ending in (Ending.FILLED, Ending.UNFILLED, Ending.EMPTIED):
        algo.memory.retries.pop(role, None)
    elif child.ending is Ending.STOPPED:
        _block(algo, role, Block(BlockKind.REFUSED, text))
    elif (
        child.ending is Ending.UNKNOWN
        or role not in algo.restored_roles
        or (child.ending is Ending.NOT_SENT and not _may_retry(algo, role))
    ):
        _block(algo, role, Block(BlockKind.INTERRUPTED, text))


def _modify_failed(algo: AnyAlgorithm, child: Child, *, shrinks: bool) -> None:
    """A child that could not be made smaller is cancelled. Its role may then send one of the right size."""
    if shrinks:
        algo.cancel(child)
    if not ((shrinks or child.modify_not_sent) and _may_retry(algo, child.role, wait=not shrinks)):
        text = f"Its {child.role} order {child.id} could not be changed. {child.reason}".strip()
        _block(algo, child.role, Block(BlockKind.REFUSED, text))


def _may_retry(algo: AnyAlgorithm, role: str, *, wait: bool = True) -> bool:
    failures = algo.memory.retries.get(role, Retry(0, 0)).failures + 1
    algo.memory.retries[role] = Retry(failures, algo.now + RETRY_SECONDS * wait)
    return role in algo.restored_roles and failures <= MOST_RETRIES


def _block(algo: AnyAlgorithm, role: str, block: Block) -> None:
    if not algo.ending and (role not in algo.memory.blocks or block.kind is BlockKind.BY_HAND):
        algo.memory.blocks[role] = block
        algo.on_block(role, block)


def _note_corrections(algo: AnyAlgorithm) -> None:
    for role, fills in algo.view.fills.items():
        before = Fills(*algo.memory.fills.get(role, ()))
        is_repriced = fills.traded == before.traded and fills.net == before.net and fills != before
        if is_repriced or fills.traded - fills.net != before.traded - before.net:
            algo.incident(
                CORRECTED,
                f"A fill of its {role} order was busted or corrected, and {fills.net:,} of {fills.traded:,} "
                "stand. Nothing is traded or protected to make up for it: check the position.",
            )
