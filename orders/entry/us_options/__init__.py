"""Entering US orders, quotes and crosses on BZX, C1, C2 and EDGX, and C1's floor trades."""
