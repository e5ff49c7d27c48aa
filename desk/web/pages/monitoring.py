"""What monitors ask: readiness and metrics."""

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.urls import path
from django.utils.crypto import constant_time_compare
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from desk.ops.monitoring.metrics import DeskCollector
from desk.ops.monitoring.readiness import parts


@require_safe
@never_cache
def readyz(request: HttpRequest) -> HttpResponse:
    found = parts()
    lines = "".join(f"{part} {'ok' if works else 'missing'}\n" for part, works in found.items())
    return HttpResponse(lines, status=200 if all(found.values()) else 503, content_type="text/plain")


@require_safe
@never_cache
def metrics(request: HttpRequest) -> HttpResponse:
    if not settings.METRICS_TOKEN:
        return HttpResponse("Metrics are off: set DESK_METRICS_TOKEN.\n", status=404, content_type="text/plain")
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not constant_time_compare(token.strip(), settings.METRICS_TOKEN):
        words = "Send DESK_METRICS_TOKEN, as `Authorization: Bearer TOKEN`.\n"
        return HttpResponse(words, status=401, content_type="text/plain", headers={"WWW-Authenticate": "Bearer"})
    return HttpResponse(generate_latest(DeskCollector()), content_type=CONTENT_TYPE_PLAIN_0_0_4)


urlpatterns = [path("readyz", readyz), path("metrics", metrics)]
