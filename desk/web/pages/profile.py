"""A user's own password and two-step sign-in. Each change asks for the password, since a screen may be left open."""

import logging
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth import password_validation, update_session_auth_hash
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import path, reverse
from django.views.decorators.debug import sensitive_post_parameters

from desk.web.pages.credentials import EnrolmentForm, OwnForm, form_page, guessing
from desk.web.security.browsers import remember_browser
from desk.web.security.guards import SignedIn, login_required
from orders.access import totp

logger = logging.getLogger(__name__)


def _password_field(label: str, autocomplete: str, help_text: str = "") -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": autocomplete})
    return forms.CharField(label=label, strip=False, max_length=1024, widget=widget, help_text=help_text)


class ConfirmForm(OwnForm):
    """A form that asks for the user's current password."""

    password = _password_field("Your password", "current-password")

    def clean_password(self) -> None:
        with guessing(self.request, self.user.username):
            if not self.user.check_password(self.cleaned_data["password"]):
                raise forms.ValidationError("That is not your password.")


class NewPasswordForm(ConfirmForm):
    """The form that changes a user's password."""

    new_password = _password_field("New password", "new-password", "At least 8 characters, and not a common one.")
    again = _password_field("New password again", "new-password")

    def clean_new_password(self) -> str:
        password: str = self.cleaned_data["new_password"]
        password_validation.validate_password(password, self.user)
        return password

    def clean(self) -> dict[str, Any]:
        typed = self.cleaned_data
        if {"new_password", "again"} <= set(typed) and typed["new_password"] != typed["again"]:
            self.add_error("again", "The two are not the same.")
        return typed


class ConfirmedEnrolmentForm(ConfirmForm, EnrolmentForm):
    """The form that sets up an authenticator app from the profile, with the password."""


@login_required
def profile(request: SignedIn) -> HttpResponse:
    return render(request, "profile/page.html")


@sensitive_post_parameters()
@login_required
def change_password(request: SignedIn) -> HttpResponse:
    form = NewPasswordForm(request, request.user)
    if not form.is_valid():
        return _ask(request, form, "Change your password", "This signs you out in every other browser.")
    request.user.set_password(form.cleaned_data["new_password"])
    request.user.save(update_fields=["password"])
    logger.info("%s changed their password", request.user)
    response = _changed(request, "Your password is changed.")
    remember_browser(response, request.user)
    return response


@sensitive_post_parameters()
@login_required
def enrol(request: SignedIn) -> HttpResponse:
    form = ConfirmedEnrolmentForm(request, request.user)
    if not form.is_valid():
        return form_page(request, "profile/enrol.html", form)
    codes = form.save()
    update_session_auth_hash(request, request.user)
    return _show_codes(request, codes)


@sensitive_post_parameters()
@login_required
def renew_recovery_codes(request: SignedIn) -> HttpResponse:
    if not request.user.has_totp:
        return redirect("profile")
    form = ConfirmForm(request, request.user)
    if not form.is_valid():
        return _ask(request, form, "Make new recovery codes", "The old ones will stop working.")
    logger.info("%s made new recovery codes", request.user)
    return _show_codes(request, totp.renew_recovery_codes(request.user))


@sensitive_post_parameters()
@login_required
def turn_off(request: SignedIn) -> HttpResponse:
    if request.user.totp_required or not request.user.has_totp:
        return redirect("profile")
    form = ConfirmForm(request, request.user)
    if not form.is_valid():
        return _ask(request, form, "Turn two-step sign-in off", "Your password alone will then sign you in.")
    totp.forget(request.user)
    logger.info("%s turned two-step sign-in off", request.user)
    return _changed(request, "Two-step sign-in is off.")


def _ask(request: SignedIn, form: ConfirmForm, action: str, consequence: str) -> HttpResponse:
    return form_page(request, "profile/confirm.html", form, action=action, consequence=consequence)


def _show_codes(request: SignedIn, codes: list[str]) -> HttpResponse:
    return render(request, "profile/recovery_codes.html", {"codes": codes, "next": reverse("profile")})


def _changed(request: SignedIn, told: str) -> HttpResponse:
    update_session_auth_hash(request, request.user)
    messages.success(request, told)
    return redirect("profile")


urlpatterns = [
    path("profile", profile, name="profile"),
    path("profile/password", change_password, name="change-password"),
    path("profile/two-step", enrol, name="enrol-totp"),
    path("profile/two-step/recovery-codes", renew_recovery_codes, name="renew-recovery-codes"),
    path("profile/two-step/off", turn_off, name="turn-totp-off"),
]
