"""Rules about how large one order may be."""

from fractions import Fraction

from cfedesk.protocols.values import PRICE_SCALE
from marketdata.models import Instrument
from orders.domain.commands import Terms
from orders.domain.refusals import Refused
from orders.domain.terms import Side
from orders.posttrade.positions import SizeUnit, traded_units
from orders.risk.prices import NoPrice, why_no_multiplier
from orders.risk.requests import RiskRequest
from orders.risk.rules.base import Amount, Rule, money


def check_size(request: RiskRequest, who: str, most: int) -> None:
    """A limit that was lowered must not stop an order from being repriced or made smaller."""
    legs, quantity = request.instrument.legs, request.terms.quantity
    largest_leg = max(abs(leg["ratio"]) for leg in legs) if legs else 1
    if quantity * largest_leg > most and request.grows:
        spread = f", which is {most // largest_leg:,} of this spread by its largest leg" if largest_leg > 1 else ""
        raise Refused(f"Order size: {who} allows at most {most:,} contracts{spread}, and this is {quantity:,}.")


class OrderSize(Rule):
    """The rule that limits one order's contracts."""

    field, label, looks_at_one_order = "max_order_size", "Order size", True

    def check(self, request: RiskRequest) -> None:
        check_size(request, self.limit.title, self.most)


class Notional(Rule):
    """The rule that limits one order's notional value."""

    field, label, looks_at_one_order = "max_notional", "Notional limit", True

    def check(self, request: RiskRequest) -> None:
        if request.is_unfinished:
            return
        try:
            each = self._of_one(request, request.terms)
            before = self._of_one(request, request.before) * request.before.quantity if request.before else 0
        except NoPrice as lack:
            raise self.refusal(f"allows {money(self.most)} an order, and this cannot be valued. {lack}") from None
        if (worth := each * request.terms.quantity) > max(self.most, before):
            raise self.refusal(
                f"allows {money(self.most)} an order, and this is {money(worth)}. "
                f"The most at this price is {self.most // each:,}."
            )

    def written(self, amount: Amount) -> str:
        return money(amount)

    def _of_one(self, request: RiskRequest, terms: Terms) -> Fraction:
        """Return one contract's notional in dollars. A spread counts its largest leg."""
        own_price = None if request.instrument.is_spread or request.instrument.is_tas else terms.price
        return max(
            abs(ratio * _notional(leg, self._price(leg, request.side, own_price)))
            for leg, ratio in self.risk_context.legs(request.instrument)
        )

    def _price(self, leg: Instrument, side: Side, own: int | None) -> int:
        if leg.strike is not None:
            return max(leg.strike, own or 0)
        if own is not None and side is Side.BUY:
            return own
        # However low a sell is priced, it trades at the market.
        return max(self.risk_context.prices.rough(leg), own or 0)


def _notional(leg: Instrument, price: int) -> Fraction:
    """The dollars in a size of one."""
    units, points = traded_units(leg), Fraction(price, PRICE_SCALE)
    if units.size is SizeUnit.VARIANCE_UNITS:
        return points**2  # VAO is priced in volatility, and a variance unit is worth a dollar a point of its square.
    if units.multiplier is None:
        raise NoPrice(why_no_multiplier(leg, units))
    return points * Fraction(units.multiplier)
