"""Stopping parent orders. It comes before their children are cancelled, so that none is replaced."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import Any

from marketdata.models import Instrument
from orders.domain.algo_status import AlgoStatus
from orders.domain.causes import Cause
from orders.domain.terms import Side, TimeInForce
from orders.entry.orders.cancel import queue_cancels
from orders.entry.senders import instructions_for, sender_of
from orders.entry.tickets import Overrides
from orders.models import Algo, AlgoAction, Notice, Order, Port, User
from orders.store.algos import WITH_NAMES, save_algo
from orders.store.notices import raise_notice
from orders.store.unit_of_work import UnitOfWork


def open_algos(uow: UnitOfWork, **matching: Any) -> list[Algo]:
    return uow.load(Algo.objects.filter(is_open=True, **matching).select_related(*WITH_NAMES).order_by("pk"))


def stop_algos(
    uow: UnitOfWork,
    algos: Sequence[Algo],
    user: User | None,
    reason: str,
    *,
    manual: bool = False,
    cause: Cause | None = None,
    spares: Callable[[Order], bool] = lambda order: False,
    status: AlgoStatus = AlgoStatus.CANCELLED,
    tells: bool = True,
) -> None:
    """End these algos and cancel their children, but for those that the caller is about to cancel.

    With no user the desk has stopped them, and each cancel is its owner's.
    """
    if not algos:
        return
    if tells:
        _raise_notices(uow, algos, reason, is_own=manual and bool(user and user.is_trader))
    for algo in algos:
        algo.status, algo.is_open, algo.stopped_at = status.value, False, uow.now
        algo.reason, algo.remark, algo.alarm, algo.can_resume, algo.cover = reason, reason, "", False, 0
        save_algo(uow, algo)
    AlgoAction.objects.bulk_create(
        AlgoAction(algo=algo, user=user, action="stop", detail={"reason": reason}, made_at=uow.now) for algo in algos
    )
    owners, by_sender = {algo.pk: algo.user for algo in algos}, defaultdict(list)
    for child in uow.load(Order.objects.filter(algo_id__in=owners, is_open=True)):
        if not spares(child):
            by_sender[user or owners[child.algo_id or 0]].append(child)
    for sender, children in by_sender.items():
        queue_cancels(uow, children, sender, sender_of(sender, manual=manual), cause)


def _raise_notices(uow: UnitOfWork, algos: Sequence[Algo], reason: str, *, is_own: bool) -> None:
    by_account = defaultdict(list)
    for algo in algos:
        by_account[algo.account_id].append(algo)
    for account_id, stopped in by_account.items():
        is_exposed = any(algo.cover for algo in stopped)
        what = stopped[0].label if len(stopped) == 1 else f"{len(stopped):,} algos"
        raise_notice(
            account_id,
            f"algo-{stopped[0].pk}-stopped",
            f"{what} stopped. {reason}{' A position has lost its exits.' * is_exposed}",
            level=Notice.Level.ERROR if is_exposed and not is_own else Notice.Level.WARNING,
            lasting=not is_own,
            items=[algo.label for algo in stopped] if len(stopped) > 1 else (),
            now=uow.now,
        )


def trades(algo: Algo, symbol: str, side: str) -> bool:
    """Return whether an algo is working that symbol and side, either of which may be empty.

    A bracket is on its exits' side once it has any, and until then on its entry's.
    """
    return any(
        symbol in ("", each["symbol"]) and (not side or (side == each["side"] and each["is_exit"] == bool(algo.cover)))
        for each in algo.planned_orders
    )


def touches(algo: Algo, instruments: Collection[Instrument]) -> bool:
    """Return whether an algo has one of these instruments, alone or as a leg."""
    return not {each.pk for each in instruments}.isdisjoint(algo.instrument_ids)


def would_send(algo: Algo, port: Port) -> list[Order]:
    """Return unsaved orders like those that an algo may send by a port, against which to match a mass cancel."""
    if algo.ticket["port"] not in ("", port.name):
        return []
    instruments = {algo.instrument.symbol: algo.instrument}
    if any(each["symbol"] not in instruments for each in algo.planned_orders):
        instruments = {each.symbol: each for each in Instrument.objects.filter(pk__in=algo.instrument_ids)}
    instructions = instructions_for(algo.account, port, Overrides.read({})).model_dump(mode="json")
    return [
        Order(
            account=algo.account,
            instrument=instruments[each["symbol"]],
            port=port,
            side=Side(each["side"]),
            time_in_force=TimeInForce.GTC if each["is_gtc"] else TimeInForce.DAY,
            instructions=instructions,
        )
        for each in algo.planned_orders
        if each["is_exit"] or not algo.cover
    ]
