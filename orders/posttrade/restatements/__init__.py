"""Restatements of trades: applying them, checking their prices, and noticing overdue ones."""
