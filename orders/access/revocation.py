"""Deleting the credentials that a change to a user has stopped, so that undoing it does not bring them back."""

from django.contrib.auth import HASH_SESSION_KEY, SESSION_KEY
from django.contrib.sessions.models import Session

from orders.models.accounts import User


def revoke_what_has_lapsed(user: User) -> None:
    """The sign-ins that would now be refused, and an inactive user's tokens. Call it once the change is saved."""
    if not user.is_active:
        user.tokens.all().delete()
    good_hash = user.get_session_auth_hash() if user.is_active else None
    for session in Session.objects.all():
        held = session.get_decoded()
        if held.get(SESSION_KEY) == str(user.pk) and held.get(HASH_SESSION_KEY) != good_hash:
            session.delete()
