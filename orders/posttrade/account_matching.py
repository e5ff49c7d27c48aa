"""Which account takes a trade that the desk did not make."""

from collections.abc import Sequence
from functools import cache

from orders.domain.drop_copies import DropCopyDetails
from orders.models import Account, Execution, Port, TradeException
from orders.models.accounts import UNASSIGNED
from orders.posttrade.positions.keeper import PositionKeeper
from orders.posttrade.restatements.formatting import describe
from orders.posttrade.trade_exceptions import auto_resolve, day_changed, raise_exception
from orders.store.accounts import account_named


class AccountMatcher:
    """Finds the account for a trade that the desk did not make."""

    def __init__(self) -> None:
        self._all: Sequence[Account] = list(Account.objects.exclude(name=UNASSIGNED))
        self._unassigned = cache(account_named)
        self._default_efids = {efid.upper() for efid in Port.objects.values_list("default_efid", flat=True) if efid}

    def taking(self, efid: str, copy: DropCopyDetails) -> Account:
        """Return a drop copy's account: of its EFID's, the one named, or the only one with its clearing account."""
        of_the_firm = [each for each in self._all if self._trades_as(each, efid.upper())]
        named = [each for each in of_the_firm if each.name == copy.account]
        fitting = named or [each for each in of_the_firm if efid and each.clearing_account == copy.clearing_account]
        return fitting[0] if len(fitting) == 1 else self._unassigned(UNASSIGNED)

    def _trades_as(self, account: Account, efid: str) -> bool:
        """A copy with no EFID rules out no account. An account with none has its port's default."""
        return not efid or (account.efid.upper() == efid if account.efid else efid in self._default_efids)


def reconsider_account(
    position_keeper: PositionKeeper, execution: Execution, fitting: Account, copy: DropCopyDetails
) -> None:
    """Move an execution to the account that a later drop copy names.

    Not every drop port sends the account, so a later copy may know better than the first. Ops know best.
    """
    if fitting.pk == execution.account_id or fitting.name == UNASSIGNED or execution.assignments.exists():
        return
    is_first_to_name = fitting.name == copy.account and not execution.copies.exclude(account="").exists()
    if is_first_to_name or execution.account.name == UNASSIGNED:
        with position_keeper.rebooking(execution):
            execution.account = fitting
        auto_resolve(
            execution.exceptions.filter(kind=TradeException.Kind.UNASSIGNED), f"Another drop copy fits {fitting}."
        )
        day_changed(execution.trade_date, f"{describe(execution)} moved to {fitting}, by another drop copy.")


def raise_unassigned(execution: Execution, copy: DropCopyDetails) -> None:
    given = {"EFID": execution.efid, "clearing account": copy.clearing_account, "account": copy.account}
    says = ", ".join(f"{name} {value or 'none'}" for name, value in given.items())
    text = f"{describe(execution)} fits no single account ({says}). It counts under {UNASSIGNED} until it is assigned."
    raise_exception(TradeException.Kind.UNASSIGNED, str(execution.pk), execution, text)
