"""The JSON websocket for programs. A web process reads and encodes each message once, for all who subscribe to it."""
