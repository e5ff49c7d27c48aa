"""Backups: one file for either database, which is also how a desk moves from one to the other."""
