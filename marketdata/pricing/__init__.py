"""Option values: Black-76, forwards, and the volatilities that the firm enters."""
