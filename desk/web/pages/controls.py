"""The controls page: mass cancels, purges, lockouts and risk resets."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from desk.web.pages.commands import command, filled_in, fresh_key
from desk.web.pages.notices import notice
from desk.web.pages.waiting_cancels import queued_cancel_ports, waiting_warning
from desk.web.security.guards import SignedIn, login_required
from marketdata.models import Instrument, Product
from orders.entry.mass_cancel import MassCancelTicket, PurgeTicket, ResetTicket, mass_cancel, reset_for, reset_risk
from orders.models import Lockout, Port, Request
from orders.models.port_types import ENTRY_KINDS
from orders.models.ports.features import Feature


@login_required
def controls(request: SignedIn) -> HttpResponse:
    ports = Port.objects.filter(enabled=True).at_cfe().filter(kind__in=ENTRY_KINDS)
    listed = Product.objects.filter(instruments__retired=False, instruments__market=Instrument.Market.CFE)
    context = {
        "products": listed.distinct().order_by("code"),
        "ports": ports,
        "order_ports": ports.trading(),
        "purge_ports": ports.filter(kind=Port.Kind.PURGE),
        "reset_lacks": [lack for port in ports.trading() if (lack := port.lacks(Feature.STANDALONE_RISK_RESET))],
    }
    return render(request, "controls/page.html", context)


@login_required
@command
def cancel_many(request: SignedIn) -> HttpResponse:
    ticket = MassCancelTicket.read(filled_in(request))
    return _on_its_way("Mass cancel", mass_cancel(request.user, ticket, request.POST.get("key", "")))


@login_required
@command
def purge(request: SignedIn) -> HttpResponse:
    ticket = PurgeTicket.read(filled_in(request, custom_groups=lambda typed: " ".join(typed).replace(",", " ").split()))
    return _on_its_way("Purge", mass_cancel(request.user, ticket, request.POST.get("key", "")))


@login_required
@command
def reset(request: SignedIn) -> HttpResponse:
    ticket = ResetTicket.read(filled_in(request, levels=list))
    return _on_its_way("Risk reset", reset_risk(request.user, ticket, fresh_key(request)))


@login_required
@command
def reset_lockout(request: SignedIn, lockout_id: int) -> HttpResponse:
    lockout = get_object_or_404(Lockout, pk=lockout_id)
    if lockout.cleared_at:
        return notice("That lockout has already been cleared.", "warning")
    return _on_its_way("Risk reset", reset_risk(request.user, reset_for(lockout, manual=True)))


def _on_its_way(what: str, requests: list[Request]) -> HttpResponse:
    denied = [each for each in requests if each.outcome == Request.Outcome.DENIED]
    armed = [each for each in requests if each.outcome == Request.Outcome.ARMED]
    ports = ", ".join(str(each.port) for each in requests if each not in denied + armed)
    words = [f"{what} on its way to {ports}."] if ports else []
    words += [f"{what} armed. {each.reason}" for each in armed]
    words += [f"Not sent to {each.port}. {each.reason}" for each in denied]
    if waiting := waiting_warning(queued_cancel_ports(requests)):
        words.append(waiting)
    return notice(" ".join(words), "error" if denied else "warning" if armed or waiting else "success")


urlpatterns = [
    path("controls", controls, name="controls"),
    path("controls/mass-cancel", cancel_many, name="mass-cancel"),
    path("controls/purge", purge, name="purge"),
    path("controls/reset", reset, name="reset-risk"),
    path("controls/lockouts/<int:lockout_id>/reset", reset_lockout, name="reset-lockout"),
]
