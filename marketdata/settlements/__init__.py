"""Daily settlement prices, from the feed and from Cboe's file."""
