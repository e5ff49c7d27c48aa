"""API tokens."""

import hashlib
import secrets

from orders.access.models import ApiToken, User


def issue_token(user: User) -> str:
    token = f"desk_{secrets.token_urlsafe(32)}"
    ApiToken.objects.create(user=user, digest=_digest(token))
    return token


def token_owner(token: str) -> User | None:
    return User.objects.filter(tokens__digest=_digest(token), is_active=True).first()


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
