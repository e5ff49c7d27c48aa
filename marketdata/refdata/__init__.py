"""Reference data: defining instruments from the feed, the configuration and option files."""
