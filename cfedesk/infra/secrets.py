"""Exchange passwords, encrypted at rest."""

import base64
import hashlib

from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings


class UnreadableSecret(Exception):
    """Raised when a stored secret cannot be decrypted with this desk's key."""

    def __str__(self) -> str:
        return "The stored password was encrypted with another key. Restore that key, or enter the password again."


def encrypt(secret: str) -> str:
    return _cipher().encrypt(secret.encode()).decode()


def decrypt(stored: str) -> str:
    try:
        return _cipher().decrypt(stored).decode() if stored else ""
    except InvalidToken:
        raise UnreadableSecret from None


def _cipher() -> Fernet:
    return Fernet(base64.urlsafe_b64encode(hashlib.sha256(settings.ENCRYPTION_KEY.encode()).digest()))


def matches(encrypted: str, plain: str) -> bool:
    """Return whether an encrypted secret is this text. One that cannot be read is not."""
    try:
        return decrypt(encrypted) == plain
    except UnreadableSecret:
        return False
