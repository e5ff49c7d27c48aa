"""Tick, price range, order size and position limit. A refusal names the rule, and what would be allowed."""

from collections import Counter, defaultdict
from functools import cache

from django.utils import timezone

from marketdata.instruments.lookup import legs_of, price_range
from marketdata.instruments.products import PENNY
from marketdata.models import Instrument
from orders.clearing.valuation import unexpired
from orders.entry.refusals import Refused
from orders.lifecycle.ledger import Ledger
from orders.lifecycle.models import Exposed
from orders.models import Account, Exposure, Position
from orders.options.prices import Bounds, bounds_of
from orders.ports.rules import MAX_ORDER_SIZE
from orders.vocabulary.commands import Terms
from orders.vocabulary.terms import Side
from protocols.values import format_price

LONG, SHORT = 1, -1

Reach = Counter[tuple[str, int]]
"""Contracts, by product and by direction."""


class Risk:
    """It lives as long as its ledger, which holds the accounts' locks, and counts what it has passed."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._price_range = cache(price_range)
        self._bounds = cache(spread_bounds)
        self._reach_of_one = cache(_reach_of_one)
        self._worst_cases: dict[int, Reach] = {}

    def check_terms(
        self,
        account: Account,
        instrument: Instrument,
        terms: Terms,
        present_quantity: int = 0,
        *,
        is_cabinet: bool = False,
    ) -> None:
        for name, price in (("price", terms.price), ("stop price", terms.stop_price)):
            if is_cabinet and not 0 < (terms.price or 0) <= PENNY:
                raise Refused("Price range: a cabinet order is priced from 0.0001 to 0.01.")
            if price is not None and not is_cabinet:
                self.check_price(instrument, price, name)
        # A limit that was lowered must not stop an order from being repriced or made smaller.
        if terms.quantity > present_quantity:
            check_size(account, instrument, terms.quantity)

    def check_price(self, instrument: Instrument, price: int, name: str = "price") -> None:
        lowest, highest = self._price_range(instrument)
        if tick := instrument.tick:
            lowest, highest = -(-lowest // tick) * tick, highest // tick * tick
        if not lowest <= price <= highest:
            raise Refused(
                f"Price range: {instrument.name} trades from {format_price(lowest)} to {format_price(highest)}, "
                f"and the {name} is {format_price(price)}."
            )
        if (bounds := self._bounds(instrument)) and not bounds.allows(price):
            raise Refused(
                f"Price check: {instrument.name} is a {bounds.shape}, which CFE takes {bounds.in_words}, "
                f"and the {name} is {format_price(price)}."
            )
        if tick and price % tick:
            below = price // tick * tick
            raise Refused(
                f"Tick: {instrument.name} moves by {format_price(tick)}, so the {name} cannot be "
                f"{format_price(price)}. The nearest are {format_price(below)} and {format_price(below + tick)}."
            )

    def take_room(self, exposed: Exposed, more: int) -> None:
        """Let an order or a quote work `more` contracts than it could until now."""
        account = exposed.account
        if account.max_position is None or more <= 0:
            return
        worst, each = self._worst_case(account), self._reach_of_one(exposed.instrument, Side(exposed.side))
        for (product, direction), contracts in each.items():
            room = account.max_position - worst[product, direction]
            if more * contracts > room:
                raise Refused(
                    f"Position limit: {account} may be {'long' if direction == LONG else 'short'} "
                    f"{account.max_position:,} {product}, counting open orders, and this would make "
                    f"{worst[product, direction] + more * contracts:,}. "
                    f"There is room for {max(room, 0) // contracts:,} more."
                )
        worst.update({key: more * contracts for key, contracts in each.items()})

    def room(self, account: Account, instrument: Instrument, side: Side) -> int | None:
        if (limit := account.max_position) is None:
            return None
        worst = self._worst_case(account)
        return min((limit - worst[key]) // each for key, each in self._reach_of_one(instrument, side).items())

    def _worst_case(self, account: Account) -> Reach:
        """How long, and how short, it would be in each product if every open order on that side filled."""
        if account.pk not in self._worst_cases:
            worst = self._worst_cases[account.pk] = Counter()
            held = Position.objects.filter(unexpired(timezone.localdate()), account=account).exclude(contracts=0)
            for position in self._ledger.load(held):
                for direction in (LONG, SHORT):
                    worst[_product(position.instrument), direction] += direction * position.contracts
            for exposure in self._ledger.load(Exposure.objects.filter(account=account).exclude(buying=0, selling=0)):
                for side, open_contracts in ((Side.BUY, exposure.buying), (Side.SELL, exposure.selling)):
                    for key, contracts in self._reach_of_one(exposure.instrument, side).items():
                        worst[key] += open_contracts * contracts
        return self._worst_cases[account.pk]


def spread_bounds(instrument: Instrument) -> Bounds | None:
    is_checked = instrument.is_spread and instrument.product and instrument.product.checks_spread_prices
    return bounds_of(legs_of(instrument)) if is_checked else None


def check_size(account: Account, instrument: Instrument, quantity: int) -> None:
    largest_leg = max((abs(leg["ratio"]) for leg in instrument.legs), default=1)
    venue = "CFE" if instrument.market == Instrument.Market.CFE else "the desk"
    by_account = account.max_order_size is not None and account.max_order_size < MAX_ORDER_SIZE
    who, limit = (account.name, account.max_order_size or 0) if by_account else (venue, MAX_ORDER_SIZE)
    if quantity * largest_leg > limit:
        spread = f", which is {limit // largest_leg:,} of this spread by its largest leg" if largest_leg > 1 else ""
        raise Refused(f"Order size: {who} allows at most {limit:,} contracts{spread}, and this is {quantity:,}.")


def _reach_of_one(instrument: Instrument, side: Side) -> dict[tuple[str, int], int]:
    reach: dict[tuple[str, int], int] = defaultdict(int)
    for leg, ratio in legs_of(instrument) or [(instrument, 1)]:
        reach[_product(leg), LONG if ratio * side.sign > 0 else SHORT] += abs(ratio)
    return reach


def _product(instrument: Instrument) -> str:
    return instrument.product.code if instrument.product else instrument.symbol
