"""Restatements, the checks on them, exceptions, and each day's sign-off."""
