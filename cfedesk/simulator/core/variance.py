"""A stand-in for CFE's conversion of volatility and vega into variance. It needs only what the feed publishes."""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from cfedesk.protocols.values import PRICE_SCALE

FINAL_RETURNS = 252
REALIZED_VARIANCE = 16**2
ACCRUED_SCALE = 10**12
_VEGA_OF_A_CONTRACT = 1_000
_LARGEST_SIZE = 2**32 - 1


@dataclass(frozen=True)
class VarianceTerms:
    """A variance future's parameters on one trade date."""

    elapsed_returns: int

    @classmethod
    def on(cls, trade_date: date, expiration: date) -> "VarianceTerms":
        return cls(FINAL_RETURNS - max(1, (expiration - trade_date).days * FINAL_RETURNS // 365))

    @property
    def accrued_variance(self) -> int:
        return REALIZED_VARIANCE * ACCRUED_SCALE * self.elapsed_returns // FINAL_RETURNS

    @property
    def _share_to_come(self) -> Fraction:
        return 1 - Fraction(self.elapsed_returns, FINAL_RETURNS)

    def price(self, volatility: int) -> int:
        to_come = Fraction(volatility, PRICE_SCALE) ** 2 * self._share_to_come
        return round((Fraction(self.accrued_variance, ACCRUED_SCALE) + to_come) * PRICE_SCALE)

    def units(self, contracts: int, volatility: int) -> int:
        units = contracts * _VEGA_OF_A_CONTRACT / (2 * Fraction(volatility, PRICE_SCALE) * self._share_to_come)
        return min(max(round(units), 1), _LARGEST_SIZE)
