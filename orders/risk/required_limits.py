"""The two limits that an account needs on a live port, and which accounts lack them."""

from collections.abc import Iterable
from dataclasses import dataclass

from orders.models import Account, Limit
from orders.models.accounts import UNASSIGNED
from orders.risk.context import RiskContext
from orders.risk.rules import Rule
from orders.store.unit_of_work import UnitOfWork

_REQUIRED = {"max_order_size": "order-size limit", "max_position": "position limit"}


def missing_limits(account: Account, covering: Iterable[Rule]) -> str:
    """Return, in words, each required limit that is neither among these rules nor waived by the account."""
    covered = {rule.field for rule in covering}
    missing = [words for field, words in _REQUIRED.items() if field not in covered and not account.is_unlimited(field)]
    return " or ".join(missing)


@dataclass(frozen=True)
class Coverage:
    """How one required limit covers an account."""

    own: int | None
    is_unlimited: bool
    limits: list[Limit]
    """The stored limits that set it for the account."""

    @property
    def is_complete(self) -> bool:
        """Whether it holds in every product and for every user."""
        return self.own is not None or any(not (each.product_id or each.user_id) for each in self.limits)

    @property
    def is_missing(self) -> bool:
        return not (self.is_complete or self.is_unlimited)


@dataclass(frozen=True)
class AccountCoverage:
    """How both required limits cover an account."""

    account: Account
    order_size: Coverage
    position: Coverage

    @property
    def both(self) -> tuple[Coverage, Coverage]:
        return self.order_size, self.position

    @property
    def is_missing(self) -> bool:
        """Whether a live port would deny some of its orders. Nobody trades the account of unassigned fills."""
        return self.account.name != UNASSIGNED and any(each.is_missing for each in self.both)

    @property
    def is_unlimited(self) -> bool:
        return any(each.is_unlimited and not each.is_complete for each in self.both)


def coverage_of(accounts: Iterable[Account]) -> list[AccountCoverage]:
    risk_context, limits = RiskContext(UnitOfWork()), list(Limit.objects.filter(enabled=True))

    def coverage(account: Account, field: str) -> Coverage:
        stored = [
            each for each in limits if getattr(each, field) is not None and risk_context.covers_account(each, account)
        ]
        return Coverage(getattr(account, field), account.is_unlimited(field), stored)

    return [AccountCoverage(each, *(coverage(each, field) for field in _REQUIRED)) for each in accounts]


def accounts_missing_limits() -> list[Account]:
    return [each.account for each in coverage_of(Account.objects.all()) if each.is_missing]
