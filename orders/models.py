"""Django looks for models here. Each lives with its subject."""

from orders.access.models import Account, ApiToken, User

__all__ = ["Account", "ApiToken", "User"]
