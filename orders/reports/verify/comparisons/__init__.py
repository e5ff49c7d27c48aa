"""Comparing each kind of stored row with what the journal replay gives."""
