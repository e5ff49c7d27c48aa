"""Mass cancels, purges, lockouts and risk resets."""
