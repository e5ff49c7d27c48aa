"""Multicast PITCH, the depth-of-book feed."""
