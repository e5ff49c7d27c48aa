"""The BOEv2 front end: what both dialects share, and CFE's own part."""
