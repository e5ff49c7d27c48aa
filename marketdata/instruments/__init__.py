"""Products, futures, options and spreads: storing them, and finding them by any name."""
