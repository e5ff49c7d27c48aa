"""View decorators that require a sign-in and a role."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase
from django.urls import reverse
from django.utils.cache import add_never_cache_headers
from django_htmx.http import HttpResponseClientRedirect
from django_htmx.middleware import HtmxDetails

from orders.models import Role, User


class SignedIn(HttpRequest):
    """A request that has passed a guard."""

    user: User
    htmx: HtmxDetails


View = Callable[..., HttpResponseBase]


def for_roles(*roles: Role) -> Callable[[View], View]:
    def guard(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, *arguments: Any, **named: Any) -> HttpResponseBase:
            if not isinstance(request.user, User):
                if HtmxDetails(request):
                    return HttpResponseClientRedirect(reverse("sign-in"))
                return redirect_to_login(request.get_full_path())
            if request.user.role not in roles:
                raise PermissionDenied(f"This is for the {' or '.join(roles)} role, and yours is {request.user.role}.")
            response = view(request, *arguments, **named)
            # The Back button must not bring back old prices.
            add_never_cache_headers(response)
            return response

        return guarded

    return guard


login_required = for_roles(*Role)
for_traders = for_roles(Role.TRADER)
for_staff = for_roles(Role.OPS, Role.ADMIN)
for_admins = for_roles(Role.ADMIN)
