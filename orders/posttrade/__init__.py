"""What follows a fill: positions, valuation, corrections, restatements and expiries."""
