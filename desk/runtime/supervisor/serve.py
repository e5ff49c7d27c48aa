"""`desk serve`: a desk with no paper exchange and no demo data."""

from django.conf import settings

from desk.runtime.supervisor.supervisor import Service
from orders.models.accounts import Role, User
from orders.models.ports import Port


class RealDesk:
    """The run mode of `desk serve`."""

    patience = 2.0

    def services(self) -> list[Service]:
        return []

    def greeting(self, address: str) -> str:
        lines = [f"CFE Desk is running at {address}", f"Its data is in {settings.DATA_DIR}"]
        if not any(admin.has_usable_password() for admin in User.objects.filter(role=Role.ADMIN, is_active=True)):
            lines.append("No admin can sign in yet. Create the first one in another terminal:")
            lines.append("    desk user NAME --role admin")
        if not Port.objects.exists():
            lines.append("There are no ports yet. Add them in the admin pages, or with `desk config apply FILE`.")
        return "\n".join(lines)

    def is_prepared(self) -> bool:
        return True

    def attend(self) -> None:
        pass
