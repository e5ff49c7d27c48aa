"""Database access for the order path: the unit of work, idempotency keys and prepared look-ups."""
