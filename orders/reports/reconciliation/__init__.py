"""Matching each execution across its order port, the drop copies and the feed."""
