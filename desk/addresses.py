"""Reading the settings that say where the desk is, and what stands in front of it."""

from ipaddress import IPv4Network, IPv6Network, ip_network
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured


def public_origin(typed: str) -> str:
    """Return an address as a browser writes it in an Origin header. Nothing typed gives nothing."""
    if not typed.strip():
        return ""
    try:
        url = urlsplit(typed.strip().lower())
        if url.scheme == "https" and url.hostname and url.port != 0 and "@" not in url.netloc and url.path in ("", "/"):
            return f"https://{url.netloc.removesuffix(':443')}"
    except ValueError:
        pass
    raise ImproperlyConfigured("DESK_PUBLIC_URL cannot be read: write it like https://desk.example.com, with no path")


def proxy_networks(typed: list[str]) -> list[IPv4Network | IPv6Network]:
    try:
        return [ip_network(each, strict=False) for each in typed or ["127.0.0.1", "::1"]]
    except ValueError as error:
        raise ImproperlyConfigured(
            f"DESK_TRUSTED_PROXIES takes the likes of 10.0.0.5 or 10.0.0.0/24: {error}"
        ) from None
