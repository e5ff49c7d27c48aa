"""Keeping browsers' panels up to date: each is drawn once, in its lane, and its changes go to all who show it."""
