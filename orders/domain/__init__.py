"""The commands, events and order states that every protocol shares. Nothing here knows Django."""
