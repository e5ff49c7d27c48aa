"""The one gate for all that can add risk. A refusal names the rule, and what would be allowed."""

from collections.abc import Iterator
from functools import cache, cached_property

from django.db import connection
from django.db.models import Q

from backbone.prepared import Given, Prepared
from marketdata.instruments.lookup import legs_of, price_range
from marketdata.instruments.products import PENNY
from marketdata.models import Instrument
from orders.entry.refusals import Refused
from orders.lifecycle.ledger import Ledger
from orders.models import Account, Limit, Restriction, User
from orders.options.prices import Bounds, bounds_of
from orders.ports.rules import MAX_ORDER_SIZE
from orders.risk.intents import Intent
from orders.risk.rules import Rule, rules_of
from orders.risk.rules.size import check_size
from orders.risk.survey import Survey
from protocols.values import format_price

_SHARED_LIMITS_LOCK = 0x5249534B

_OF_THE_USER = Q(user=None) | Q(user=Given("user"))
_RESTRICTIONS = Prepared(Restriction.objects.in_force().filter(_OF_THE_USER).order_by("-id"))
_LIMITS = Prepared(Limit.objects.filter(_OF_THE_USER, enabled=True).select_related("product"))


class Risk:
    """It lives as long as its ledger, which holds the accounts' locks, and counts what it has passed."""

    def __init__(self, ledger: Ledger, user: User) -> None:
        self._user = user
        self._survey = Survey(ledger)
        self._price_range = cache(price_range)
        self._bounds = cache(spread_bounds)
        self._wait_for_shared_limits = cache(_wait_for_shared_limits)
        self._own_rules = cache(lambda account: rules_of(Limit.of_account(account), self._survey))
        self._covering: dict[tuple[int, int], list[Rule]] = {}

    def admit(self, intent: Intent) -> None:
        """Check it, and count it against whatever is checked next."""
        rules = [] if intent.only_shrinks else self.rules_for(intent.account, intent.instrument)
        if self._stored_rules and any(rule.is_total and not rule.limit.account_id for rule in rules):
            self._wait_for_shared_limits()
        self.check(intent)
        for rule in rules:
            rule.count(intent)
        if reducing := self._survey.contracts_of.get(intent.account.pk):
            reducing.count(intent)

    def check(self, intent: Intent, *, beside_open_orders: bool = True) -> None:
        """Count nothing. An order that is to follow the cancelling of others is first checked without them."""
        self.check_state(intent, must_reduce=beside_open_orders and not intent.only_shrinks)
        for name, price in (("price", intent.terms.price), ("stop price", intent.terms.stop_price)):
            if intent.is_cabinet and not 0 < (intent.terms.price or 0) <= PENNY:
                raise Refused("Price range: a cabinet order is priced from 0.0001 to 0.01.")
            if price is not None and not intent.is_cabinet:
                self._check_price(intent.instrument, price, name)
        if intent.only_shrinks:
            return
        for rule in self.rules_for(intent.account, intent.instrument):
            if beside_open_orders or rule.looks_at_one_order:
                rule.check(intent)
        if intent.instrument.market == Instrument.Market.CFE:
            check_size(intent, "CFE", MAX_ORDER_SIZE)
        elif intent.port:
            check_size(intent, f"port {intent.port}", intent.port.max_order_size)

    def check_state(self, intent: Intent, *, must_reduce: bool = True) -> None:
        if not self._restrictions:
            return
        restrictions = [each for each in self._restrictions if each.account_id in (None, intent.account.pk)]
        if stop := next((each for each in restrictions if each.stops_everything), None):
            raise Refused(f"{stop.in_words}. Only cancels are sent.")
        if restrictions and must_reduce:
            self._survey.require_reducing(intent, f"{restrictions[0].in_words}.")

    def rules_for(self, account: Account, instrument: Instrument) -> list[Rule]:
        if (rules := self._covering.get(pair := (account.pk, instrument.pk))) is None:
            rules = self._covering[pair] = list(self._rules_covering(account, instrument))
        return rules

    def _rules_covering(self, account: Account, instrument: Instrument) -> Iterator[Rule]:
        yield from self._own_rules(account)
        for limit, rules in self._stored_rules:
            if self._survey.covers_account(limit, account) and self._survey.covers(limit, instrument):
                yield from rules

    def _check_price(self, instrument: Instrument, price: int, name: str) -> None:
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

    @cached_property
    def _restrictions(self) -> list[Restriction]:
        """The newest first. Whoever sets one holds every account's lock, so none can begin during this transaction."""
        return _RESTRICTIONS.all(user=self._user.pk)

    @cached_property
    def _stored_rules(self) -> list[tuple[Limit, list[Rule]]]:
        return [(limit, rules_of(limit, self._survey)) for limit in _LIMITS.all(user=self._user.pk)]


def spread_bounds(instrument: Instrument) -> Bounds | None:
    is_checked = instrument.is_spread and instrument.product and instrument.product.checks_spread_prices
    return bounds_of(legs_of(instrument)) if is_checked else None


def _wait_for_shared_limits() -> None:
    """Requests under a limit that spans accounts take turns until they commit. On SQLite, all writers do.

    It cannot deadlock: there is one such lock, it is always taken after the accounts', and no gateway takes it.
    """
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_SHARED_LIMITS_LOCK])
