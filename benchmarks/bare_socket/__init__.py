"""The floor of the fill latency: the desk, with one more websocket that only passes on a group's messages."""

PATH, GROUP = "/bare", "bare"
