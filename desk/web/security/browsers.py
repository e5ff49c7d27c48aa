"""A cookie marks each browser that a user has signed in from, so that others' guesses never lock it out."""

import secrets
from datetime import timedelta

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from desk.web.security.proxy import network_of
from orders.access import LoginThrottle
from orders.models.accounts import User

_REMEMBERED_FOR = timedelta(days=365)


def throttle_for(request: HttpRequest, name: str) -> LoginThrottle:
    browser = None
    if user := User.objects.filter(username=name).first():
        browser = request.get_signed_cookie(_cookie(user), "", salt=user.password, max_age=_REMEMBERED_FOR)
    return LoginThrottle(name, network_of(request.META.get("REMOTE_ADDR", "")), browser or "")


def remember_browser(response: HttpResponse, user: User) -> None:
    """A change of password forgets every browser."""
    response.set_signed_cookie(
        _cookie(user),
        secrets.token_hex(16),
        salt=user.password,
        max_age=_REMEMBERED_FOR,
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Lax",
    )


def _cookie(user: User) -> str:
    return f"{settings.BROWSER_COOKIE_NAME}-{user.pk}"
