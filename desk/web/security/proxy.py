"""Who is really calling, when a proxy stands in between."""

import logging
from collections.abc import Awaitable, Callable
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, IPv6Network, ip_address
from typing import Any

from django.conf import settings

logger = logging.getLogger(__name__)

Scope = dict[str, Any]
Application = Callable[[Any, Any, Any], Awaitable[None]]


class ProxyMiddleware:
    """Takes the caller's address and scheme from the X-Forwarded headers, but only if a trusted proxy sent them."""

    def __init__(self, application: Application) -> None:
        self._application = application
        self._has_warned = False

    async def __call__(self, scope: Scope, receive: Any, send: Any) -> None:
        chain, schemes = _listed(scope, b"x-forwarded-for"), _listed(scope, b"x-forwarded-proto")
        if chain or schemes:
            peer = peer_of(scope)
            if _is_proxy(peer):
                # Each proxy adds its caller at the end. What comes before the last stranger may be made up.
                caller = next((each for each in reversed(chain) if not _is_proxy(each)), chain[0] if chain else peer)
                scope = scope | {"client": (str(_parsed(caller) or peer), 0)}
                if schemes[-1:] == ["https"]:
                    scope["scheme"] = "https"
            elif not self._has_warned:
                self._has_warned = True
                logger.warning("X-Forwarded headers from %s are ignored, as it is not in DESK_TRUSTED_PROXIES", peer)
        await self._application(scope, receive, send)


def peer_of(scope: Scope) -> str:
    return str(scope["client"][0]) if scope.get("client") else ""


def network_of(address: str) -> str:
    """What limits count as one caller. A single IPv6 subscriber has a whole /64 to choose from."""
    parsed = _parsed(address)
    return str(IPv6Network((parsed, 64), strict=False) if isinstance(parsed, IPv6Address) else parsed or "")


def _listed(scope: Scope, header: bytes) -> list[str]:
    values = (value.decode("latin-1") for name, value in scope["headers"] if name == header)
    return [each.strip().lower() for value in values for each in value.split(",")]


def _is_proxy(address: str) -> bool:
    parsed = _parsed(address)
    return parsed is not None and any(parsed in network for network in settings.TRUSTED_PROXIES)


@lru_cache(1024)
def _parsed(address: str) -> IPv4Address | IPv6Address | None:
    """Return an address without the caller's port, which some proxies add."""
    if address.startswith("["):
        address = address[1:].partition("]")[0]
    elif address.count(":") == 1:
        address = address.partition(":")[0]
    try:
        parsed = ip_address(address.partition("%")[0])
    except ValueError:
        return None
    return parsed.ipv4_mapped or parsed if isinstance(parsed, IPv6Address) else parsed
