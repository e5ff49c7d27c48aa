"""The BOEv2 adapter: one connection, and a translator for each dialect."""
