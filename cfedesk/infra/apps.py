"""The Django app that holds leases and alerts."""

from django.apps import AppConfig


class InfraConfig(AppConfig):
    name = "cfedesk.infra"
    label = "backbone"  # Stored tables, migration records and backups bear it.
