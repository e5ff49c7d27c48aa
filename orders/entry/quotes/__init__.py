"""Entering, moving and pulling quotes."""
