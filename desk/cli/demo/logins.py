"""The demo's accounts and users."""

import os
import secrets
from concurrent.futures import ThreadPoolExecutor

from django.conf import settings
from django.contrib.auth.hashers import check_password

from orders.models.accounts import User

USERS = ("trader", "ops", "admin")
TABLES = {
    "accounts": [
        {"name": "ACC1", "efid": "TEST", "max_order_size": 500, "max_position": 5000},
        {"name": "ACC2", "efid": "TEST", "capacity": "C", "cti_code": "4", "max_order_size": 50, "max_position": 200},
    ],
    "users": [
        {"name": "trader", "role": "trader", "operator_id": "DEMO-TRADER", "accounts": ["ACC1", "ACC2"]},
        {"name": "ops", "role": "ops", "operator_id": "DEMO-OPS"},
        {"name": "admin", "role": "admin", "operator_id": "DEMO-ADMIN"},
    ],
}
_UNMISTAKABLE = "abcdefghjkmnpqrstuvwxyz23456789"


def settle_passwords() -> dict[str, str]:
    """Give the users their passwords, and return what to show for each."""
    found = User.objects.filter(is_active=True).in_bulk(USERS, field_name="username")
    users = [found[name] for name in USERS if name in found]
    earlier = [user.password for user in users]
    with ThreadPoolExecutor() as threads:  # A password hash is slow on purpose.
        shown = dict(zip((user.username for user in users), threads.map(_settle, users), strict=True))
    for user, before in zip(users, earlier, strict=True):
        if user.password != before:
            user.save(update_fields=["password"])
    return shown


def _settle(user: User) -> str:
    """Setting a password signs its user out, so one that is already right is left alone."""
    kept = settings.DATA_DIR / f"demo-password-{user.username}"
    if chosen := os.environ.get("DESK_DEMO_PASSWORD"):
        kept.unlink(missing_ok=True)
        if not check_password(chosen, user.password):
            user.set_password(chosen)
        return "(the password in DESK_DEMO_PASSWORD)"
    if kept.exists() and user.has_usable_password():
        password, _, its_hash = kept.read_text().partition("\n")
        is_right = its_hash == user.password or check_password(password, user.password)
        return password if is_right else "(its password has been changed)"
    password = "-".join("".join(secrets.choice(_UNMISTAKABLE) for _ in range(4)) for _ in range(3))
    user.set_password(password)
    kept.touch(mode=0o600)
    kept.write_text(f"{password}\n{user.password}")  # Knowing the hash again spares later starts from working it out.
    return password
