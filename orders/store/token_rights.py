"""Which accounts some API tokens may see, for a stream that must ask again before each event."""

from collections.abc import Collection
from dataclasses import dataclass

from cfedesk.infra.prepared import ListParam, Prepared
from orders.models.accounts import ApiToken, Role

_RIGHTS = Prepared(
    ApiToken.objects.filter(pk__in=ListParam("ids"), user__is_active=True).values_list(
        "pk", "user__role", "user__accounts"
    )
)


@dataclass(frozen=True)
class Rights:
    """The rule of `User.visible_accounts`, for tokens by id."""

    of_staff: set[int]
    of_traders: dict[int, set[int]]

    def is_valid(self, token_id: int) -> bool:
        return token_id in self.of_staff or token_id in self.of_traders

    def sees(self, token_id: int, account_id: int) -> bool:
        return token_id in self.of_staff or account_id in self.of_traders.get(token_id, ())


def rights_of(token_ids: Collection[int]) -> Rights:
    rights = Rights(set(), {})
    for token_id, role, account_id in _RIGHTS.rows(ids=list(token_ids)):
        if role == Role.TRADER:
            rights.of_traders.setdefault(token_id, set()).add(account_id)
        else:
            rights.of_staff.add(token_id)
    return rights
