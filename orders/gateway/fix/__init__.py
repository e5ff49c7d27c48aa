"""FIX for the gateway: its connection, and its messages to and from the shared vocabulary."""
