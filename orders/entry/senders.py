"""Who is sending, for which account, and with which instructions."""

from django.core.exceptions import PermissionDenied

from orders.domain.commands import Instructions, Sender
from orders.domain.refusals import Refused
from orders.entry.tickets import Overrides
from orders.models import Account, Port, User
from orders.ports import order_prevent_match


def sender_of(user: User, *, manual: bool) -> Sender:
    return Sender(operator_id=user.oeoid, country=user.country, manual=manual)


def require_trader(user: User) -> None:
    if not user.is_trader:
        raise PermissionDenied(f"Only traders may trade, and your role is {user.role}.")


def account_among(accounts: list[Account], typed: str) -> Account:
    """Return the account that was named, or with nothing typed, the user's only account."""
    exact = [account for account in accounts if account.name == typed]
    found = exact or [account for account in accounts if typed.casefold() in ("", account.name.casefold())]
    if len(found) == 1:
        return found[0]
    allowed = f"Yours are {', '.join(map(str, accounts))}." if accounts else "Ask an admin to give you one."
    raise Refused(f"Account: you may not trade '{typed}'. {allowed}" if typed else f"Account: name one. {allowed}")


def efid_on(port: Port, account: Account) -> str:
    return account.efid or port.default_efid


def instructions_for(account: Account, port: Port | None, ticket: Overrides) -> Instructions:
    """Return an order's instructions: each is the ticket's, else the account's, else the port's."""
    defaults = {
        "account": account.name,
        "efid": efid_on(port, account) if port else account.efid,
        "capacity": account.capacity,
        "cti_code": account.cti_code,
        "clearing_account": account.clearing_account,
        "cmta_number": account.cmta_number or 0,
        "open_close": account.open_close,
        "custom_group": account.custom_group or 0,
        "frequent_trader_id": account.frequent_trader_id,
        "handling_instruction": account.handling_instruction or (port.default_handling_instruction if port else ""),
    }
    given = ticket.instructions
    prevent_match = order_prevent_match(account, port, given.get("prevent_match"), given.get("capacity", ""))
    return Instructions.model_validate(defaults | given | {"prevent_match": prevent_match})
