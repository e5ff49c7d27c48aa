"""The FIX front end: order, purge and drop ports."""
