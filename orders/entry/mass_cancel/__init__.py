"""Entering mass cancels, purges, lockouts and risk resets."""
