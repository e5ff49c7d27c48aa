from django.apps import AppConfig


class DeskConfig(AppConfig):
    name = "desk"

    def ready(self) -> None:
        # Importing a panel registers it.
        from desk.live import admin, blotters, controls, market, quoting, status  # noqa: F401
