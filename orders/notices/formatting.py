"""How notices name orders, quotes, fills and positions."""

from collections.abc import Mapping

from cfedesk.protocols.values import format_price
from orders.domain.terms import Side, TimeInForce
from orders.models import Order, Quote

STOP = "stop"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def kind_of(row: Order | Quote) -> str:
    """Return "order", "stop" or "quote"."""
    return "quote" if isinstance(row, Quote) else "order" if row.stop_price is None else STOP


def tallied(tally: Mapping[str, int]) -> str:
    """Return counts by kind in words, such as "200 orders (3 stops) and 4 quotes"."""
    others, stops = {kind: count for kind, count in tally.items() if kind not in ("order", STOP)}, tally.get(STOP, 0)
    parts = [counted(count, kind) for kind, count in others.items()]
    if orders := tally.get("order", 0):
        parts.insert(0, counted(orders + stops, "order") + (f" (including {counted(stops, STOP)})" if stops else ""))
    elif stops:
        parts.insert(0, counted(stops, STOP))
    return " and ".join(parts)


def described(row: Order | Quote) -> str:
    """Return an order or a quote in words, such as "GTC stop to sell 5 VX/F7 at 17.50, limit 17.40"."""
    name, limit = row.instrument.name, "" if row.price is None else format_price(row.price)
    if isinstance(row, Quote):
        return f"{'bid' if row.side == Side.BUY else 'offer'} in {name}{f' at {limit}' if limit else ''}"
    what, tif = f"{row.side} {row.quantity:,} {name}", row.time_in_force.upper()
    tif = "" if row.time_in_force == TimeInForce.DAY else f"{tif} "
    filled = f" ({row.filled:,} filled)" if row.filled else ""
    if row.stop_price is None:
        return f"{tif}{what} at {limit or 'the market'}{filled}"
    return f"{tif}stop to {what} at {format_price(row.stop_price)}{f', limit {limit}' if limit else ''}{filled}"


def traded(side: str) -> str:
    return "bought" if side == Side.BUY else "sold"


def held(quantity: int) -> str:
    return f"{'long' if quantity > 0 else 'short'} {abs(quantity):,}" if quantity else "flat"


def capitalized(text: str) -> str:
    """Return the text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]
