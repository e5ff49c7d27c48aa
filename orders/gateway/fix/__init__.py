"""The FIX adapter: its connection, and its messages to and from commands and events."""
