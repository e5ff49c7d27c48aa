"""BOEv2 ports: one link, and a translator for each dialect."""
