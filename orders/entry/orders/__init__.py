"""Entering, modifying and canceling single orders."""
