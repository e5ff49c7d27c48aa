"""Restating TAS and variance executions, once the futures that they clear into have settled."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import Literal

from cfedesk.simulator.core.fills import ClearingTerms, Fill
from cfedesk.simulator.core.listings.contracts import clears_into
from cfedesk.simulator.core.listings.products import VA
from cfedesk.simulator.core.variance import VarianceTerms
from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.matching.events import Liquidity, Trade
from cfedesk.simulator.matching.instruments import Instrument
from cfedesk.simulator.matching.orders import Order, Side
from cfedesk.simulator.ports.port import Port

Cause = Literal["settlement", "reissue", "correction", "release", "repeat", "misprice", "stray"]


def _as_cleared(venue: Venue, fill: Fill, settled: dict[str, int]) -> ClearingTerms:
    quantity = fill.quantity
    if fill.is_tas:
        price = fill.price + sum(part.ratio * settled[part.future] for part in fill.parts)
    elif fill.kind == "spread":
        legs = {leg.symbol: leg for leg in venue.store.fills(spread_exec_id=fill.exec_id)}
        price = sum(part.ratio * _as_cleared(venue, legs[part.symbol], settled).price for part in fill.parts)
    else:
        terms = VarianceTerms.on(fill.trade_date, fill.expiration)
        price = terms.price(fill.price)
        if fill.product == VA.code:
            quantity = terms.units(quantity, fill.price)
    return ClearingTerms(fill.wrong_symbol or fill.clearing_symbol, price + fill.price_error, quantity)


def _send(venue: Venue, fill: Fill, cleared: ClearingTerms, cause: Cause) -> None:
    if report_writers := venue.report_writers_of(fill):
        for report_writer in report_writers:
            report_writer.restated(fill, cleared)
        venue.ledger.restated(fill, cleared, cause)


def restate(venue: Venue, fills: Iterable[Fill], cause: Cause) -> int:
    """Restate each that has its settlements and something new to say, and count them."""
    count = 0
    settlements: dict[date, dict[str, int]] = {}
    for fill in fills:
        if fill.trade_date not in settlements:
            settlements[fill.trade_date] = venue.store.settlements(fill.trade_date)
        settled = settlements[fill.trade_date]
        if fill.standing not in ("pending", "restated") or any(part.future not in settled for part in fill.parts):
            continue
        cleared = _as_cleared(venue, fill, settled)
        if cleared != fill.cleared:
            _send(venue, fill, cleared, "misprice" if fill.price_error or fill.wrong_symbol else cause)
            with venue.ledger.amending(fill):
                fill.cleared, fill.price_error, fill.wrong_symbol = cleared, 0, ""
            count += 1
    return count


def restate_pending(venue: Venue) -> int:
    venue.ledger.has_new_pending = False
    return restate(venue, venue.store.fills(standing="pending"), "settlement")


def reissue(venue: Venue, trade_date: date, futures: Collection[str]) -> int:
    restated = venue.store.fills(standing="restated", trade_date=trade_date.isoformat())
    moved = (fill for fill in restated if fill.is_tas and any(part.future in futures for part in fill.parts))
    return restate(venue, moved, "reissue")


def repeat(venue: Venue, fills: Iterable[Fill]) -> int:
    repeated = [(fill, fill.cleared) for fill in fills if fill.cleared and not fill.is_busted]
    for fill, cleared in repeated:
        _send(venue, fill, cleared, "repeat")
    return len(repeated)


def send_stray(venue: Venue, port: Port, instrument: Instrument, side: Side, quantity: int, price: int) -> int:
    """Restate a trade that was never reported, and give its execution id."""
    order = Order(
        symbol=instrument.symbol,
        side=side,
        quantity=quantity,
        price=price,
        port=port.config.name,
        efid=port.config.default_efid or next(iter(port.config.allowed_efids), "TEST"),
        client_id="STRAY",
        is_quote=port.config.kind == "quote",
        details={"capacity": "F"},
    )
    trade = Trade(venue.next_number(), instrument, quantity, price)
    fill = Fill.of(order, trade, side, Liquidity.ADDED, venue.clock.transaction_time, venue.trade_date, pending=True)
    future = venue.engine.books[clears_into(instrument).symbol]
    settled = {fill.clearing_symbol: future.reference_price} | venue.store.settlements(venue.trade_date)
    _send(venue, fill, _as_cleared(venue, fill, settled), "stray")
    return trade.exec_id
