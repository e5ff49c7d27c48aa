"""Algos in a trader's words, for their rows, notices and confirmations."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from desk.web.panels.formatting import clock, duration
from orders.algos.machines.kinds import KINDS
from orders.models import Algo, Order

_AT_END = {"cancel": "then cancels the rest", "cross": "then crosses the rest", "rest": "then leaves the rest working"}


def title_of(kind: str) -> str:
    title = KINDS[kind].title
    return title[0].upper() + title[1:]


def legs_text(legs: Iterable[tuple[str, int]]) -> str:
    """Return a spreader's legs as an address or a form carries them."""
    return ",".join(f"{symbol}:{ratio}" for symbol, ratio in legs)


def terms_of(kind: str, ticket: Mapping[str, Any], details: Mapping[str, Any]) -> str:
    """Return an algo's terms besides its side, quantity and instrument. Any details give its present prices."""
    price = ticket.get("price")
    match kind:
        case "iceberg":
            varies = f" ±{ticket['variance']}%" if ticket["variance"] else ""
            parts = [f"Limit {price}", f"shows {ticket['clip']:,}{varies}"]
        case "twap":
            cap, ends_at = ticket["max_volume_percent"], details.get("ends_at")
            until = f" until {clock(datetime.fromisoformat(ends_at))}" if ends_at else ""
            parts = [f"Worst price {price}", f"{ticket['slices']:,} slices over {duration(ticket['seconds'])}{until}"]
            parts += [f"up to {cap}% of volume" if cap else "", _AT_END[ticket["at_end"]]]
        case "roll":
            by_tas = f"{ticket['tas_quantity']:,} by TAS at {ticket['tas_price']}" if ticket["tas_quantity"] else ""
            parts = [f"{details['from_name']} to {details['to_name']}" if details else ""]
            parts += [f"limit {price}" if price else "", by_tas, f"{details['remaining']:,} left" if details else ""]
        case "spreader":
            parts = [f"Limit {price}", f"quotes leg {ticket['quote_leg']}", f"pays up {_ticks(ticket['payup_ticks'])}"]
            parts += [f"shows {ticket['clip']:,}" if ticket["clip"] else ""]
        case _:
            parts = [f"Entry {price}" if price else "", *_exit_terms(ticket, details)]
    text = ", ".join(filter(None, [*parts, "GTC" if ticket.get("time_in_force") == "gtc" else ""]))
    return text[:1].upper() + text[1:]


def _exit_terms(ticket: Mapping[str, Any], details: Mapping[str, Any]) -> list[str]:
    def level(name: str, ticks: str) -> str:
        price = details.get(name) or ticket.get(name)
        return price or ("" if ticket.get(ticks) is None else _ticks(ticket[ticks]))

    target, stop = level("target", "target_ticks"), level("stop", "stop_ticks")
    return [
        f"trails by {_ticks(ticket['trail_ticks'])}" if "trail_ticks" in ticket else "",
        target and f"target {target}",
        stop and f"stop {stop}{' (held by the desk)' if details.get('stop_held') else ''}",
        f"limit {level('stop_limit', 'limit_ticks')}",
        f"crosses up to {_ticks(ticket['cross_ticks'])} if through" if ticket["cross_ticks"] else "asks if through",
        f"exits for {details['protected']:,}" if details.get("protected") else "",
        f"{details['exited']:,} exited" if details.get("exited") and "price" in ticket else "",
    ]


def _ticks(count: int) -> str:
    return f"{count:,} tick{'' if count == 1 else 's'}"


def after_cancelling(orders: list[Order]) -> str:
    """Return what cancelling these orders by hand means for their parents, or nothing if none has an open one."""
    roles: dict[int, set[str]] = {}
    for order in orders:
        if order.algo_id:
            roles.setdefault(order.algo_id, set()).add(order.algo_role)
    parents = Algo.objects.filter(pk__in=roles, is_open=True).order_by("pk")[:4] if roles else ()
    said = [_after_cancelling(algo, roles[algo.pk]) for algo in parents]
    return " ".join([*said[:3], *["See Algos for the others."] * (len(said) > 3)])


def _after_cancelling(algo: Algo, roles: set[str]) -> str:
    parent = f"{title_of(algo.kind)} {algo.pk}"
    if not KINDS[algo.kind].exit_roles:
        return f"{parent} pauses until you resume it."
    holds_stop = algo.cover and algo.details["stop_held"] and "stop" not in roles
    if holds_stop or algo.children.filter(is_open=True, cancelling=False).exclude(algo_role__in=roles).exists():
        said = f"{parent} goes on without its {' and '.join(sorted(roles))} until you resume it."
    else:
        said = f"{parent} has no other order working."
    return f"{said} The position has no stop." if "stop" in roles else said
