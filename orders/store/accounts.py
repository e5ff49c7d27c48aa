"""Looking up accounts on the order path."""

from cfedesk.infra.prepared import Param, Prepared
from orders.models import Account, User
from orders.models.accounts import UNASSIGNED

_ACCOUNTS = Prepared(Account.objects.filter(traders=Param("user")))


def account_named(name: str) -> Account:
    """Return the account of that name in any letter case, which is created if there is none."""
    name = name.strip() or UNASSIGNED
    alike = Account.objects.filter(name__iexact=name) if name != UNASSIGNED else Account.objects.none()
    return alike.filter(name=name).first() or alike.first() or Account.objects.get_or_create(name=name)[0]


def accounts_of(user: User) -> list[Account]:
    return _ACCOUNTS.all(user=user.pk)
