"""Products, instruments and feeds, and the feed handler."""
