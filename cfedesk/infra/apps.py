"""The Django app that holds leases and alerts."""

from django.apps import AppConfig


class InfraConfig(AppConfig):
    """The app's configuration. Its label is part of its tables' names, so it cannot change."""

    name = "cfedesk.infra"
    label = "backbone"  # Stored tables, migration records and backups bear it.
