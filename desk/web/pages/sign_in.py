"""Signing in: a password, and then a code for those who have or must have one. Nobody is signed in until both."""

import logging
import time
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth import login, logout
from django.contrib.auth.forms import AuthenticationForm
from django.contrib.auth.views import LogoutView
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect, render
from django.urls import path, reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters

from desk.web.pages.credentials import EnrolmentForm, OwnForm, code_field, form_page, guessing
from desk.web.security import sessions
from desk.web.security.browsers import remember_browser, throttle_for
from orders.access import totp
from orders.models import User

logger = logging.getLogger(__name__)

_HALFWAY = "sign_in.halfway"
_SECONDS_FOR_THE_CODE = 600


class PasswordForm(AuthenticationForm):
    """The first step of signing in: name and password."""

    error_messages = {**AuthenticationForm.error_messages, "invalid_login": "The username or the password is wrong."}
    request: HttpRequest

    def clean(self) -> dict[str, Any]:
        if self.errors:
            raise self.get_invalid_login_error()
        with guessing(self.request, self.cleaned_data["username"]):
            return super().clean()


class CodeForm(OwnForm):
    """The second step of signing in: an authenticator or recovery code."""

    code = code_field()

    def __init__(self, request: HttpRequest, user: User) -> None:
        super().__init__(request, user)
        self.fields["code"].widget.attrs["autofocus"] = True

    def clean_code(self) -> None:
        with guessing(self.request, self.user.username):
            if not totp.spend_code(self.user, self.cleaned_data["code"]):
                raise forms.ValidationError("That code is wrong, or has been used. Try the app's next one.")


@sensitive_post_parameters()
@never_cache
def sign_in(request: HttpRequest) -> HttpResponse:
    form = PasswordForm(request, request.POST if request.method == "POST" else None)
    wanted = request.POST.get("next", request.GET.get("next", ""))
    if not form.is_valid():
        return form_page(request, "shell/sign_in.html", form, next=wanted)
    user = form.get_user()
    assert isinstance(user, User)
    if not url_has_allowed_host_and_scheme(wanted, {request.get_host()}, request.is_secure()):
        wanted = reverse("home")
    if not (user.has_totp or user.must_enrol):
        _admit(request, user)
        return _remembering(HttpResponseRedirect(wanted), user)
    logout(request)
    request.session[_HALFWAY] = {"user": user.pk, "hash": user.get_session_auth_hash(), "at": time.time(), "to": wanted}
    return redirect("sign-in-code")


@sensitive_post_parameters()
@never_cache
def second_step(request: HttpRequest) -> HttpResponse:
    halfway = request.session.get(_HALFWAY, {})
    user = User.objects.filter(pk=halfway.get("user"), is_active=True).first()
    if not user or halfway["hash"] != user.get_session_auth_hash():
        return redirect("sign-in")
    if time.time() - halfway["at"] > _SECONDS_FOR_THE_CODE:
        messages.error(request, "That took too long. Sign in again.")
        return redirect("sign-in")
    return (_enrol if user.must_enrol else _ask_for_code)(request, user, halfway["to"])


def _ask_for_code(request: HttpRequest, user: User, wanted: str) -> HttpResponse:
    form, codes_before = CodeForm(request, user), len(user.recovery_digests)
    if not form.is_valid():
        return form_page(request, "shell/code.html", form)
    _admit(request, user)
    if (left := len(user.recovery_digests)) < codes_before:
        logger.warning("%s used a recovery code", user)
        messages.warning(request, f"That recovery code is used up. You have {left} left.")
        wanted = reverse("profile")
    return _remembering(HttpResponseRedirect(wanted), user)


def _enrol(request: HttpRequest, user: User, wanted: str) -> HttpResponse:
    form = EnrolmentForm(request, user)
    if not form.is_valid():
        return form_page(request, "profile/enrol.html", form)
    codes = form.save()
    _admit(request, user)
    return _remembering(render(request, "profile/recovery_codes.html", {"codes": codes, "next": wanted}), user)


def _admit(request: HttpRequest, user: User) -> None:
    throttle = throttle_for(request, user.username)
    throttle.forgive()
    request.session.pop(_HALFWAY, None)
    login(request, user)
    sessions.begin(request.session)
    request.session.clear_expired()
    logger.info("%s signed in from %s", user, throttle.address)


def _remembering(response: HttpResponse, user: User) -> HttpResponse:
    remember_browser(response, user)
    return response


urlpatterns = [
    path("sign-in", sign_in, name="sign-in"),
    path("sign-in/code", second_step, name="sign-in-code"),
    path("sign-out", LogoutView.as_view(), name="sign-out"),
]
