"""Executions and positions."""
