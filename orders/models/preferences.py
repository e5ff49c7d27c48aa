"""Users' saved preferences."""

from django.db import models

from orders.models.accounts import User


class SavedPreferences(models.Model):
    """One user's preferences. Only what the user has changed is kept, so the rest follows the defaults."""

    user = models.OneToOneField(User, models.CASCADE, primary_key=True, related_name="+")
    document = models.JSONField(default=dict)
