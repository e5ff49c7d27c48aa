"""The BOEv3 adapter: its connection, and its messages to and from commands and events."""
