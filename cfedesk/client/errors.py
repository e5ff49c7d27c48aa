"""The client's exceptions."""

from cfedesk.client.models import Order


class DeskError(Exception):
    """The base of the client's exceptions."""


class Refused(DeskError):
    """The desk refused a request, and sent nothing to the exchange."""

    def __init__(self, detail: str, order: Order | None = None) -> None:
        super().__init__(detail)
        self.order = order
        """The denied order, if the desk kept one."""


class Unauthorized(Refused):
    """The token is not valid, or lacks the right."""


class NotFound(Refused):
    """There is no such thing, or the token may not see it."""


class Unavailable(DeskError):
    """The desk could not be reached, or was busy. Nothing was carried out."""


class OutcomeUnknown(DeskError):
    """A request may or may not have been carried out. To find out, repeat it with `key=error.key`."""

    def __init__(self, detail: str, key: str) -> None:
        super().__init__(detail)
        self.key = key


class FellBehind(DeskError):
    """Messages were dropped while nothing was reading them. The accounts and books are still current."""
