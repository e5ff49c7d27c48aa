"""Ports, their sessions and their journals."""
