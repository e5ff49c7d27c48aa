"""The limits that concern a user, each with the room that it has left."""

from dataclasses import dataclass

from django.db.models import Q, QuerySet

from orders.models import Limit, User
from orders.risk.context import RiskContext
from orders.risk.rules import RuleUsage, rules_of
from orders.store.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class LimitUsage:
    """A limit, with the usage of each of its rules."""

    limit: Limit
    readings: list[RuleUsage]


def limits_in_force(user: User | None = None) -> QuerySet[Limit]:
    """Return the enabled limits: all, or those that can cover this user's orders."""
    limits = Limit.objects.filter(enabled=True).select_related("account", "user", "product")
    return limits.filter(Q(user=None) | Q(user=user)) if user else limits


def limit_usages(user: User) -> list[LimitUsage]:
    risk_context, accounts = RiskContext(UnitOfWork()), list(user.visible_accounts())
    stored = [
        limit
        for limit in limits_in_force(user if user.is_trader else None)
        if not user.is_trader or any(risk_context.covers_account(limit, account) for account in accounts)
    ]
    return [
        LimitUsage(limit, [reading for rule in rules_of(limit, risk_context) for reading in rule.readings()])
        for limit in (*stored, *map(Limit.of_account, accounts))
        if limit.is_set
    ]
