"""Saving a user's preferences."""

import json

from django.http import HttpResponse
from django.urls import path
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from desk.web.pages.notices import notice
from desk.web.security.guards import SignedIn, login_required
from orders.access import save_preferences
from orders.domain.refusals import Refused


@login_required
@require_POST
def save(request: SignedIn) -> HttpResponse:
    """The field `changes` holds a JSON object of the keys to replace."""
    try:
        save_preferences(request.user, json.loads(request.POST.get("changes", "")))
    except (ValueError, RecursionError):
        return notice("Not saved. The changes are not JSON.", "error")
    except Refused as refusal:
        return notice(f"Not saved. {refusal}", "error")
    return HttpResponse(status=204)


@login_required
@require_POST
def save_trading(request: SignedIn) -> HttpResponse:
    """The trading screen's dialog."""
    chosen = {name: request.POST.get(name, "") for name in ("confirm_above", "blotter_height")}
    sizes = [size for size in request.POST.getlist("sizes") if size.strip()]
    try:
        save_preferences(request.user, {**chosen, "sizes": sizes, "sound": "sound" in request.POST})
    except Refused as refusal:
        return notice(f"Not saved. {refusal}", "error")
    return HttpResponseClientRefresh()


urlpatterns = [
    path("preferences", save, name="save-preferences"),
    path("preferences/trading", save_trading, name="save-trading-preferences"),
]
