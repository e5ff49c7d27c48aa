"""Wire formats: bytes in, messages out. No Django, no sockets and no clocks."""
