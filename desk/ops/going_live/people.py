"""The checks of accounts and users."""

from desk.ops.going_live.findings import Finding, failed, link, passed, unknown
from orders.models import Account, User
from orders.models.accounts import UNASSIGNED
from orders.risk import coverage_of


def traded_accounts() -> list[Account]:
    return list(Account.objects.exclude(name=UNASSIGNED))


def limits() -> list[Finding]:
    if not (accounts := traded_accounts()):
        return [failed("There is no account.", link("Add an account", "new-account"))]
    found = []
    for row in coverage_of(accounts):
        account, edit = row.account, link(f"Edit {row.account}", "edit-account", row.account.pk)
        both = {"order size": row.order_size, "position": row.position}
        if missing := " or ".join(name for name, each in both.items() if each.is_missing):
            text = f"{account} has no overall limit on {missing}. A live port denies any order that lacks one."
            found.append(failed(text, edit))
        if waived := " and ".join(name for name, each in both.items() if each.is_unlimited and not each.is_complete):
            found.append(
                failed(f"{account} is unlimited in {waived}. It may trade, and the desk will not cap it.", edit)
            )
    return found or [passed("Every account has an order-size limit and a position limit.")]


def operator_ids() -> list[Finding]:
    """Check every role, since a cancel carries the id of whoever sent it."""
    if not (users := list(User.objects.filter(is_active=True))):
        return [unknown("There is no active user.")]
    found = [
        failed(f"{user} has none, so CFE would be sent {user.oeoid}.", link(f"Edit {user}", "edit-user", user.pk))
        for user in users
        if not user.operator_id
    ]
    return found or [passed("Every active user has an operator id of their own.")]


def two_step_sign_in() -> list[Finding]:
    """Check those who have a password. A program with only a token never signs in."""
    if not (users := [each for each in User.objects.all() if each.can_sign_in]):
        return [unknown("No user has a password.", link("Users", "users"))]
    found = [
        failed(
            f"{user} must set it up at their next sign-in, and until then a password is enough."
            if user.must_enrol
            else f"{user} signs in with a password alone.",
            link(f"Edit {user}", "edit-user", user.pk),
        )
        for user in users
        if not user.has_totp
    ]
    return found or [passed("Everyone who has a password has set it up.")]
