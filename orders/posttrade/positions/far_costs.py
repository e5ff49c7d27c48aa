"""Openings and adjustments whose price is too far from the last one to book unasked."""

from collections.abc import Mapping
from functools import cache

from cfedesk.protocols.values import format_price
from marketdata.instruments.calendar import latest_trade_date
from marketdata.models import Instrument, PriceUnit
from marketdata.settlements.far_prices import UNLIKELY, differs_by, in_one_sentence
from marketdata.snapshots import read_market
from orders.models import Adjustment, Position
from orders.posttrade.positions.marks import Mark, VarianceMarks, last_settlement, market_price
from orders.posttrade.positions.units import held_units


def cost_questions(adjustments: Mapping[str, Adjustment]) -> list[str]:
    """Return a question if a price is half or double the last one. Each key says where its adjustment was given."""
    last_price, findings, may_be_variance = cache(_last_price), [], False
    for where, each in adjustments.items():
        last = last_price(each.instrument, each.in_variance_units)
        if last is None or not differs_by(UNLIKELY, each.price, last.price):
            continue
        units = held_units(each.instrument, in_variance_units=each.in_variance_units)
        unit = f" in {units.price} points" if units.price else ""
        # A live price is left out, or the question would change between a preview and its confirmation.
        beside = f"it settled at {format_price(last.price)}" if "settlement" in last.source else "trades nowhere near"
        findings.append(f"{where} is at {format_price(each.price)}{unit}, and {beside}")
        may_be_variance |= units.price == PriceUnit.VOLATILITY and each.price > last.price
    advice = " If that is a variance position as it cleared, give it in variance units." * may_be_variance
    return [question + advice for question in in_one_sentence(findings)]


def _last_price(instrument: Instrument, in_variance_units: bool) -> Mark | None:
    """The last settlement in a position's unit, or else its market."""
    if instrument.is_tas or instrument.is_option:
        return None
    units = held_units(instrument, in_variance_units=in_variance_units)
    if units.price:
        position = Position(instrument=instrument)
        known = VarianceMarks([position], latest_trade_date()).of(position, units, read_market(instrument.symbol)).known
        return min(known, key=lambda each: "settlement" not in each.source, default=None)
    if settled := last_settlement(instrument):
        return Mark(settled.price, "last settlement")
    live = market_price(read_market(instrument.symbol))
    return None if live is None else Mark(live, "market")
