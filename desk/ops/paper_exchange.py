"""The client of the demo's paper exchange: one JSON line each way, on a Unix socket."""

import json
import socket
from typing import Any

from django.conf import settings

from cfedesk.infra.secrets import UnreadableSecret
from orders.models import Port
from orders.models.ports import catalog

# Disabling a port is the desk's own logout, and the exchange goes on allowing it.
_THE_DESKS_OWN = ("name", "enabled", "environment", "schedule", "symbology", "heartbeat_interval")


class PaperExchangeError(Exception):
    """Raised when the paper exchange refuses or does not answer. Its text is fit to show."""


def command(name: str, /, *, wait_seconds: float = 8, **arguments: Any) -> dict[str, Any]:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(wait_seconds)
        try:
            connection.connect(str(settings.PAPER_EXCHANGE_CONTROL))
            connection.sendall(json.dumps({"command": name, **arguments}, default=str).encode() + b"\n")
            with connection.makefile("rb") as lines:
                answer: dict[str, Any] = json.loads(lines.readline())
        except (FileNotFoundError, ConnectionRefusedError):
            raise PaperExchangeError("The paper exchange is not running.") from None
        except (OSError, ValueError):
            raise PaperExchangeError("The paper exchange did not answer.") from None
    if not answer.pop("ok"):
        raise PaperExchangeError(f"The paper exchange refused: {answer['error']}.")
    return answer


def sync_port(port: Port) -> None:
    """Give the paper exchange a port's login and attributes, as CFE would set them on a firm's request."""
    try:
        password = port.password()
    except UnreadableSecret as error:
        raise PaperExchangeError(str(error)) from None
    # The exchange keeps what it is not told, so even a column that the port lacks goes, at its default.
    columns = [each.key for each in catalog.ATTRIBUTES.values() if not each.stored and each.key != "exchange"]
    attributes = {key: getattr(port, key) for key in (*columns, *port.values()) if key not in _THE_DESKS_OWN}
    if port.is_drop:
        attributes["covers"] = [_name_at_the_exchange(each) for each in Port.objects.filter(name__in=port.covers)]
    command("set_port", port={"name": _name_at_the_exchange(port), "password": password, **attributes})


def _name_at_the_exchange(port: Port) -> str:
    """Return the paper exchange's name for a port.

    A renamed port is known by its addresses, so that it keeps its orders and sequence numbers.
    """
    others = Port.objects.exclude(pk=port.pk)
    taken = {address for addresses in others.values_list("addresses", flat=True) for address in addresses}
    for listed in command("status")["ports"]:
        if set(listed["addresses"]) & (set(port.addresses) - taken):
            return str(listed["name"])
    return port.name
