"""What the sign-in pages and the profile share: throttled checks, and setting up an authenticator app."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from cfedesk.infra.secrets import decrypt, encrypt
from desk.web.security.browsers import throttle_for
from orders.access import TooManyGuesses, totp
from orders.models import User

logger = logging.getLogger(__name__)

_DRAFT_SECRET = "totp.draft"
_THROTTLED = "throttled"


@contextlib.contextmanager
def guessing(request: HttpRequest, name: str) -> Iterator[None]:
    """Throttle a form's check of a password or a code. A ValidationError from the block counts as a wrong guess."""
    throttle = throttle_for(request, name)
    try:
        with throttle.guessing():
            yield
    except TooManyGuesses as refusal:
        raise forms.ValidationError(str(refusal), _THROTTLED) from None
    except forms.ValidationError:
        who = name if User.objects.filter(username=name).exists() else "an unknown user"
        logger.warning("A wrong password or code for %s came from %s", who, throttle.address)
        raise


def form_page(request: HttpRequest, template: str, form: forms.BaseForm, **context: Any) -> HttpResponse:
    is_throttled = any(form.has_error(name, _THROTTLED) for name in form.errors)
    return render(request, template, {"form": form, **context}, status=429 if is_throttled else 200)


def code_field() -> forms.CharField:
    hints = {"autocomplete": "one-time-code", "autocapitalize": "none", "spellcheck": "false"}
    return forms.CharField(max_length=64, widget=forms.TextInput(hints))


class OwnForm(forms.Form):
    """A form about one user's own sign-in."""

    def __init__(self, request: HttpRequest, user: User) -> None:
        super().__init__(request.POST if request.method == "POST" else None, label_suffix="")
        self.request, self.user = request, user


class EnrolmentForm(OwnForm):
    """The form that sets up an authenticator app.

    A right code shows that the app has the secret. Until then nothing changes.
    """

    code = code_field()

    def __init__(self, request: HttpRequest, user: User) -> None:
        super().__init__(request, user)
        if _DRAFT_SECRET not in request.session:
            request.session[_DRAFT_SECRET] = encrypt(totp.new_secret())
        self.secret = decrypt(request.session[_DRAFT_SECRET])

    def clean_code(self) -> int:
        if step := totp.step_of(self.secret, self.cleaned_data["code"]):
            return step
        raise forms.ValidationError("That is not the app's present code. Check that the phone's clock is right.")

    def qr_code(self) -> str:
        import segno  # Few processes ever draw one.

        link = totp.enrolment_link(self.secret, f"{self.user.username}@{self.request.get_host().partition(':')[0]}")
        return segno.make(link).svg_data_uri(scale=4, light="white")

    def spaced_secret(self) -> str:
        return " ".join(self.secret[start : start + 4] for start in range(0, len(self.secret), 4))

    def save(self) -> list[str]:
        """Enrol the user, and return the recovery codes."""
        del self.request.session[_DRAFT_SECRET]
        logger.info("%s set up two-step sign-in", self.user)
        return totp.enrol(self.user, self.secret, self.cleaned_data["code"])
