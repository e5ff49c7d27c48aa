"""Issuing and finding API tokens."""

import hashlib
import secrets
from collections.abc import Collection

from orders.models.accounts import ApiToken, User
from orders.store.lookups.users import ACTIVE_TOKEN


def issue_token(user: User, *, read_only: bool = False) -> str:
    token = f"desk_{secrets.token_urlsafe(32)}"
    ApiToken.objects.create(user=user, digest=_digest(token), read_only=read_only)
    return token


def find_token(token: str) -> ApiToken | None:
    """Return the stored token with this text, if there is one.

    It is looked up at every call, so revoking it or changing its user takes effect at once.
    """
    return ACTIVE_TOKEN.first(digest=_digest(token))


def valid_tokens(tokens: Collection[str]) -> set[str]:
    """Return those that `find_token` would find."""
    by_digest = {_digest(token): token for token in tokens}
    found = ApiToken.objects.filter(digest__in=by_digest, user__is_active=True)
    return {by_digest[digest] for digest in found.values_list("digest", flat=True)}


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
