"""The types of stored attributes. Each is a model field with no column, which validates and makes form fields."""

from collections.abc import Callable, Mapping
from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models


def flag(label: str, help_text: str, *, default: bool = False) -> "models.Field[Any, Any]":
    return models.BooleanField(label, default=default, help_text=help_text)


def choice(label: str, help_text: str, choices: Mapping[str, str], default: str = "") -> "models.Field[Any, Any]":
    """Return a field with choices. The default is the first, unless it is given."""
    return models.CharField(label, choices=choices, default=default or next(iter(choices)), help_text=help_text)


def number(label: str, help_text: str, least: int, most: int, default: int | None = None) -> "models.Field[Any, Any]":
    """Return a field for a bounded number. With no default, it may be empty."""
    limits = [MinValueValidator(least), MaxValueValidator(most)]
    optional = default is None
    return models.BigIntegerField(
        label, default=default, null=optional, blank=optional, validators=limits, help_text=help_text
    )


def text(label: str, help_text: str, validator: Callable[[str], None], default: str = "") -> "models.Field[Any, Any]":
    """Return a field for validated text. With no default, it may be empty."""
    return models.CharField(label, default=default, blank=not default, validators=[validator], help_text=help_text)
