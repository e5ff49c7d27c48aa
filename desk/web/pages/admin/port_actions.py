"""What an admin can do to a port from its page."""

from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from desk.web.pages.admin.port_form import live_count
from desk.web.pages.notices import notice
from desk.web.panels.admin import WAITING_STATES
from desk.web.security.guards import SignedIn, for_admins
from orders.models import Port, PortState
from orders.ports import actions, port_status, probe_port


@require_POST
@for_admins
@transaction.atomic
def set_enabled(request: SignedIn, pk: int, enabled: bool) -> HttpResponse:
    port = get_object_or_404(Port.objects.select_for_update(), pk=pk)
    if port.enabled != enabled:
        port.enabled = enabled
        port.save()
        actions.port_changed(port)
    return notice(f"{port} is {'enabled' if enabled else 'disabled'}.")


@require_POST
@for_admins
def retry(request: SignedIn, pk: int) -> HttpResponse:
    status = port_status(get_object_or_404(Port, pk=pk))
    if status.state not in WAITING_STATES:
        return notice(f"{status.port} is not waiting to try again. Its state is: {status.state.label}.", "warning")
    actions.retry_now(status.port)
    return notice(f"{status.port} is trying again.")


@require_POST
@for_admins
def probe(request: SignedIn, pk: int) -> HttpResponse:
    results = probe_port(port_status(get_object_or_404(Port, pk=pk)))
    return render(request, "admin/ports/probe.html", {"results": results})


@for_admins
def move_site(request: SignedIn, pk: int, site: Port.Site) -> HttpResponse:
    with transaction.atomic():
        port = get_object_or_404(Port.objects.select_for_update(), pk=pk)
        if port.site == site:
            messages.info(request, f"{port} already uses this site: {site.label}.")
        elif site == Port.Site.DISASTER_RECOVERY and not port.dr_address:
            messages.error(request, f"{port} has no disaster-recovery address. Give it one first.")
        elif not _is_confirmed(request, port):
            return _ask(request, "admin/ports/move_site.html", port, site=site, live=live_count(port))
        else:
            port.site = site
            port.save()
            actions.port_changed(port)
            messages.success(request, f"{port} now uses this site: {site.label}.")
    return redirect("port", pk)


@for_admins
def accept_new_sequence(request: SignedIn, pk: int) -> HttpResponse:
    with transaction.atomic():
        port = get_object_or_404(Port.objects.select_for_update(), pk=pk)
        status = port_status(port)
        if status.session is None or status.state is not PortState.SEQUENCE_FAULT:
            messages.info(request, f"{port} has no sequence fault.")
        elif not (_is_confirmed(request, port) and request.POST.get("epoch") == str(status.session.epoch)):
            # The epoch ties the order to the fault that the admin read about, and not to a later one.
            return _ask(request, "admin/ports/new_sequence.html", port, status=status, live=live_count(port))
        else:
            actions.allow_new_sequence(port)
            # No attribute changes, but the history must say who ordered it.
            port._change_reason = f"New sequence accepted after epoch {status.session.epoch}"  # type: ignore[attr-defined]
            port.save()
            messages.success(request, f"{port} will log in with new sequence numbers.")
    return redirect("port", pk)


def names_the_port(typed: str, port: Port) -> bool:
    return typed.strip().casefold() == port.name.strip().casefold()


def _is_confirmed(request: SignedIn, port: Port) -> bool:
    return names_the_port(request.POST.get("name", ""), port)


def _ask(request: SignedIn, template: str, port: Port, **context: object) -> HttpResponse:
    mistyped = request.method == "POST" and not _is_confirmed(request, port)
    return render(request, template, {"port": port, "mistyped": mistyped, **context})
