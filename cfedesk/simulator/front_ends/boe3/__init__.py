"""The BOEv3 front end."""
