"""Ports: the list, a port's page, its form and its history."""

from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.views.decorators.debug import sensitive_post_parameters

from desk.ops import paper_exchange
from desk.web.pages.admin.edit_form import answer
from desk.web.pages.admin.history import history_page
from desk.web.pages.admin.port_attributes import described, port_changes
from desk.web.pages.admin.port_form import REDRAW, PortForm
from desk.web.panels.logged_message import read_message
from desk.web.panels.message_log import LogFilter
from desk.web.security.guards import SignedIn, for_admins, for_staff
from orders.models import JournalEntry, Port
from orders.models.ports.features import features_in_its_market
from orders.ports import actions


@for_staff
def port_list(request: SignedIn) -> HttpResponse:
    return render(request, "admin/ports/list.html")


@for_staff
def port_page(request: SignedIn, pk: int) -> HttpResponse:
    port = get_object_or_404(Port, pk=pk)
    log_filter = LogFilter(request.GET, port.protocol)
    return render(request, "admin/ports/port.html", {"port": port, "filter": log_filter, "chosen": log_filter.chosen})


@for_staff
def port_message(request: SignedIn, pk: int, entry_id: int) -> HttpResponse:
    entry = get_object_or_404(JournalEntry, port=pk, pk=entry_id)
    return render(request, "admin/ports/message.html", {"message": read_message(entry)})


@for_staff
def port_attributes(request: SignedIn, pk: int) -> HttpResponse:
    port = get_object_or_404(Port, pk=pk)
    lacks = [port.lacks(feature) for feature in features_in_its_market(port) if not port.has(feature)]
    return render(request, "admin/ports/attributes.html", {"port": port, "groups": described(port), "lacks": lacks})


@for_staff
def port_history(request: SignedIn, pk: int) -> HttpResponse:
    port = get_object_or_404(Port, pk=pk)
    return render(
        request, "admin/ports/history.html", {"port": port, **history_page(port, request.GET.get("page"), port_changes)}
    )


@sensitive_post_parameters()
@for_admins
def edit_port(request: SignedIn, pk: int | None = None) -> HttpResponse:
    if REDRAW in request.POST:
        form = PortForm.redrawn(request.POST, None if pk is None else get_object_or_404(Port, pk=pk))
        return render(request, "admin/ports/form_fields.html", {"form": form})
    form = PortForm.handle(request, Port.objects.all(), pk)
    port = form.instance
    if form.saved:
        if settings.DEMO and port.environment == Port.Environment.PAPER:
            _sync_paper_exchange(request, port)
        actions.port_changed(port)
    back = reverse("port", args=[port.pk]) if form.saved or pk else reverse("ports")
    return answer(request, form, "admin/ports/edit.html", back, noun="port")


def _sync_paper_exchange(request: SignedIn, port: Port) -> None:
    try:
        paper_exchange.sync_port(port)
    except paper_exchange.PaperExchangeError as error:
        messages.error(request, f"Only the desk has this change. {error}")
    else:
        # The gateway may have tried a new password an instant before the exchange knew it.
        actions.retry_now(port)
