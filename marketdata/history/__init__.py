"""Stored market history: daily summaries, open interest, minute bars and trades."""
