"""Options of either market: importing series, having an exchange make a spread, and the prices that CFE allows one."""
