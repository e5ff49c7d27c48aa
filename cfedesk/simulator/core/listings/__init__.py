"""What the paper exchange lists."""
