"""Books and matching. It knows no protocol, socket or clock: callers pass the time and listen for what happens."""
