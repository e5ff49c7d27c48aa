"""Spreads of options: having an exchange make one, and the prices that CFE allows it."""
