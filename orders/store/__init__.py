"""Database access for the order path: the unit of work, and prepared look-ups."""
