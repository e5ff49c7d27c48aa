"""Accounts, ports, orders, quotes, executions and positions, and the gateway."""
