"""What a role allows, checked where the work is done, so that a page and the API cannot differ."""

from django.core.exceptions import PermissionDenied

from orders.models.accounts import User


def require_staff(user: User) -> None:
    if user.is_trader:
        raise PermissionDenied("This is for ops and admins.")
