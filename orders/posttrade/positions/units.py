"""The unit of each position and price, and what one point of it is worth.

A variance future trades either in vega at prices in volatility, and is then restated in variance units, or directly
in the units that it clears in. A contract has one book, so all its trades and its feed's prices share one unit.
Cboe's settlement file is always in variance points.
"""

from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from cfedesk.infra.alerts import raise_alert
from marketdata.models import Instrument, PriceUnit, Product, Settlement
from orders.models import Port
from orders.models.port_types import TRADING_KINDS
from orders.models.ports.features import Feature
from orders.posttrade.trade_exceptions import CLEARING_SUBJECT

VEGA_A_CONTRACT = 1000


class SizeUnit(StrEnum):
    CONTRACTS = "contracts"
    VEGA = "vega"
    """Thousands of it."""
    VARIANCE_UNITS = "variance_units"


class Units(NamedTuple):
    """The units of a size and of its price, and what one point is worth."""

    size: SizeUnit
    price: PriceUnit | None
    """None for anything but a variance future."""
    multiplier: Decimal | None
    """Dollars for one point of price on a size of one. None where it is not known, or size times price is not money."""

    @property
    def size_note(self) -> str:
        """What follows a size. Plain contracts need nothing."""
        notes = {SizeUnit.VEGA: "× 1,000 vega", SizeUnit.VARIANCE_UNITS: "variance units"}
        return notes.get(self.size, "contracts" if self.price else "")

    @property
    def price_note(self) -> str:
        """What follows a variance future's price."""
        return {PriceUnit.VOLATILITY: "vol", PriceUnit.VARIANCE: "var"}[self.price] if self.price else ""


def traded_units(instrument: Instrument) -> Units:
    """The units of an instrument's orders, fills and book."""
    if instrument.product is None or instrument.product.kind != Product.Kind.VARIANCE:
        return Units(SizeUnit.CONTRACTS, None, instrument.multiplier)
    if (instrument.product.price_unit or _detected_price_unit(instrument)) == PriceUnit.VARIANCE:
        return Units(SizeUnit.CONTRACTS, PriceUnit.VARIANCE, instrument.multiplier)
    if _is_stub(instrument):
        return Units(SizeUnit.VARIANCE_UNITS, PriceUnit.VOLATILITY, None)
    return Units(SizeUnit.VEGA, PriceUnit.VOLATILITY, Decimal(VEGA_A_CONTRACT))


def held_units(instrument: Instrument, *, in_variance_units: bool) -> Units:
    """The units of a position."""
    if in_variance_units:
        return Units(SizeUnit.VARIANCE_UNITS, PriceUnit.VARIANCE, Decimal(1))
    return traded_units(instrument)


def feed_unit_of(instrument: Instrument) -> PriceUnit | None:
    return traded_units(instrument).price


def settlement_unit(settlement: Settlement, traded: Units) -> PriceUnit | None:
    """The unit of a settlement of an instrument that trades in these units."""
    return PriceUnit.VARIANCE if traded.price and settlement.source == Settlement.Source.FILE else traded.price


def fix_price_unit(instrument: Instrument, *, is_restated: bool = False) -> None:
    """Store a variance future's unit as it is first held, so that no later change of ports revalues a position."""
    if instrument.product is None or instrument.product.kind != Product.Kind.VARIANCE:
        return
    unit = PriceUnit.VOLATILITY if is_restated else _detected_price_unit(instrument)
    if unit == instrument.price_unit:
        return
    stored = Instrument.objects.filter(pk=instrument.pk)
    if unit == PriceUnit.VOLATILITY and stored.filter(price_unit=PriceUnit.VARIANCE).update(price_unit=unit):
        text = f"The exchange trades {instrument.name} in vega. Its positions were valued in variance points until now."
        raise_alert(CLEARING_SUBJECT, text)
    stored.filter(price_unit="").update(price_unit=unit)
    instrument.price_unit = unit


def _detected_price_unit(instrument: Instrument) -> PriceUnit:
    # Only the definitions of the contract that traded in vega have an initial strike.
    if _is_stub(instrument) or "initial_strike" in instrument.variance:
        return PriceUnit.VOLATILITY
    if instrument.price_unit:
        return PriceUnit(instrument.price_unit)
    ports = Port.objects.filter(kind__in=TRADING_KINDS)
    if instrument.variance:
        # At CFE, a symbol mapping means today's contract. The paper exchange sends one, and trades in vega even so.
        ports = ports.filter(environment=Port.Environment.PAPER)
    is_restated = any(port.reaches(instrument.unit) and port.has(Feature.VARIANCE_RESTATEMENTS) for port in ports)
    return PriceUnit.VOLATILITY if is_restated else PriceUnit.VARIANCE


def _is_stub(instrument: Instrument) -> bool:
    """Whether it is VAO, which trades VA's odd lots in variance units."""
    return str(instrument.product).endswith("O")
