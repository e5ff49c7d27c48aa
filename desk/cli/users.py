"""`desk user` and `desk token`."""

import sys

import click
from django.core.exceptions import ValidationError
from django.db import transaction

from desk.cli.django_setup import demo_option, only_the_demo_runs, set_up_django
from desk.ops.configuration.errors import ConfigError, describe, quoted, suggestion

_LONGEST_PASSWORD = 1024


@click.command()
@click.argument("name")
@click.option(
    "--role", type=click.Choice(["trader", "ops", "admin"], case_sensitive=False), help="A new user needs it."
)
@click.option("--operator-id", help="The OEOID on all that the user sends.")
@click.option("--account", "accounts", multiple=True, help="An account that the user may trade. Repeat it for more.")
@click.option("--reset-two-step", is_flag=True, help="Also forget the user's authenticator app and recovery codes.")
@demo_option
def user(
    name: str, role: str | None, operator_id: str | None, accounts: tuple[str, ...], reset_two_step: bool, demo: bool
) -> None:
    """Create a user, or set a user's password.

    The password is asked for, or read as one line from standard input.
    """
    hint = " For the demo that is running, add --demo." if not demo and only_the_demo_runs() else ""
    set_up_django(demo=demo)
    from django.contrib.auth.password_validation import validate_password

    from desk.ops.configuration.trading import find_account, new_user
    from orders.access import forgive_guesses_at, totp
    from orders.models.accounts import User

    name = User.normalize_username(_printable(name))
    person = User.objects.filter(username=name).first() or new_user(name)
    is_new = person.pk is None
    if is_new and role is None:
        raise click.ClickException(f"{_no_such_user(name)} To create one, give its --role.{hint}")
    person.role = role or person.role
    person.operator_id = person.operator_id if operator_id is None else _printable(operator_id)
    try:
        person.full_clean()
        allowed = [find_account(_printable(account)) for account in accounts]
        password = _ask_password()
        validate_password(password, person)
    except ValidationError as error:
        raise click.ClickException(describe(error)) from None
    except ConfigError as error:
        raise click.ClickException(str(error)) from None
    person.set_password(password)
    with transaction.atomic():
        # The prompt may have waited long, and must not undo what an admin did meanwhile.
        given = {"password": password, "role": role, "operator_id": operator_id}
        person.save(update_fields=None if is_new else [field for field in given if given[field] is not None])
        person.accounts.add(*allowed)
        forgive_guesses_at(name)
        if reset_two_step:
            totp.forget(person)
    click.echo(f"{'Created' if is_new else 'Set the password of'} {name}, whose role is {person.role}.{hint}")


@click.command()
@click.argument("name", metavar="USER")
@click.option("--revoke-others", is_flag=True, help="End the user's earlier tokens.")
@click.option("--read-only", is_flag=True, help="It can look, but not trade, cancel or change anything.")
@demo_option
def token(name: str, revoke_others: bool, read_only: bool, demo: bool) -> None:
    """Print a new API token for a user."""
    set_up_django(demo=demo, or_running_demo=True)
    from orders.access import issue_token
    from orders.models.accounts import User

    owner = User.objects.filter(username=User.normalize_username(_printable(name))).first()
    if owner is None:
        raise click.ClickException(_no_such_user(name))
    if not owner.is_active:
        raise click.ClickException(f"the user {owner} is disabled")
    with transaction.atomic():
        if revoke_others:
            owner.tokens.all().delete()
        issued = issue_token(owner, read_only=read_only)
    click.echo(issued)


def _no_such_user(name: str) -> str:
    from django.conf import settings

    from orders.models.accounts import User

    known = User.objects.values_list("username", flat=True)
    return f"there is no user {quoted(name)} in {settings.DATA_DIR}.{suggestion(name, known)}"


def _printable(typed: str) -> str:
    if not typed.isprintable():
        raise click.ClickException(f"{quoted(typed)} has a character that cannot be printed")
    return typed.strip()


def _ask_password() -> str:
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    line = sys.stdin.buffer.readline(_LONGEST_PASSWORD + 3).decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
    if not line or len(line.encode(errors="replace")) > _LONGEST_PASSWORD or not line.isprintable():
        raise click.ClickException(f"give the password on standard input: a line of up to {_LONGEST_PASSWORD} bytes")
    return line
