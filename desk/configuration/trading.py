"""[[accounts]], [[users]] and [[ports]]."""

from django.contrib.auth.hashers import check_password, make_password
from django.contrib.auth.password_validation import validate_password

from backbone.secrets import UnreadableSecret
from desk.configuration import values
from desk.configuration.errors import ConfigError, at, quoted, suggestion
from desk.configuration.table import Table, fill, filled, save
from desk.configuration.values import Entry
from orders.access.models import Account, Role, User
from orders.ports.actions import port_changed
from orders.ports.models import Port


def _prevent_match(value: object) -> str:
    """The case of the third character, the trading group, matters."""
    written = values.text(value)
    return written[:2].upper() + written[2:]


class Accounts(Table):
    name, noun = "accounts", "account"
    readers = values.field_readers(Account) | {"efid": values.capitals, "prevent_match": _prevent_match}

    def export(self) -> list[Entry]:
        return [filled(account, self.readers) for account in Account.objects.all()]

    def apply(self, entry: Entry) -> bool:
        account = Account.objects.filter(name=entry["name"]).first() or Account()
        if fill(account, entry, self.readers):
            save(account)
        return False


class Users(Table):
    name, noun = "users", "user"
    readers = {
        "name": lambda value: User.normalize_username(values.text(value)),
        "role": values.one_of(Role.values),
        "operator_id": values.text,
        "country": values.capitals,
        "accounts": values.list_of(values.text),
        "enabled": values.truth,
        "password": values.secret,
    }
    _FIELDS = ("role", "operator_id", "country")

    def prepare(self, entry: Entry) -> None:
        if "password" in entry:
            stored = User.objects.filter(username=entry["name"]).first()
            if stored is None or not check_password(entry["password"], stored.password):
                with at("password"):
                    validate_password(entry["password"])
                entry["new_hash"] = make_password(entry["password"])

    def export(self) -> list[Entry]:
        return [
            {
                "name": user.username,
                **filled(user, self._FIELDS),
                "accounts": [account.name for account in user.accounts.all()],
                "enabled": user.is_active,
            }
            for user in User.objects.prefetch_related("accounts")
        ]

    def apply(self, entry: Entry) -> bool:
        name = entry["name"]
        user = User.objects.filter(username=name).first() or User(username=name, password=make_password(None))
        fill(user, entry, self._FIELDS)
        user.is_active = entry.get("enabled", user.is_active)
        user.password = entry.get("new_hash", user.password)
        if user.pk is None and not user.has_usable_password():
            self.notes.append(f"User {name} can sign in once `desk user {name}` has set a password.")
        save(user)
        with at("accounts"):
            user.accounts.set([find_account(name) for name in entry.get("accounts", [])])
        return "new_hash" in entry


def find_account(name: str) -> Account:
    if account := Account.objects.filter(name=name).first():
        return account
    known = Account.objects.values_list("name", flat=True)
    raise ConfigError(f"there is no account {quoted(name)}.{suggestion(name, known)}")


class Ports(Table):
    name, noun = "ports", "port"
    _FIELDS = values.field_readers(Port) | {
        "allowed_efids": values.list_of(values.capitals),
        "default_efid": values.capitals,
        "default_prevent_match": _prevent_match,
        "quote_country": values.capitals,
    }
    readers = _FIELDS | {"password": values.text}
    required = ("name", "addresses", "session_id", "session_sub_id")

    def export(self) -> list[Entry]:
        return [filled(port, self._FIELDS) for port in Port.objects.all()]

    def apply(self, entry: Entry) -> bool:
        port = Port.objects.filter(name=entry["name"]).first() or Port()
        # An old file must not undo an admin's order to stop a port, or to move it to disaster recovery.
        changed = fill(port, entry, self._FIELDS, kept=("enabled", "site"))
        new_password = "password" in entry and not _has_password(port, entry["password"])
        if new_password:
            with at("password"):
                port.set_password(entry["password"])
        if changed or new_password:
            save(port, "Password changed" if new_password and port.pk else "")
            port_changed(port)
        if not port.encrypted_password:
            self.notes.append(f"Port {port} has no password yet.")
        return new_password


def _has_password(port: Port, password: str) -> bool:
    try:
        return port.password() == password
    except UnreadableSecret:
        return False
