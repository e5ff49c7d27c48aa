"""Products, futures, options and spreads: their models, and finding them by any name."""
