"""Accounts, users and tokens."""
