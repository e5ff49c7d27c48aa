"""Template tags and filters, in the place where Django looks for them."""
