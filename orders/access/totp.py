"""Two-step sign-in: the codes of an authenticator app (RFC 6238), and recovery codes for when it is lost."""

import base64
import contextlib
import hashlib
import hmac
import re
import secrets
import time

from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP
from django.db import transaction

from cfedesk.infra.secrets import UnreadableSecret, decrypt, encrypt
from orders.access.revocation import revoke_what_has_lapsed
from orders.models.accounts import User

_STEP_SECONDS = 30
_RECOVERY_CODES = 10


def is_required_of_everyone() -> bool:
    """Return whether every user must use two-step sign-in. While so, a new user starts with it required too."""
    return set(User.objects.filter(is_active=True).values_list("totp_required", flat=True)) == {True}


@transaction.atomic
def require_of_everyone() -> None:
    for user in User.objects.filter(totp_required=False).select_for_update():
        user.totp_required = True
        user.save(update_fields=["totp_required"])
        revoke_what_has_lapsed(user)


def new_secret() -> str:
    return base64.b32encode(secrets.token_bytes(20)).decode()


def enrolment_link(secret: str, label: str) -> str:
    # A space would be written as a plus sign in one of the issuer's two places.
    return _generator(secret).get_provisioning_uri(label, "CFE-Desk")


def step_of(secret: str, typed: str) -> int:
    """The half minute whose code this is, or 0. A phone's clock may be one step out."""
    now, code = int(time.time()) // _STEP_SECONDS, _bare(typed).encode()
    steps = (now + 1, now, now - 1)
    return next((s for s in steps if hmac.compare_digest(_generator(secret).generate(s * _STEP_SECONDS), code)), 0)


def enrol(user: User, secret: str, step: int) -> list[str]:
    """Turn on a user's two-step sign-in, and return the recovery codes."""
    user.totp_secret, user.totp_step = encrypt(secret), step
    with transaction.atomic():
        user.save(update_fields=["totp_secret", "totp_step"])
        revoke_what_has_lapsed(user)
        return renew_recovery_codes(user)


def renew_recovery_codes(user: User) -> list[str]:
    codes = ["-".join(secrets.token_hex(2) for _ in range(5)) for _ in range(_RECOVERY_CODES)]
    user.recovery_digests = [_digest(code) for code in codes]
    user.save(update_fields=["recovery_digests"])
    return codes


def forget(user: User) -> None:
    user.totp_secret, user.totp_step, user.recovery_digests = "", 0, []
    user.save(update_fields=["totp_secret", "totp_step", "recovery_digests"])


@transaction.atomic
def spend_code(user: User, typed: str) -> bool:
    """Use up an authenticator's code or a recovery code, and return whether it was good."""
    user.refresh_from_db(from_queryset=User.objects.select_for_update())
    if (digest := _digest(typed)) in user.recovery_digests:
        user.recovery_digests.remove(digest)
        user.save(update_fields=["recovery_digests"])
        return True
    # With the encryption key lost, only a recovery code can work.
    with contextlib.suppress(UnreadableSecret):
        if user.totp_secret and (step := step_of(decrypt(user.totp_secret), typed)) > user.totp_step:
            user.totp_step = step
            user.save(update_fields=["totp_step"])
            return True
    return False


def _generator(secret: str) -> TOTP:
    return TOTP(base64.b32decode(secret), 6, SHA1(), _STEP_SECONDS)


def _bare(typed: str) -> str:
    return re.sub(r"[\W_]", "", typed).lower()


def _digest(code: str) -> str:
    return hashlib.sha256(_bare(code).encode()).hexdigest()
